/**
 * The scheduler. A pipe or subport that may be able to send takes turns; one that lacks credit sleeps until it has
 * some; and an idle one is in no structure at all. All state is in the port's block, so any thread can take over.
 */
import { meta, NO_BUFFER } from "../../graph/buffer.ts";
import { bucketOf, charge, creditSeconds, fitBuckets, hasCredit, limitedOf, refill } from "./buckets.ts";
import { codelDrops } from "./codel.ts";
import { grant, isAskedFor, requestGrant, spendGrant, takeWaiting } from "./grants.ts";
import { classBacklog, countPacket, nextSlot, pushPacket, shiftPacket, weigh } from "./queues.ts";
import { DROPPED, lowestBit, Member, NOBODY, PortRecord, queueOf, SENT, TOTAL, wide } from "./records.ts";
import { endSleep, firstWakeSeconds, sleepUntil, takeDue } from "./sleepers.ts";
import { CLASSES, packetStamp } from "./tables.ts";
import { currentOf, join, leave } from "./turns.ts";

const TOTAL_BIT = 1 << TOTAL;
const NO_CLASS = -1;

/** Of a member's `limitedOf`, a bit for each class. */
function classesIn(limited: number): number {
  return limited >> bucketOf(0);
}

/** Lets a pipe or subport take turns, and so all above it. */
function wake(port: number, member: number): void {
  for (let each = member; Member.parent[each] !== NOBODY; each = Member.parent[each]) {
    if (Member.hasTurns[each]) continue;
    if (Member.sleepsAt[each]) endSleep(port, each);
    join(each);
  }
}

/** Ends the turns of the current member until `seconds`, or with Infinity until something else wakes it. */
function rest(port: number, member: number, seconds: number): void {
  leave(member);
  if (seconds < Infinity) sleepUntil(port, member, seconds);
}

/** Whether the current member may send at all. If not, it rests. */
function staysAwake(port: number, member: number): boolean {
  refill(port, member);
  if (!(limitedOf(member) & TOTAL_BIT) || hasCredit(member, TOTAL)) return true;
  rest(port, member, creditSeconds(member, TOTAL));
  return false;
}

/** Returns the highest class that has both packets and credit, or else lets the pipe rest. */
function chooseClass(port: number, pipe: number, subportClasses: number): number {
  const limited = limitedOf(pipe);
  if (limited !== 0 && !staysAwake(port, pipe)) return NO_CLASS;
  let due = Infinity;
  for (let slots = Member.backlog[pipe]; slots !== 0; ) {
    const tc = lowestBit(slots) >> 2;
    if (classesIn(limited) & (1 << tc) && !hasCredit(pipe, bucketOf(tc))) {
      due = Math.min(due, creditSeconds(pipe, bucketOf(tc)));
    } else if (!(subportClasses & (1 << tc)) || requestGrant(pipe, tc)) {
      return tc;
    }
    slots &= ~(0xf << (4 * tc));
  }
  rest(port, pipe, due);
  return NO_CLASS;
}

/** Takes the next packet of a class, and charges it at every level. */
function take(port: number, subport: number, pipe: number, tc: number): number {
  const slot = nextSlot(port, pipe, tc);
  const queue = queueOf(port, pipe, slot);
  const buffer = shiftPacket(port, pipe, slot);
  if (PortRecord.targetSeconds[wide(port) + tc] > 0 && codelDrops(port, queue, tc, buffer)) {
    countPacket(queue, DROPPED, buffer);
    return -buffer;
  }
  const byteCount = meta.length[buffer] + PortRecord.overheadBytes[port];
  const backlog = Member.backlog[pipe];
  const pipeLimited = limitedOf(pipe);
  const subportLimited = limitedOf(subport);
  countPacket(queue, SENT, buffer);
  if (classBacklog(backlog & ~(1 << slot), tc) !== 0) weigh(port, pipe, slot, byteCount);
  if (classesIn(pipeLimited) & (1 << tc)) charge(pipe, bucketOf(tc), byteCount);
  if (pipeLimited & TOTAL_BIT) charge(pipe, TOTAL, byteCount);
  if (classesIn(subportLimited) & (1 << tc)) spendGrant(pipe, tc, byteCount, classBacklog(backlog, tc) === 0);
  if (subportLimited & TOTAL_BIT) charge(subport, TOTAL, byteCount);
  charge(PortRecord.root[port], TOTAL, byteCount);
  Member.spent[pipe] += byteCount;
  Member.spent[subport] += byteCount;
  if (backlog === 0) leave(pipe);
  return buffer;
}

