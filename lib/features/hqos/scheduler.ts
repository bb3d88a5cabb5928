/**
 * The scheduler of one port. A pipe or subport that may be able to send takes turns; one that lacks credit sleeps until
 * it has some; and an idle one is in no structure at all. All state is in the port's block, so any thread can take over.
 */
import { meta, NO_BUFFER } from "../../graph/buffer.ts";
import type { BufferAllocator } from "../../graph/buffer-pool.ts";
import { Buckets, lowestBit, TOTAL } from "./buckets.ts";
import { codelDrops } from "./codel.ts";
import { Grants } from "./grants.ts";
import { NOBODY } from "./lists.ts";
import { classBacklog, Queues } from "./queues.ts";
import { Sleepers } from "./sleepers.ts";
import { CLASSES, DROPPED, OVERHEAD_BYTES, type PortMemory, packetStamp, SENT, type Shape } from "./tables.ts";
import { Turns } from "./turns.ts";

const TOTAL_BIT = 1 << TOTAL;
const CLASS_BITS = TOTAL_BIT - 1;
const NO_CLASS = -1;

export class Scheduler {
  readonly queues: Queues;
  /** Seconds, set by `advance`. */
  private now = 0;
  /** The same in microseconds, wrapping. */
  private stamp = 0;
  private readonly memory: PortMemory;
  private readonly shape: Shape;
  /** The members that are subports begin here. */
  private readonly pipeCount: number;
  private readonly port: number;
  private readonly buckets: Buckets;
  private readonly grants: Grants;
  private readonly turns: Turns;
  private readonly sleepers: Sleepers;

  constructor(memory: PortMemory, shape: Shape, allocator: BufferAllocator) {
    this.memory = memory;
    this.shape = shape;
    this.pipeCount = shape.subports * shape.pipes;
    this.port = this.pipeCount + shape.subports;
    this.queues = new Queues(memory, allocator);
    this.buckets = new Buckets(memory);
    this.grants = new Grants(memory, this.buckets);
    this.turns = new Turns(memory);
    this.sleepers = new Sleepers(memory);
  }

  /** When `dequeue` may next have a packet. Infinity for an empty port. */
  get dueSeconds(): number {
    const { buckets, port } = this;
    const due = this.turns.current(this.shape.subports) === NOBODY ? this.sleepers.firstSeconds : 0;
    return buckets.hasCredit(port, TOTAL) ? due : Math.max(due, buckets.creditSeconds(port, TOTAL));
  }

  /** Call it in each pass, before the rest. */
  advance(now: number): void {
    const { sleepers } = this;
    this.now = now;
    this.stamp = (now * 1e6) | 0;
    this.buckets.refill(this.port, now);
    for (let member = sleepers.due(now); member !== NOBODY; member = sleepers.due(now)) this.wake(member);
  }

  /** For a packet that `queues` has room for. `pipe` counts through all the subports. */
  enqueue(buffer: number, subport: number, pipe: number, slot: number): void {
    const isNewClass = classBacklog(this.memory.backlog[pipe], slot >> 2) === 0;
    packetStamp[buffer] = this.stamp;
    this.queues.push(buffer, pipe, slot);
    if (isNewClass) this.wakePipe(subport, pipe);
  }

  /** The next packet to send, or NO_BUFFER. One that CoDel has given up comes negated. */
  dequeue(): number {
    const { turns } = this;
    const { subports } = this.shape;
    while (this.buckets.hasCredit(this.port, TOTAL)) {
      const member = turns.current(subports);
      if (member === NOBODY) break;
      const buffer = this.serveSubport(member - this.pipeCount);
      if (buffer !== NO_BUFFER) return buffer;
    }
    return NO_BUFFER;
  }

  /** A member's limits have changed, so whatever it waits for may be different. */
  reconsider(member: number): void {
    const { grants, pipeCount } = this;
    this.buckets.fit(member);
    if (member === this.port || (member < pipeCount && this.memory.backlog[member] === 0)) return;
    this.wake(member);
    const subport = member - pipeCount;
    for (let tc = 0; tc < CLASSES && subport >= 0; tc++) {
      if (this.buckets.limitedOf(member) & (1 << tc)) continue;
      while (grants.isAskedFor(subport, tc)) this.wakePipe(subport, grants.dismiss(subport, tc));
    }
  }

  private wake(member: number): void {
    if (member < this.pipeCount) this.wakePipe((member / this.shape.pipes) | 0, member);
    else this.admit(this.shape.subports, member);
  }

  private wakePipe(subport: number, pipe: number): void {
    this.admit(subport, pipe);
    this.admit(this.shape.subports, this.pipeCount + subport);
  }

