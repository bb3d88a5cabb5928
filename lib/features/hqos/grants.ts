import type { Buckets } from "./buckets.ts";
import { Lists, NOBODY } from "./lists.ts";
import { CLASSES, type PortMemory } from "./tables.ts";
import { QUANTUM_BYTES } from "./turns.ts";

/**
 * Shares out a subport's rate for one class. Its credit goes to the pipes that ask, a quantum each in turn, and they
 * spend it when their own turn comes. Were it left in the bucket, the pipe that looks most often would get it all.
 */
export class Grants {
  private readonly memory: PortMemory;
  private readonly buckets: Buckets;
  private readonly pipeCount: number;
  private readonly waiting: Lists;

  constructor(memory: PortMemory, buckets: Buckets) {
    this.memory = memory;
    this.buckets = buckets;
    this.pipeCount = memory.backlog.length;
    this.waiting = new Lists(memory.waitFirst, memory.waitLast, memory.waitNext);
  }

  /** Whether the pipe may send in a class that its subport limits. If not, it waits for `next`. */
  request(subport: number, pipe: number, tc: number): boolean {
    const { allowance, isWaiting } = this.memory;
    const claim = tc * this.pipeCount + pipe;
    if (isWaiting[claim]) return false;
    while (allowance[claim] <= 0) {
      if (this.isAskedFor(subport, tc) || !this.buckets.hasCredit(this.pipeCount + subport, tc)) {
        isWaiting[claim] = 1;
        this.waiting.push(subport * CLASSES + tc, claim);
        return false;
      }
      this.grant(subport, tc, claim);
    }
    return true;
  }

  isAskedFor(subport: number, tc: number): boolean {
    return this.waiting.first(subport * CLASSES + tc) !== NOBODY;
  }

  /** Serves the pipe that has waited longest and returns it, or NOBODY if there is no such pipe or no credit. */
  next(subport: number, tc: number): number {
    if (!this.isAskedFor(subport, tc) || !this.buckets.hasCredit(this.pipeCount + subport, tc)) return NOBODY;
    const pipe = this.dismiss(subport, tc);
    this.grant(subport, tc, tc * this.pipeCount + pipe);
    return pipe;
  }

  /** Ends the wait of the first pipe, which must be there, and returns it. */
  dismiss(subport: number, tc: number): number {
    const claim = this.waiting.first(subport * CLASSES + tc);
    this.waiting.shift(subport * CLASSES + tc);
    this.memory.isWaiting[claim] = 0;
    return claim - tc * this.pipeCount;
  }

  /** With the last packet of its class, a pipe gives back what it has not spent. */
  spend(subport: number, pipe: number, tc: number, byteCount: number, isLast: boolean): void {
    const { allowance } = this.memory;
    const claim = tc * this.pipeCount + pipe;
    allowance[claim] -= byteCount;
    if (!isLast || allowance[claim] <= 0) return;
    this.buckets.charge(this.pipeCount + subport, tc, -allowance[claim]);
    allowance[claim] = 0;
  }

  private grant(subport: number, tc: number, claim: number): void {
    this.memory.allowance[claim] += QUANTUM_BYTES;
    this.buckets.charge(this.pipeCount + subport, tc, QUANTUM_BYTES);
  }
}
