/** Reassembly's settings, and each thread's packets in progress. */
import { type ColumnsOf, column, defineTables } from "../../graph/shared.ts";
import { type HashShape, hashWords } from "../../tables/hash.ts";
import { HEADER_BYTES } from "../../wire/ip6.ts";
import { perFamily } from "../ip/families.ts";

/** For each family, on each thread. */
export const MAX_REASSEMBLIES = 16384;

/** The table, the identification with IPv4's protocol, and then the two addresses. */
export const KEYS: HashShape = { keyWords: 2 + (HEADER_BYTES - 8) / 4, maxEntries: MAX_REASSEMBLIES };
export const KEY_TABLE = 0;
export const KEY_ID = 1;
export const KEY_ADDRESSES = 2;

export const SETTING = {
  timeoutSeconds: 0,
  maxReassemblies: 1,
  maxFragments: 2,
  walkSeconds: 3,
  isLocal: 4,
  budget: 5,
};

/** Packets in progress fill the slots from 0 on, with no gaps. */
export const reassemblyTables = perFamily(({ name }) =>
  defineTables(`${name}-reassembly`, () => ({
    settings: column(Float64Array, Object.keys(SETTING).length),
    slotByKey: column(Int32Array, hashWords(KEYS), { perThread: true }),
    // By slot.
    keys: column(Int32Array, MAX_REASSEMBLIES * KEYS.keyWords, { perThread: true }),
    /** The fragments, in order of offset and chained by `meta.link`. */
    first: column(Int32Array, MAX_REASSEMBLIES, { perThread: true }),
    fragments: column(Int32Array, MAX_REASSEMBLIES, { perThread: true }),
    /** The length of the whole payload, or zero until the last fragment has come. */
    total: column(Int32Array, MAX_REASSEMBLIES, { perThread: true }),
    startedAt: column(Float64Array, MAX_REASSEMBLIES, { perThread: true }),
    /** The node that took the first fragment to arrive. */
    node: column(Int32Array, MAX_REASSEMBLIES, { perThread: true }),
  })),
);

export type ReassemblyColumns = ColumnsOf<(typeof reassemblyTables)[4]>;
