/**
 * Shares out a subport's rate for one class. Its credit goes to the pipes that ask, a quantum each in turn, and they
 * spend it when their own turn comes. Were it left in the bucket, the pipe that looks most often would get it all.
 */
import { bucketOf, charge, hasCredit } from "./buckets.ts";
import { append, firstOf, takeFirst } from "./lists.ts";
import { Member, NOBODY, wordOf } from "./records.ts";
import { QUANTUM_BYTES } from "./turns.ts";

const { allowance, waitingClasses } = Member;
const WAITING = wordOf(Member.waiting);
const NEXT_WAITING = wordOf(Member.nextWaiting);

function listOf(subport: number, tc: number): number {
  return subport + WAITING + 2 * tc;
}

export function isAskedFor(subport: number, tc: number): boolean {
  return firstOf(listOf(subport, tc)) !== NOBODY;
}

export function grant(pipe: number, tc: number): void {
  allowance[pipe + tc] += QUANTUM_BYTES;
  charge(Member.parent[pipe], bucketOf(tc), QUANTUM_BYTES);
}

/** Whether the pipe may send in a class that its subport limits. If not, it is now among those who wait. */
export function requestGrant(pipe: number, tc: number): boolean {
  const subport = Member.parent[pipe];
  if (waitingClasses[pipe] & (1 << tc)) return false;
  while (allowance[pipe + tc] <= 0) {
    if (isAskedFor(subport, tc) || !hasCredit(subport, bucketOf(tc))) {
      waitingClasses[pipe] |= 1 << tc;
      append(listOf(subport, tc), pipe + NEXT_WAITING + tc);
      return false;
    }
    grant(pipe, tc);
  }
  return true;
}

/** Ends the wait of the pipe that has waited longest, which must be there, and returns it. */
export function takeWaiting(subport: number, tc: number): number {
  const pipe = takeFirst(listOf(subport, tc)) - NEXT_WAITING - tc;
  waitingClasses[pipe] &= ~(1 << tc);
  return pipe;
}

/** With the last packet of its class, a pipe gives back what it has not spent. */
export function spendGrant(pipe: number, tc: number, byteCount: number, isLast: boolean): void {
  allowance[pipe + tc] -= byteCount;
  if (!isLast || allowance[pipe + tc] <= 0) return;
  charge(Member.parent[pipe], bucketOf(tc), -allowance[pipe + tc]);
  allowance[pipe + tc] = 0;
}
