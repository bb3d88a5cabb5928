/** Controlled Delay (RFC 8289), as a verdict on each packet that leaves its queue. */
import type { PortMemory } from "./tables.ts";

/** Dropping that resumes within this many intervals starts near the rate at which it stopped. */
const RECENT_INTERVALS = 16;

/** `delaySeconds` is how long the packet has waited. It is out of the queue by now. */
export function codelDrops(memory: PortMemory, queue: number, tc: number, delaySeconds: number, now: number): boolean {
  const { aboveUntil, dropAt, isDropping, dropCount, earlierDropCount } = memory;
  const interval = memory.intervalSeconds[tc];
  // On a slow link one frame alone can take longer than the target, so the last packet is always sent.
  if (delaySeconds < memory.targetSeconds[tc] || memory.length[queue] === 0) {
    aboveUntil[queue] = 0;
    isDropping[queue] = 0;
    return false;
  }
  if (aboveUntil[queue] === 0) aboveUntil[queue] = now + interval;
  if (now < (isDropping[queue] ? dropAt[queue] : aboveUntil[queue])) return false;
  if (isDropping[queue]) {
    dropCount[queue]++;
  } else {
    const isRecent = now - dropAt[queue] < RECENT_INTERVALS * interval;
    dropCount[queue] = isRecent ? Math.max(1, dropCount[queue] - earlierDropCount[queue]) : 1;
    earlierDropCount[queue] = dropCount[queue];
    isDropping[queue] = 1;
    dropAt[queue] = now;
  }
  dropAt[queue] += interval / Math.sqrt(dropCount[queue]);
  return true;
}
