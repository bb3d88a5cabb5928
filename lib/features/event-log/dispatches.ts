/** Each graph thread's ring of the nodes that it has run. */
import { column, defineTables } from "../../graph/shared.ts";
import type { GraphThread } from "../../graph/thread.ts";

/** For each ring: 32 MiB at most. */
export const MAX_EVENTS = 1 << 20;

export const EVENT_WORDS = 4;
export const END_SECONDS = 0;
export const NANOSECONDS = 1;
export const NODE = 2;
export const VECTORS = 3;

export const dispatchTables = defineTables("event-log", () => ({
  /** The events in a ring, or zero while dispatches are not logged. */
  ringSize: column(Int32Array, 1),
  /** How many events the thread has logged. The ring holds the last of them. */
  total: column(Float64Array, 1, { perThread: true }),
  events: column(Float64Array, MAX_EVENTS * EVENT_WORDS, { perThread: true }),
}));

export function installTap(thread: GraphThread): void {
  const { frame, taps, clock } = thread;
  const { ringSize, total, events } = thread.attach(dispatchTables);
  function logDispatch(count: number, nanoseconds: number): void {
    // An input node that polls in vain would push everything else out of the ring.
    if (count === 0) return;
    const at = (total[0]++ % ringSize[0]) * EVENT_WORDS;
    events[at + END_SECONDS] = clock.now();
    events[at + NANOSECONDS] = nanoseconds;
    events[at + NODE] = frame.node;
    events[at + VECTORS] = count;
  }
  thread.onReconfigure(() => {
    taps.afterNode = ringSize[0] > 0 ? logDispatch : undefined;
  });
}
