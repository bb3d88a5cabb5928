import { lowestBit } from "./buckets.ts";
import { NOBODY } from "./lists.ts";
import { type PortMemory, WHEEL_TICKS } from "./tables.ts";

/** A tick is about as long as the slack that Linux allows itself in a sleep. */
export const TICKS_PER_SECOND = 2 ** 14;
const WHEEL_MASK = WHEEL_TICKS - 1;

/**
 * The members that wait for credit, on a wheel with a list for each tick. One whose time lies more than a turn of the
 * wheel ahead is woken early, and goes back to sleep. Members and positions are stored plus one.
 */
export class Sleepers {
  private readonly memory: PortMemory;

  constructor(memory: PortMemory) {
    this.memory = memory;
  }

  /** Infinity if nobody sleeps. */
  get firstSeconds(): number {
    return this.firstTick() / TICKS_PER_SECOND;
  }

  /** A member whose time has come, or NOBODY. It stays until it is removed. */
  due(now: number): number {
    const { presentTick, tickFirst } = this.memory;
    const tick = this.firstTick();
    const nowTick = Math.floor(now * TICKS_PER_SECOND);
    presentTick[0] = Math.min(tick, Math.max(nowTick, presentTick[0]));
    return tick <= nowTick ? tickFirst[tick & WHEEL_MASK] - 1 : NOBODY;
  }

  /** For a member that is awake. */
  add(member: number, seconds: number): void {
    const { presentTick, sleeperCount, tickFirst, tickBits, sleeperTick, sleeperNext, sleeperBefore } = this.memory;
    const ahead = Math.min(Math.max(Math.ceil(seconds * TICKS_PER_SECOND) - presentTick[0], 1), WHEEL_MASK);
    const at = (presentTick[0] + ahead) & WHEEL_MASK;
    const next = tickFirst[at];
    if (next !== 0) sleeperBefore[next - 1] = member + 1;
    sleeperNext[member] = next;
    sleeperBefore[member] = 0;
    sleeperTick[member] = at + 1;
    tickFirst[at] = member + 1;
    tickBits[at >> 5] |= 1 << at;
    sleeperCount[0]++;
  }

  remove(member: number): void {
    const { sleeperCount, tickFirst, tickBits, sleeperTick, sleeperNext, sleeperBefore } = this.memory;
    const at = sleeperTick[member] - 1;
    if (at < 0) return;
    const next = sleeperNext[member];
    const before = sleeperBefore[member];
    if (next !== 0) sleeperBefore[next - 1] = before;
    if (before !== 0) sleeperNext[before - 1] = next;
    else tickFirst[at] = next;
    if ((before | next) === 0) tickBits[at >> 5] &= ~(1 << at);
    sleeperTick[member] = 0;
    sleeperCount[0]--;
  }

  private firstTick(): number {
    const { presentTick, sleeperCount, tickBits } = this.memory;
    if (sleeperCount[0] === 0) return Infinity;
    const present = presentTick[0] & WHEEL_MASK;
    for (let at = present; ; at = (at | 31) + 1) {
      const bits = tickBits[(at & WHEEL_MASK) >> 5] >> at;
      if (bits !== 0) return presentTick[0] + (at - present + lowestBit(bits));
    }
  }
}
