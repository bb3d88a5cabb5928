import { BUCKETS, CLASSES, type PortMemory } from "./tables.ts";

/** The bucket that all classes draw on. */
export const TOTAL = CLASSES;

/**
 * The token buckets of a port's members. Each holds what has been used, so that zeroed memory is a full bucket.
 * A bucket with any credit lets a frame pass and goes into debt, so no frame is ever too long for it.
 */
export class Buckets {
  private readonly memory: PortMemory;
  private readonly members: number;

  constructor(memory: PortMemory) {
    this.memory = memory;
    this.members = memory.limitsOf.length;
  }

  /** A bit for each of the member's buckets that has a rate. The other methods are for those alone. */
  limitedOf(member: number): number {
    return this.memory.limited[this.memory.limitsOf[member]];
  }

  refill(member: number, now: number): void {
    const { limitsOf, limited, rate, used, refilledAt } = this.memory;
    const seconds = now - refilledAt[member];
    if (seconds <= 0) return;
    refilledAt[member] = now;
    const row = limitsOf[member];
    for (let rest = limited[row]; rest !== 0; rest &= rest - 1) {
      const bucket = lowestBit(rest);
      const at = bucket * this.members + member;
      used[at] = Math.max(0, used[at] - seconds * rate[row * BUCKETS + bucket]);
    }
  }

  hasCredit(member: number, bucket: number): boolean {
    const { limitsOf, size, used } = this.memory;
    return used[bucket * this.members + member] < size[limitsOf[member] * BUCKETS + bucket];
  }

  /** When a bucket with no credit will have a byte of it. */
  creditSeconds(member: number, bucket: number): number {
    const { limitsOf, rate, size, used, refilledAt } = this.memory;
    const limit = limitsOf[member] * BUCKETS + bucket;
    return refilledAt[member] + (used[bucket * this.members + member] - size[limit] + 1) / rate[limit];
  }

  charge(member: number, bucket: number, byteCount: number): void {
    this.memory.used[bucket * this.members + member] += byteCount;
  }

  /** After a change of limits: what a large bucket has used must not become a small one's debt. */
  fit(member: number): void {
    const { limitsOf, size, used } = this.memory;
    for (let bucket = 0; bucket < BUCKETS; bucket++) {
      const limit = size[limitsOf[member] * BUCKETS + bucket];
      if (used[bucket * this.members + member] > limit) used[bucket * this.members + member] = limit;
    }
  }
}

export function lowestBit(bits: number): number {
  return 31 - Math.clz32(bits & -bits);
}
