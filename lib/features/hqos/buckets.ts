/**
 * A member's token buckets. Each holds what has been used, so that zeroed memory is a full bucket.
 * A bucket with any credit lets a frame pass and goes into debt, so no frame is ever too long for it.
 */
import { BUCKETS, Limit, lowestBit, Member, PortRecord, TOTAL, wide } from "./records.ts";

const { used, refilledAt } = Member;

export function bucketOf(tc: number): number {
  return 1 + tc;
}

/** A bit for each of the member's buckets that has a rate. Only those may be asked or charged. */
export function limitedOf(member: number): number {
  return Limit.limited[Member.limit[member]];
}

/**
 * A subport or the root whose packets were waiting for credit is owed more than its bucket if the thread comes late.
 * That is a use below zero, and fades at the rate at which it was earned.
 */
export function refill(port: number, member: number): void {
  const now = PortRecord.now[wide(port)];
  const seconds = now - refilledAt[wide(member)];
  if (seconds <= 0) return;
  refilledAt[wide(member)] = now;
  const limit = Member.limit[member];
  const isOwed = Member.takers[member] > 0 && !hasCredit(member, TOTAL);
  const owed = isOwed ? seconds * Limit.rate[wide(limit) + TOTAL] - used[wide(member) + TOTAL] : 0;
  for (let rest = Limit.limited[limit]; rest !== 0; rest &= rest - 1) {
    const at = wide(member) + lowestBit(rest);
    const earned = seconds * Limit.rate[wide(limit) + lowestBit(rest)];
    used[at] = earned < used[at] ? used[at] - earned : Math.min(0, used[at] + earned);
  }
  if (owed > 0) used[wide(member) + TOTAL] = -Math.min(owed, Limit.catchUpBytes[wide(limit)]);
}

export function hasCredit(member: number, bucket: number): boolean {
  return used[wide(member) + bucket] < Limit.size[wide(Member.limit[member]) + bucket];
}

/** When a bucket with no credit will have a byte of it. */
export function creditSeconds(member: number, bucket: number): number {
  const at = wide(Member.limit[member]) + bucket;
  return refilledAt[wide(member)] + (used[wide(member) + bucket] - Limit.size[at] + 1) / Limit.rate[at];
}

export function charge(member: number, bucket: number, byteCount: number): void {
  used[wide(member) + bucket] += byteCount;
}

/** After a change of limits: what a large bucket has used must not become a small one's debt. */
export function fitBuckets(member: number): void {
  for (let bucket = 0; bucket < BUCKETS; bucket++) {
    const at = wide(member) + bucket;
    used[at] = Math.max(0, Math.min(used[at], Limit.size[wide(Member.limit[member]) + bucket]));
  }
}
