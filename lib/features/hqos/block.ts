/** The control plane's side of a port's block: it lays the records out, and turns settings into their numbers. */
import type { BufferAllocator, PoolLayout } from "../../graph/buffer-pool.ts";
import { type ArenaBlock, allocateBlock } from "../../system/arena.ts";
import { roundUp } from "../../system/memory.ts";
import { shiftPacket } from "./queues.ts";
import { DROPPED, Limit, lowestBit, Member, PortRecord, pipeOf, Queue, queueOf, SENT, TOTAL, wide } from "./records.ts";
import { reconsider } from "./scheduler.ts";
import * as rules from "./settings.ts";
import { FIELDS, type FieldName, LARGE, MAX_PROFILES, PIPE_QUEUES, type Shape, SMALL } from "./tables.ts";

const LINE_WORDS = 16;

export interface QueueCounts {
  readonly queued: number;
  readonly packets: number;
  readonly bytes: number;
  readonly droppedPackets: number;
  readonly droppedBytes: number;
}

/** Whatever writes must run under a barrier, or before any thread knows of the block. */
export class PortBlock {
  readonly block: ArenaBlock;
  readonly shape: Shape;
  readonly record: number;
  /** In all subports. The subports' members follow those of the pipes, and then comes the root. */
  readonly pipeCount: number;
  /** The profiles' come first, then the subports', and then the root's. */
  private readonly firstLimit: number;

  constructor({ subports, pipes }: Shape, smallPool: PoolLayout) {
    const pipeCount = subports * pipes;
    const pipesAt = roundUp(PortRecord.WORDS + (MAX_PROFILES + subports + 1) * Limit.WORDS, LINE_WORDS);
    const queuesAt = pipesAt + (pipeCount + subports + 1) * Member.WORDS;
    // The extra line keeps a pipe's queues out of each other's sets in the cache.
    const slotWords = pipeCount * Queue.WORDS + LINE_WORDS;
    this.block = allocateBlock(4 * (queuesAt + PIPE_QUEUES * slotWords));
    const port = this.block.offset >> 2;
    this.shape = { subports, pipes };
    this.record = port;
    this.pipeCount = pipeCount;
    this.firstLimit = port + PortRecord.WORDS;
    PortRecord.firstPipe[port] = port + pipesAt;
    PortRecord.root[port] = this.subportOf(subports);
    PortRecord.pipes[port] = pipes;
    PortRecord.slotWords[port] = slotWords;
    PortRecord.smallFirst[port] = smallPool.first;
    PortRecord.smallEnd[port] = smallPool.end;
    for (let subport = 0; subport <= subports; subport++) {
      Member.limit[this.subportOf(subport)] = this.limitOf(MAX_PROFILES + subport);
      if (subport < subports) Member.parent[this.subportOf(subport)] = PortRecord.root[port];
    }
    for (let i = 0; i < pipeCount; i++) {
      Member.parent[pipeOf(port, i)] = this.subportOf(Math.floor(i / pipes));
      Member.limit[pipeOf(port, i)] = this.limitOf(0);
      Member.queues[pipeOf(port, i)] = port + queuesAt + i * Queue.WORDS;
    }
  }

  get queued(): number {
    return PortRecord.held[this.record + SMALL] + PortRecord.held[this.record + LARGE];
  }

  writePort(settings: rules.PortSettings): void {
    PortRecord.overheadBytes[this.record] = settings.overheadBytes;
    PortRecord.matchesSource[this.record] = Number(settings.match === "source");
    this.writeSubport(this.shape.subports, { ...rules.DEFAULT_SUBPORT, ...settings }, settings);
  }

  writeSubport(subport: number, limits: rules.Limits, settings: rules.PortSettings): void {
    writeLimit(this.limitOf(MAX_PROFILES + subport), limits, settings);
    reconsider(this.record, this.subportOf(subport));
  }

  writeProfile(id: number, profile: rules.Profile, settings: rules.PortSettings): void {
    const { record } = this;
    const limit = this.limitOf(id);
    writeLimit(limit, profile, settings);
    for (const [slot, weight] of profile.weights.flat().entries()) Limit.byteCost[wide(limit) + slot] = 1 / weight;
    for (let i = 0; i < this.pipeCount; i++) {
      if (Member.limit[pipeOf(record, i)] === limit) reconsider(record, pipeOf(record, i));
    }
  }

