/** The queues of a port. Each is a list through its buffers, so its limit costs no memory. */
import { meta } from "../../graph/buffer.ts";
import { Limit, lowestBit, Member, PortRecord, Queue, queueOf, wide } from "./records.ts";
import { CLASS_QUEUES, LARGE, packetLink, SMALL } from "./tables.ts";

export const HAS_ROOM = 0;
export const QUEUE_FULL = 1;
export const OVER_BUDGET = 2;

const { backlog } = Member;
const { held } = PortRecord;
const { lead } = Queue;

/** The bits of a pipe's backlog that belong to a class, as the lowest four. */
export function classBacklog(bits: number, tc: number): number {
  return (bits >> (tc * CLASS_QUEUES)) & 0xf;
}

function kindOf(port: number, buffer: number): number {
  return buffer >= PortRecord.smallFirst[port] && buffer < PortRecord.smallEnd[port] ? SMALL : LARGE;
}

/**
 * A queue may grow only while it is shorter than what is left of the budget, so long queues stop first
 * (Choudhury and Hahne's dynamic threshold). The last eighth is for empty queues, and half of that for idle pipes.
 */
export function roomFor(port: number, pipe: number, slot: number, buffer: number): number {
  const packets = Queue.length[queueOf(port, pipe, slot)];
  if (packets >= PortRecord.queuePackets[port + (slot >> 2)]) return QUEUE_FULL;
  const kind = kindOf(port, buffer);
  const budget = PortRecord.budget[port + kind];
  const reserve = packets > 0 ? budget >> 3 : backlog[pipe] === 0 ? 0 : budget >> 4;
  return packets < budget - held[port + kind] - reserve ? HAS_ROOM : OVER_BUDGET;
}

export function pushPacket(port: number, pipe: number, slot: number, buffer: number): void {
  const queue = queueOf(port, pipe, slot);
  if (Queue.length[queue]++ === 0) Queue.head[queue] = buffer;
  else packetLink[Queue.tail[queue]] = buffer;
  Queue.tail[queue] = buffer;
  backlog[pipe] |= 1 << slot;
  held[port + kindOf(port, buffer)]++;
}

/** For a queue that has packets. */
export function shiftPacket(port: number, pipe: number, slot: number): number {
  const queue = queueOf(port, pipe, slot);
  const buffer = Queue.head[queue];
  if (--Queue.length[queue] === 0) backlog[pipe] &= ~(1 << slot);
  else Queue.head[queue] = packetLink[buffer];
  held[port + kindOf(port, buffer)]--;
  return buffer;
}

/** Of a class with packets, the slot that is least ahead of its weight's share. */
export function nextSlot(port: number, pipe: number, tc: number): number {
  const busy = classBacklog(backlog[pipe], tc);
  let best = tc * CLASS_QUEUES + lowestBit(busy);
  for (let rest = busy & (busy - 1); rest !== 0; rest &= rest - 1) {
    const slot = tc * CLASS_QUEUES + lowestBit(rest);
    if (lead[wide(queueOf(port, pipe, slot))] < lead[wide(queueOf(port, pipe, best))]) best = slot;
  }
  return best;
}

/** Puts a slot that has sent ahead of its rivals. Leads count from its own, and an empty queue saves up nothing. */
export function weigh(port: number, pipe: number, slot: number, byteCount: number): void {
  const own = wide(queueOf(port, pipe, slot));
  const base = lead[own];
  for (let each = slot & -CLASS_QUEUES, end = each + CLASS_QUEUES; each < end; each++) {
    const at = wide(queueOf(port, pipe, each));
    lead[at] = lead[at] > base ? lead[at] - base : 0;
  }
  lead[own] = byteCount * Limit.byteCost[wide(Member.limit[pipe]) + slot];
}

/** `counter` is SENT or DROPPED. */
export function countPacket(queue: number, counter: number, buffer: number): void {
  Queue.counters[wide(queue) + counter]++;
  Queue.counters[wide(queue) + counter + 1] += meta.length[buffer];
}
