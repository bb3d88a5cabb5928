/** The engine's own shared tables. */
import { type HashShape, hashWords } from "../tables/hash.ts";
import { MAX_ERRORS, MAX_NODES, MAX_WATCHES } from "./limits.ts";
import { column, counters, defineTables } from "./shared.ts";

/** Each node's entry in `nodeStats`. */
export const STAT_WORDS = 4;
export const CALLS = 0;
export const VECTORS = 1;
export const NANOSECONDS = 2;

/** From a pair of nodes, as `edgeKey` joins them, to an index in `edgeVectors`. */
export const EDGES: HashShape = { keyWords: 1, maxEntries: 1 << 16 };

export function edgeKey(from: number, to: number): number {
  return (from << 16) | to;
}

export const INPUT_STATES = ["disabled", "polling", "interrupt wait"] as const;
export const INPUT_DISABLED = 0;
export const INPUT_POLLING = 1;
export const INPUT_WAITING = 2;

export const graphTables = defineTables("graph", () => ({
  nodeDefinition: column(Uint16Array, MAX_NODES),
  nodeInstance: column(Int32Array, MAX_NODES),
  /** How far the errors of a template's node lie from those of the template. */
  nodeErrorShift: column(Int32Array, MAX_NODES),
  /** The input node that each watched descriptor wakes. */
  watchNode: column(Uint16Array, MAX_WATCHES),

  nodeStats: counters(MAX_NODES * STAT_WORDS),
  errors: counters(MAX_ERRORS),
  passes: counters(1),
  edgeVectors: counters(EDGES.maxEntries),
  edges: column(Int32Array, hashWords(EDGES), { perThread: true }),
  inputState: column(Uint8Array, MAX_NODES, { perThread: true }),
}));
