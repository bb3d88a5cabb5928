/** The graph thread's side of the packet tracer. It copies metadata and first bytes, and formats nothing. */
import { words } from "../system/arena.ts";
import type { Clock } from "../system/clock.ts";
import { META_WORDS, meta, TRACED } from "./buffer.ts";
import { MAX_NODES } from "./limits.ts";
import { type ColumnsOf, column, defineTables } from "./shared.ts";

export const MAX_TRACE_RECORDS = 1 << 18;
export const RECORD_WORDS = 80;
export const RECORD_NODE = 0;
export const RECORD_BUFFER = 1;
export const RECORD_NEXT_NODE = 2;
export const RECORD_SECONDS = 3;
export const RECORD_MICROSECONDS = 4;
export const RECORD_META = 8;
/** Holds whole arena words, so the packet starts up to three bytes in. */
export const RECORD_DATA = RECORD_META + META_WORDS;
export const RECORD_DATA_BYTES = (RECORD_WORDS - RECORD_DATA - 1) * 4;

// The words of `progress`.
export const RECORD_COUNT = 0;
export const LOST_RECORDS = 1;

// The words of `numbers`. Traces from before the last clearing may still be on packets that a node held.
export const NEXT_TRACE = 0;
export const FIRST_LIVE_TRACE = 1;

export const traceTables = defineTables("trace", () => ({
  numbers: column(Int32Array, 2),
  /** How many more packets each input node is to trace. */
  wanted: column(Int32Array, MAX_NODES, { perThread: true }),
  progress: column(Int32Array, 2, { perThread: true }),
  records: column(Int32Array, MAX_TRACE_RECORDS * RECORD_WORDS, { perThread: true }),
}));

export class TraceRecorder {
  /** Whether this pass has met a traced packet. Until it does, the tracer costs one test per frame. */
  isActive = false;
  private readonly columns: ColumnsOf<typeof traceTables>;
  private readonly clock: Clock;

  constructor(columns: ColumnsOf<typeof traceTables>, clock: Clock) {
    this.columns = columns;
    this.clock = clock;
  }

  /** Whether an input node's next packets may be traced, and so need what only its trace shows. */
  isWanted(node: number): boolean {
    return this.columns.wanted[node] !== 0;
  }

  /** Starts a trace on as many of an input node's packets as were asked for. */
  mark(node: number, buffers: Int32Array, count: number): void {
    const { wanted, numbers } = this.columns;
    if (wanted[node] === 0) return;
    for (let i = 0; i < count && wanted[node] > 0; i++, wanted[node]--) {
      meta.flags[buffers[i]] |= TRACED;
      meta.trace[buffers[i]] = Atomics.add(numbers, NEXT_TRACE, 1);
      this.isActive = true;
    }
  }

  record(node: number, buffer: number, nextNode: number): void {
    const { numbers, progress, records } = this.columns;
    if (!(meta.flags[buffer] & TRACED) || ((meta.trace[buffer] - numbers[FIRST_LIVE_TRACE]) | 0) < 0) return;
    if (progress[RECORD_COUNT] === MAX_TRACE_RECORDS) {
      progress[LOST_RECORDS] = 1;
      return;
    }
    const at = progress[RECORD_COUNT] * RECORD_WORDS;
    const now = this.clock.now();
    records[at + RECORD_NODE] = node;
    records[at + RECORD_BUFFER] = buffer;
    records[at + RECORD_NEXT_NODE] = nextNode;
    records[at + RECORD_SECONDS] = now;
    records[at + RECORD_MICROSECONDS] = (now - Math.floor(now)) * 1e6;
    for (let i = 0; i < META_WORDS; i++) records[at + RECORD_META + i] = words[buffer + i];
    const data = meta.start[buffer] >> 2;
    for (let i = 0; i < RECORD_WORDS - RECORD_DATA; i++) records[at + RECORD_DATA + i] = words[data + i];
    Atomics.add(progress, RECORD_COUNT, 1);
  }
}
