import { MAX_BUCKETS } from "./tables.ts";

const TOLERANCE = 1e-9;

/**
 * Deals hash buckets out in proportion to up to MAX_BUCKETS shares, which sum to 1. It takes the fewest buckets
 * that give the proportions exactly, and otherwise all that there are, with at least one for each share.
 */
export function dealBuckets(shares: readonly number[]): number[] {
  for (let total = shares.length; total <= MAX_BUCKETS; total++) {
    const counts = shares.map((share) => Math.round(share * total));
    if (counts.every((count, i) => count > 0 && Math.abs(count - shares[i] * total) < TOLERANCE)) return counts;
  }
  const counts = shares.map(() => 1);
  for (let dealt = shares.length; dealt < MAX_BUCKETS; dealt++) {
    const owed = shares.map((share, i) => share * MAX_BUCKETS - counts[i]);
    counts[owed.indexOf(Math.max(...owed))]++;
  }
  return counts;
}
