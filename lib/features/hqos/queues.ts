import { meta } from "../../graph/buffer.ts";
import type { BufferAllocator } from "../../graph/buffer-pool.ts";
import { lowestBit } from "./buckets.ts";
import { CLASS_QUEUES, LARGE, PIPE_QUEUES, type PortMemory, packetLink, QUEUE_COUNTERS, SMALL } from "./tables.ts";

export const HAS_ROOM = 0;
export const QUEUE_FULL = 1;
export const OVER_BUDGET = 2;

/** The bits of a pipe's backlog that belong to a class, as the lowest four. */
export function classBacklog(backlog: number, tc: number): number {
  return (backlog >> (tc * CLASS_QUEUES)) & 0xf;
}

/** The queues of a port. Each is a list through its buffers, so its limit costs no memory. */
export class Queues {
  private readonly memory: PortMemory;
  private readonly allocator: BufferAllocator;
  private readonly pipeCount: number;

  constructor(memory: PortMemory, allocator: BufferAllocator) {
    this.memory = memory;
    this.allocator = allocator;
    this.pipeCount = memory.backlog.length;
  }

  indexOf(pipe: number, slot: number): number {
    return slot * this.pipeCount + pipe;
  }

  /**
   * A queue may grow only while it is shorter than what is left of the budget, so long queues stop first
   * (Choudhury and Hahne's dynamic threshold). The last eighth is for empty queues, and half of that for idle pipes.
   */
  roomFor(buffer: number, pipe: number, slot: number): number {
    const { length, queuePackets, budget, held, backlog } = this.memory;
    const packets = length[this.indexOf(pipe, slot)];
    if (packets >= queuePackets[slot >> 2]) return QUEUE_FULL;
    const kind = this.kindOf(buffer);
    const reserve = packets > 0 ? budget[kind] >> 3 : backlog[pipe] === 0 ? 0 : budget[kind] >> 4;
    return packets < budget[kind] - held[kind] - reserve ? HAS_ROOM : OVER_BUDGET;
  }

  push(buffer: number, pipe: number, slot: number): void {
    const { head, tail, length, backlog, held } = this.memory;
    const queue = this.indexOf(pipe, slot);
    if (length[queue]++ === 0) head[queue] = buffer;
    else packetLink[tail[queue]] = buffer;
    tail[queue] = buffer;
    backlog[pipe] |= 1 << slot;
    held[this.kindOf(buffer)]++;
  }

  /** For a queue that has packets. */
  shift(pipe: number, slot: number): number {
    const { head, length, backlog, held } = this.memory;
    const queue = this.indexOf(pipe, slot);
    const buffer = head[queue];
    if (--length[queue] === 0) backlog[pipe] &= ~(1 << slot);
    else head[queue] = packetLink[buffer];
    held[this.kindOf(buffer)]--;
    return buffer;
  }

  /** Of a class with packets, the slot that is least ahead of its weight's share. */
  nextSlot(pipe: number, tc: number): number {
    const { backlog, lead } = this.memory;
    const busy = classBacklog(backlog[pipe], tc);
    let best = tc * CLASS_QUEUES + lowestBit(busy);
    for (let rest = busy & (busy - 1); rest !== 0; rest &= rest - 1) {
      const slot = tc * CLASS_QUEUES + lowestBit(rest);
      if (lead[this.indexOf(pipe, slot)] < lead[this.indexOf(pipe, best)]) best = slot;
    }
    return best;
  }

  /** Puts a slot that has sent ahead of its rivals. Leads count from its own, and an empty queue saves up nothing. */
  weigh(pipe: number, slot: number, byteCount: number): void {
    const { backlog, lead, byteCost, limitsOf } = this.memory;
    if (classBacklog(backlog[pipe] & ~(1 << slot), slot >> 2) === 0) return;
    const own = lead[this.indexOf(pipe, slot)];
    for (let each = slot & -CLASS_QUEUES, end = each + CLASS_QUEUES; each < end; each++) {
      const queue = this.indexOf(pipe, each);
      lead[queue] = lead[queue] > own ? lead[queue] - own : 0;
    }
    lead[this.indexOf(pipe, slot)] = byteCount * byteCost[limitsOf[pipe] * PIPE_QUEUES + slot];
  }

  /** `counter` is SENT or DROPPED. */
  count(buffer: number, pipe: number, slot: number, counter: number): void {
    const { counters } = this.memory;
    const at = this.indexOf(pipe, slot) * QUEUE_COUNTERS + counter;
    counters[at]++;
    counters[at + 1] += meta.length[buffer];
  }

  /** Frees every packet, and returns their number. */
  freeAll(): number {
    const { backlog, held } = this.memory;
    const count = held[SMALL] + held[LARGE];
    for (let pipe = 0; pipe < this.pipeCount; pipe++) {
      while (backlog[pipe] !== 0) this.allocator.free(this.shift(pipe, lowestBit(backlog[pipe])));
    }
    return count;
  }

  private kindOf(buffer: number): number {
    return this.allocator.isSmall(buffer) ? SMALL : LARGE;
  }
}
