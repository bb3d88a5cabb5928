/** The packet tracer's shared memory. Each thread appends a record for each node that a traced packet passes. */
import { META_WORDS } from "./buffer.ts";
import { MAX_NODES } from "./limits.ts";
import { type ColumnsOf, column, defineTables } from "./shared.ts";

/** For each thread: 80 MiB at most. */
export const MAX_TRACE_RECORDS = 1 << 18;
export const RECORD_WORDS = 80;
export const RECORD_NODE = 0;
export const RECORD_BUFFER = 1;
export const RECORD_NEXT_NODE = 2;
export const RECORD_SECONDS = 3;
export const RECORD_MICROSECONDS = 4;
/** In a trace's first record: the options that it was started with. */
export const RECORD_OPTIONS = 5;
export const RECORD_META = 8;
/** Holds whole arena words, so the packet starts up to three bytes in. */
export const RECORD_DATA = RECORD_META + META_WORDS;
export const RECORD_DATA_BYTES = (RECORD_WORDS - RECORD_DATA - 1) * 4;

// The bits of `options`.
export const STARTS_TRACES = 1;
export const VERBOSE = 2;
/** Only packets that the classifier's filter accepts are traced. */
export const CLASSIFIED = 4;

// The words of `progress`.
/** The records of finished passes, which stay as they are. */
export const RECORD_COUNT = 0;
export const LOST_RECORDS = 1;
/** The traces that have passed the node filter. */
export const KEPT_TRACES = 2;

// The words of `numbers`. Traces from before the last clearing may still be on packets that a node held.
export const NEXT_TRACE = 0;
export const FIRST_LIVE_TRACE = 1;

// The words of `nodeFilter`, which keeps the traces that do or do not pass a node.
export const FILTER_NODE = 0;
export const FILTER_INCLUDES = 1;
/** Zero without a filter. */
export const FILTER_LIMIT = 2;

export const traceTables = defineTables("trace", () => ({
  numbers: column(Int32Array, 2),
  nodeFilter: column(Int32Array, 3),
  /** By input node. */
  options: column(Uint8Array, MAX_NODES),
  /** How many more packets each input node is to trace. */
  wanted: column(Int32Array, MAX_NODES, { perThread: true }),
  progress: column(Int32Array, 3, { perThread: true }),
  records: column(Int32Array, MAX_TRACE_RECORDS * RECORD_WORDS, { perThread: true }),
}));

export type TraceColumns = ColumnsOf<typeof traceTables>;