  private admit(group: number, member: number): void {
    if (this.turns.has(member)) return;
    this.sleepers.remove(member);
    this.turns.join(group, member);
  }

  /** Ends the turns of the current member until `seconds`, or with Infinity until something else wakes it. */
  private rest(group: number, member: number, seconds: number): void {
    this.turns.leave(group, member);
    if (seconds < Infinity) this.sleepers.add(member, seconds);
  }

  /** Returns a packet, or else lets the subport rest. */
  private serveSubport(subport: number): number {
    const { buckets, grants } = this;
    const member = this.pipeCount + subport;
    const limited = buckets.limitedOf(member);
    if (limited !== 0) buckets.refill(member, this.now);
    if (limited & TOTAL_BIT && !buckets.hasCredit(member, TOTAL)) {
      this.rest(this.shape.subports, member, buckets.creditSeconds(member, TOTAL));
      return NO_BUFFER;
    }
    for (;;) {
      if (limited & CLASS_BITS) this.grantCredit(subport, limited & CLASS_BITS);
      const pipe = this.turns.current(subport);
      if (pipe === NOBODY) break;
      const tc = this.chooseClass(subport, pipe, limited);
      if (tc !== NO_CLASS) return this.take(subport, pipe, tc, limited);
    }
    let due = Infinity;
    for (let rest = limited & CLASS_BITS; rest !== 0; rest &= rest - 1) {
      const tc = lowestBit(rest);
      if (grants.isAskedFor(subport, tc)) due = Math.min(due, buckets.creditSeconds(member, tc));
    }
    this.rest(this.shape.subports, member, due);
    return NO_BUFFER;
  }

  private grantCredit(subport: number, classes: number): void {
    const { grants } = this;
    for (let rest = classes; rest !== 0; rest &= rest - 1) {
      const tc = lowestBit(rest);
      for (let pipe = grants.next(subport, tc); pipe !== NOBODY; pipe = grants.next(subport, tc))
        this.admit(subport, pipe);
    }
  }

  /** Returns the highest class that has both packets and credit, or else lets the pipe rest. */
  private chooseClass(subport: number, pipe: number, subportLimited: number): number {
    const { buckets } = this;
    const limited = buckets.limitedOf(pipe);
    if (limited !== 0) buckets.refill(pipe, this.now);
    if (limited & TOTAL_BIT && !buckets.hasCredit(pipe, TOTAL)) {
      this.rest(subport, pipe, buckets.creditSeconds(pipe, TOTAL));
      return NO_CLASS;
    }
    const backlog = this.memory.backlog[pipe];
    let due = Infinity;
    for (let tc = 0; tc < CLASSES; tc++) {
      if (classBacklog(backlog, tc) === 0) continue;
      if (limited & (1 << tc) && !buckets.hasCredit(pipe, tc)) due = Math.min(due, buckets.creditSeconds(pipe, tc));
      else if (!(subportLimited & (1 << tc)) || this.grants.request(subport, pipe, tc)) return tc;
    }
    this.rest(subport, pipe, due);
    return NO_CLASS;
  }

  private take(subport: number, pipe: number, tc: number, subportLimited: number): number {
    const { memory, queues, buckets, turns } = this;
    const slot = queues.nextSlot(pipe, tc);
    const buffer = queues.shift(pipe, slot);
    if (memory.targetSeconds[tc] > 0 && this.isStale(buffer, pipe, slot)) {
      queues.count(buffer, pipe, slot, DROPPED);
      return -buffer;
    }
    const byteCount = meta.length[buffer] + memory.options[OVERHEAD_BYTES];
    const member = this.pipeCount + subport;
    const limited = buckets.limitedOf(pipe);
    const backlog = memory.backlog[pipe];
    queues.count(buffer, pipe, slot, SENT);
    queues.weigh(pipe, slot, byteCount);
    if (limited & (1 << tc)) buckets.charge(pipe, tc, byteCount);
    if (limited & TOTAL_BIT) buckets.charge(pipe, TOTAL, byteCount);
    if (subportLimited & (1 << tc)) this.grants.spend(subport, pipe, tc, byteCount, classBacklog(backlog, tc) === 0);
    if (subportLimited & TOTAL_BIT) buckets.charge(member, TOTAL, byteCount);
    buckets.charge(this.port, TOTAL, byteCount);
    turns.charge(pipe, byteCount);
    turns.charge(member, byteCount);
    if (backlog === 0) turns.leave(subport, pipe);
    return buffer;
  }

  private isStale(buffer: number, pipe: number, slot: number): boolean {
    const delaySeconds = ((this.stamp - packetStamp[buffer]) >>> 0) * 1e-6;
    return codelDrops(this.memory, this.queues.indexOf(pipe, slot), slot >> 2, delaySeconds, this.now);
  }
}
