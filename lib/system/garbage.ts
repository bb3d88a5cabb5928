/**
 * JavaScriptCore collects in proportion to the heap, in which it counts every view of our reserved address space:
 * over 100 GB. Left alone, a busy thread that allocates would never collect.
 */
import { edenGC } from "bun:jsc";

export const GARBAGE_CHECK_SECONDS = 0.1;
const STEP_BYTES = 24 * 2 ** 20;
const FULL_GROWTH = 1.5;
/** Less than this is no more than the checks themselves leave. */
const IDLE_HEAP_BYTES = 2 ** 16;

/** It leaves out long arrays and strings, so it says only whether the thread allocates, and not how much. */
function ownBytes(): number {
  const { heapTotal, external } = process.memoryUsage();
  return heapTotal + external;
}

/** Bounds one thread's garbage by watching the process grow. A thread that allocates nothing is never paused. */
export class GarbageWatch {
  private residentAfterFull = process.memoryUsage.rss();
  private resident = this.residentAfterFull;
  private own = ownBytes();

  /** Call it every GARBAGE_CHECK_SECONDS or so, while there is work. */
  check(): void {
    const resident = process.memoryUsage.rss();
    this.resident = Math.min(this.resident, resident);
    if (resident < this.resident + STEP_BYTES) return;
    const isFull = resident > FULL_GROWTH * this.residentAfterFull + 2 * STEP_BYTES;
    const isAllocating = Math.abs(ownBytes() - this.own) > IDLE_HEAP_BYTES;
    if (isAllocating && isFull) Bun.gc(true);
    else if (isAllocating) edenGC();
    this.resident = process.memoryUsage.rss();
    if (isAllocating) this.own = ownBytes();
    if (isFull) this.residentAfterFull = this.resident;
  }
}
