import type { PortMemory } from "./tables.ts";

type HeapMemory = Pick<PortMemory, "sleeperCount" | "sleepers" | "wakeAt" | "sleeperPosition">;

/** The members that wait for credit, in a binary heap by the time at which they will have it. Its root is at 1. */
export class Sleepers {
  private readonly memory: HeapMemory;

  constructor(memory: HeapMemory) {
    this.memory = memory;
  }

  /** Infinity if nobody sleeps. */
  get firstSeconds(): number {
    return this.memory.sleeperCount[0] === 0 ? Infinity : this.memory.wakeAt[1];
  }

  get first(): number {
    return this.memory.sleepers[1];
  }

  /** For a member that is awake. */
  add(member: number, seconds: number): void {
    this.rise(++this.memory.sleeperCount[0], member, seconds);
  }

  remove(member: number): void {
    const { sleeperCount, sleepers, wakeAt, sleeperPosition } = this.memory;
    let hole = sleeperPosition[member];
    if (hole === 0) return;
    sleeperPosition[member] = 0;
    const last = sleeperCount[0]--;
    if (hole === last) return;
    // The last one most likely belongs near the bottom, so the hole sinks all the way with no comparison against it.
    for (let child = 2 * hole; child < last; child = 2 * hole) {
      if (child + 1 < last) child += Number(wakeAt[child + 1] < wakeAt[child]);
      this.put(hole, sleepers[child], wakeAt[child]);
      hole = child;
    }
    this.rise(hole, sleepers[last], wakeAt[last]);
  }

  private rise(from: number, member: number, seconds: number): void {
    const { sleepers, wakeAt } = this.memory;
    let hole = from;
    for (; hole > 1 && wakeAt[hole >> 1] > seconds; hole >>= 1) this.put(hole, sleepers[hole >> 1], wakeAt[hole >> 1]);
    this.put(hole, member, seconds);
  }

  private put(position: number, member: number, seconds: number): void {
    const { sleepers, wakeAt, sleeperPosition } = this.memory;
    sleepers[position] = member;
    wakeAt[position] = seconds;
    sleeperPosition[member] = position;
  }
}
