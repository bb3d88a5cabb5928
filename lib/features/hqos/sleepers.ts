/**
 * The members that wait for credit, on a wheel with a list for each tick.
 * One whose time lies more than a turn of the wheel ahead is woken early, and goes back to sleep.
 */
import { lowestBit, Member, NOBODY, PortRecord, wide } from "./records.ts";
import { WHEEL_TICKS } from "./tables.ts";

/** A tick is about as long as the slack that Linux allows itself in a sleep. */
export const TICKS_PER_SECOND = 2 ** 14;
const WHEEL_MASK = WHEEL_TICKS - 1;

const { presentTick, sleeperCount, firstSleeper, tickBits } = PortRecord;
const { sleepsAt, nextSleeper, previousSleeper } = Member;

/** How far the first sleeper lies ahead of the present tick. There must be one. */
function ticksToFirst(port: number): number {
  const present = presentTick[wide(port)] & WHEEL_MASK;
  for (let at = present; ; at = (at | 31) + 1) {
    const bits = tickBits[port + ((at & WHEEL_MASK) >> 5)] >> at;
    if (bits !== 0) return at - present + lowestBit(bits);
  }
}

/** Infinity if nobody sleeps. */
export function firstWakeSeconds(port: number): number {
  return sleeperCount[port] === 0 ? Infinity : (presentTick[wide(port)] + ticksToFirst(port)) / TICKS_PER_SECOND;
}

/** Takes off the wheel a member whose time has come by the port's `now`, and returns it, or NOBODY. */
export function takeDue(port: number): number {
  const nowTick = Math.floor(PortRecord.now[wide(port)] * TICKS_PER_SECOND);
  const tick = sleeperCount[port] === 0 ? Infinity : presentTick[wide(port)] + ticksToFirst(port);
  if (tick > nowTick) {
    presentTick[wide(port)] = Math.max(nowTick, presentTick[wide(port)]);
    return NOBODY;
  }
  const member = firstSleeper[port + (tick & WHEEL_MASK)];
  presentTick[wide(port)] = tick;
  endSleep(port, member);
  return member;
}

/** For a member that is awake. */
export function sleepUntil(port: number, member: number, seconds: number): void {
  const present = presentTick[wide(port)];
  const ahead = Math.ceil(seconds * TICKS_PER_SECOND) - present;
  const at = (present + (ahead > WHEEL_MASK ? WHEEL_MASK : Math.max(ahead | 0, 1))) & WHEEL_MASK;
  const next = firstSleeper[port + at];
  if (next !== NOBODY) previousSleeper[next] = member;
  nextSleeper[member] = next;
  previousSleeper[member] = NOBODY;
  sleepsAt[member] = at + 1;
  firstSleeper[port + at] = member;
  tickBits[port + (at >> 5)] |= 1 << at;
  sleeperCount[port]++;
}

/** For a member that sleeps. */
export function endSleep(port: number, member: number): void {
  const at = sleepsAt[member] - 1;
  const next = nextSleeper[member];
  const previous = previousSleeper[member];
  if (next !== NOBODY) previousSleeper[next] = previous;
  if (previous !== NOBODY) nextSleeper[previous] = next;
  else firstSleeper[port + at] = next;
  if (previous === NOBODY && next === NOBODY) tickBits[port + (at >> 5)] &= ~(1 << at);
  sleepsAt[member] = 0;
  sleeperCount[port]--;
}
