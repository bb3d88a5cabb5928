/** Controlled Delay (RFC 8289), as a verdict on each packet that leaves its queue. */
import { PortRecord, Queue, wide } from "./records.ts";
import { packetStamp } from "./tables.ts";

/** Dropping that resumes within this many intervals starts near the rate at which it stopped. */
const RECENT_INTERVALS = 16;

const { aboveUntil, dropAt, isDropping, dropCount, earlierDropCount } = Queue;

/** The packet is out of the queue by now. */
export function codelDrops(port: number, queue: number, tc: number, buffer: number): boolean {
  const now = PortRecord.now[wide(port)];
  const interval = PortRecord.intervalSeconds[wide(port) + tc];
  const delaySeconds = ((PortRecord.stamp[port] - packetStamp[buffer]) >>> 0) * 1e-6;
  const times = wide(queue);
  // On a slow link one frame alone can take longer than the target, so the last packet is always sent.
  if (delaySeconds < PortRecord.targetSeconds[wide(port) + tc] || Queue.length[queue] === 0) {
    aboveUntil[times] = 0;
    isDropping[queue] = 0;
    return false;
  }
  if (aboveUntil[times] === 0) aboveUntil[times] = now + interval;
  if (now < (isDropping[queue] ? dropAt[times] : aboveUntil[times])) return false;
  if (isDropping[queue]) {
    dropCount[queue]++;
  } else {
    const isRecent = now - dropAt[times] < RECENT_INTERVALS * interval;
    dropCount[queue] = isRecent ? Math.max(1, dropCount[queue] - earlierDropCount[queue]) : 1;
    earlierDropCount[queue] = dropCount[queue];
    isDropping[queue] = 1;
    dropAt[times] = now;
  }
  dropAt[times] += interval / Math.sqrt(dropCount[queue]);
  return true;
}
