/** What the data plane knows of ports, bridges and addresses. assembly/bridge.ts reads `ports` and `macs` too. */
import { defineSection } from "../../config/section.ts";
import { FRAME_SIZE, MAX_INTERFACES } from "../../graph/limits.ts";
import { scratch } from "../../graph/scratch.ts";
import { type ColumnsOf, column, defineTables } from "../../graph/shared.ts";
import { view, words } from "../../system/arena.ts";
import { KEY, type RecordShape, recordTableWords } from "../../tables/records.ts";

/** Index 0 stands for no bridge. */
export const MAX_BRIDGES = 16384;
export const MAX_CONFIGURED_MACS = 1 << 18;

export const learnSection = defineSection({
  name: "l2learn",
  defaults: () => ({ limit: 1 << 20 }),
  keys: {
    limit: (settings, values) => {
      settings.limit = values.integer(1, 2 ** 24 - MAX_CONFIGURED_MACS);
    },
  },
});

export const macTableSection = defineSection({
  name: "l2fib",
  defaults: () => ({}),
  keys: {},
  ignored: "table-size= num-buckets=",
});

// A port's word holds its bridge's index, its split-horizon group, and these flags.
export const LEARN = 1;
export const FORWARD = 2;
export const FLOOD = 4;
export const UU_FLOOD = 8;
export const ALL_STEPS = LEARN | FORWARD | FLOOD | UU_FLOOD;
export const IS_BVI = 16;
export const REWRITES_TAGS = 32;

export function portWord(bridge: number, group: number, flags: number): number {
  return (bridge << 16) | (group << 8) | flags;
}

export function bridgeOf(port: number): number {
  return port >> 16;
}

export function groupOf(port: number): number {
  return (port >> 8) & 0xff;
}

// An entry of the MAC table. Its key is the address and then the bridge's index.
/** An interface's index; zero for a filter. */
export const PORT = 1;
export const KIND = 2;
/** In whole seconds. */
export const LAST_SEEN = 3;
/** The port that API clients were last told of, or zero. */
export const REPORTED_PORT = KEY + 2;

// The bits of an entry's kind. A learned one has none.
export const LEARNED = 0;
export const STATIC = 1;
export const NEVER_AGES = 2;
export const FILTER = 4;
export const BVI = 8;

export function macShape(learnLimit: number): RecordShape {
  return { keyWords: 2, recordWords: 8, maxRecords: learnLimit + MAX_CONFIGURED_MACS };
}

/** Makes the key at the arena offset `key` of the address at `mac`, and returns `key`. */
export function macKey(key: number, mac: number, bridge: number): number {
  words[key >> 2] = view.getInt32(mac, true);
  words[(key >> 2) + 1] = view.getUint16(mac + 4, true) | (bridge << 16);
  return key;
}

export function bridgeOfEntry(entry: number): number {
  return words[entry + KEY + 1] >> 16;
}

/** A tag rewrite is how many tags to pop, how many to push, and the two that may be pushed. */
export const REWRITE_WORDS = 4;

export const l2Tables = defineTables("l2", (sizing) => ({
  // By interface.
  ports: column(Int32Array, MAX_INTERFACES, { inArena: true }),
  /** Where a cross-connect leads, or zero. */
  peer: column(Int32Array, MAX_INTERFACES),
  patchPeer: column(Int32Array, MAX_INTERFACES),
  /** The next port that its bridge floods to, or zero. */
  nextMember: column(Int32Array, MAX_INTERFACES),
  inputRewrite: column(Int32Array, MAX_INTERFACES * REWRITE_WORDS),
  outputRewrite: column(Int32Array, MAX_INTERFACES * REWRITE_WORDS),

  // By bridge. For the last two, index 0 stands for all bridges together.
  firstMember: column(Int32Array, MAX_BRIDGES),
  unknownUnicastPort: column(Int32Array, MAX_BRIDGES),
  learnLimit: column(Int32Array, MAX_BRIDGES),
  learnedCount: column(Int32Array, MAX_BRIDGES),

  macs: column(Int32Array, recordTableWords(macShape(sizing.config.get(learnSection).limit)), { inArena: true }),
  /** Set when an address is learned or moves. */
  hasNews: column(Int32Array, 1),
  keys: scratch(16, sizing),
  buckets: scratch(FRAME_SIZE + 16, sizing),
}));

export type L2Columns = ColumnsOf<typeof l2Tables>;