function grantCredit(port: number, subport: number, classes: number): void {
  for (let left = classes; left !== 0; left &= left - 1) {
    const tc = lowestBit(left);
    while (isAskedFor(subport, tc) && hasCredit(subport, bucketOf(tc))) {
      const pipe = takeWaiting(subport, tc);
      grant(pipe, tc);
      wake(port, pipe);
    }
  }
}

function nextGrantSeconds(subport: number): number {
  let due = Infinity;
  for (let tc = 0; tc < CLASSES; tc++) {
    if (isAskedFor(subport, tc)) due = Math.min(due, creditSeconds(subport, bucketOf(tc)));
  }
  return due;
}

/** Returns a packet, or else lets the subport rest. */
function serveSubport(port: number, subport: number): number {
  const limited = limitedOf(subport);
  if (limited !== 0 && !staysAwake(port, subport)) return NO_BUFFER;
  const classes = classesIn(limited);
  for (;;) {
    if (classes !== 0) grantCredit(port, subport, classes);
    const pipe = currentOf(subport);
    if (pipe === NOBODY) break;
    const tc = chooseClass(port, pipe, classes);
    if (tc !== NO_CLASS) return take(port, subport, pipe, tc);
  }
  rest(port, subport, nextGrantSeconds(subport));
  return NO_BUFFER;
}

/** Call it in each pass, before `enqueue` or `dequeue`. */
export function advanceTo(port: number, now: number): void {
  PortRecord.now[wide(port)] = now;
  PortRecord.stamp[port] = now * 1e6;
  refill(port, PortRecord.root[port]);
  for (let member = takeDue(port); member !== NOBODY; member = takeDue(port)) wake(port, member);
}

/** For a packet that there is `roomFor`. */
export function enqueue(port: number, pipe: number, slot: number, buffer: number): void {
  const isNewClass = classBacklog(Member.backlog[pipe], slot >> 2) === 0;
  packetStamp[buffer] = PortRecord.stamp[port];
  pushPacket(port, pipe, slot, buffer);
  if (isNewClass) wake(port, pipe);
}

/** The next packet to send, or NO_BUFFER. One that CoDel has given up comes negated. */
export function dequeue(port: number): number {
  const root = PortRecord.root[port];
  while (hasCredit(root, TOTAL)) {
    const subport = currentOf(root);
    if (subport === NOBODY) break;
    const buffer = serveSubport(port, subport);
    if (buffer !== NO_BUFFER) return buffer;
  }
  return NO_BUFFER;
}

/** When `dequeue` may next have a packet. Infinity for an empty port. */
export function dueSeconds(port: number): number {
  const root = PortRecord.root[port];
  const due = Member.takers[root] === 0 ? firstWakeSeconds(port) : 0;
  return hasCredit(root, TOTAL) ? due : Math.max(due, creditSeconds(root, TOTAL));
}

/** A member's limits have changed, so whatever it waits for may be different. */
export function reconsider(port: number, member: number): void {
  fitBuckets(member);
  if (Member.sleepsAt[member] || Member.waitingClasses[member]) wake(port, member);
  for (let tc = 0; tc < CLASSES; tc++) {
    if (classesIn(limitedOf(member)) & (1 << tc)) continue;
    while (isAskedFor(member, tc)) wake(port, takeWaiting(member, tc));
  }
}
