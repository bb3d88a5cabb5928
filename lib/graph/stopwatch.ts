import { nanoseconds } from "../system/clock.ts";

/** Reading the clock costs as much as a node's work on ten packets. */
const EXACT_PASSES = 1024;
const SAMPLE_BITS = 3;

/** Times the nodes of one thread: in every pass at first, and in a random eighth of them while the thread stays busy. */
export class Stopwatch {
  /** How many passes this one stands for. Zero if it is not timed. */
  weight = 1;
  private busyPasses = 0;
  private random = 1;
  private readonly last = new Float64Array(1);

  beginPass(mustBeExact: boolean): void {
    if (this.busyPasses < EXACT_PASSES || mustBeExact) {
      this.busyPasses = Math.min(this.busyPasses + 1, EXACT_PASSES);
      this.weight = 1;
    } else {
      this.random = (Math.imul(this.random, 1664525) + 1013904223) | 0;
      this.weight = this.random >>> (32 - SAMPLE_BITS) === 0 ? 1 << SAMPLE_BITS : 0;
    }
    if (this.weight > 0) this.last[0] = nanoseconds();
  }

  rest(): void {
    this.busyPasses = 0;
  }

  /** The nanoseconds since the last lap, or since the pass began. */
  lap(): number {
    const before = this.last[0];
    this.last[0] = nanoseconds();
    return this.last[0] - before;
  }
}