  writePipe(subport: number, pipe: number, profile: number): void {
    const member = pipeOf(this.record, subport * this.shape.pipes + pipe);
    Member.limit[member] = this.limitOf(profile);
    reconsider(this.record, member);
  }

  writeClass(tc: number, { queuePackets, hasCodel, targetMs, intervalMs }: rules.ClassSettings): void {
    PortRecord.queuePackets[this.record + tc] = queuePackets;
    PortRecord.targetSeconds[wide(this.record) + tc] = hasCodel ? targetMs / 1000 : 0;
    PortRecord.intervalSeconds[wide(this.record) + tc] = intervalMs / 1000;
  }

  writeField(name: FieldName, { offset, mask }: rules.Field): void {
    const at = this.record + FIELDS.indexOf(name);
    const shift = rules.shiftOf(mask);
    PortRecord.fieldEnd[at] = mask === 0n ? 0 : offset + 8 - (shift >> 3);
    PortRecord.fieldShift[at] = shift & 7;
    PortRecord.fieldMask[at] = Number(mask >> BigInt(shift));
  }

  /** `pipe` counts through all the subports. */
  countsOf(pipe: number, slot: number): QueueCounts {
    const { counters } = Queue;
    const queue = queueOf(this.record, pipeOf(this.record, pipe), slot);
    return {
      queued: Queue.length[queue],
      packets: counters[wide(queue) + SENT],
      bytes: counters[wide(queue) + SENT + 1],
      droppedPackets: counters[wide(queue) + DROPPED],
      droppedBytes: counters[wide(queue) + DROPPED + 1],
    };
  }

  /** Fills `into` with packets and bytes of SENT or DROPPED, by pipe and then by slot. */
  copyCounters(counter: number, into: Float64Array): void {
    this.eachQueue((queue, index) => {
      into[2 * index] = Queue.counters[wide(queue) + counter];
      into[2 * index + 1] = Queue.counters[wide(queue) + counter + 1];
    });
  }

  /** It writes only to queues that have counted, which leaves the others' pages untouched. */
  clearCounters(): void {
    const { counters } = Queue;
    this.eachQueue((queue) => {
      const at = wide(queue);
      if (counters[at + SENT] + counters[at + DROPPED] > 0) counters.fill(0, at, at + DROPPED + 2);
    });
  }

  /** The block is of no use afterwards. */
  freePackets(allocator: BufferAllocator): void {
    for (let i = 0; i < this.pipeCount; i++) {
      const pipe = pipeOf(this.record, i);
      while (Member.backlog[pipe] !== 0)
        allocator.free(shiftPacket(this.record, pipe, lowestBit(Member.backlog[pipe])));
    }
  }

  private eachQueue(visit: (queue: number, index: number) => void): void {
    const { record } = this;
    for (let slot = 0; slot < PIPE_QUEUES; slot++) {
      for (let i = 0; i < this.pipeCount; i++) visit(queueOf(record, pipeOf(record, i), slot), i * PIPE_QUEUES + slot);
    }
  }

  private subportOf(subport: number): number {
    return pipeOf(this.record, this.pipeCount + subport);
  }

  private limitOf(row: number): number {
    return this.firstLimit + row * Limit.WORDS;
  }
}

function writeLimit(limit: number, limits: rules.Limits, settings: rules.PortSettings): void {
  Limit.limited[limit] = 0;
  Limit.catchUpBytes[wide(limit)] = limits.bucketBytes === undefined ? (limits.rate ?? 0) * rules.CATCH_UP_SECONDS : 0;
  for (const [bucket, rate = 0] of [limits.rate, ...limits.classRates].entries()) {
    const size =
      bucket === TOTAL
        ? rules.bucketBytesOf(rate, limits.bucketBytes, settings)
        : rules.classBucketBytes(rate, limits.periodMs, settings);
    if (rate > 0) Limit.limited[limit] |= 1 << bucket;
    Limit.rate[wide(limit) + bucket] = rate;
    Limit.size[wide(limit) + bucket] = rate > 0 ? size : 0;
  }
}
