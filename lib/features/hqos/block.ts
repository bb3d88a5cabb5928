/** The control plane's side of a port's block: it turns settings into the numbers that packets use. */
import type { BufferAllocator } from "../../graph/buffer-pool.ts";
import { type ArenaBlock, allocateBlock } from "../../system/arena.ts";
import { Scheduler } from "./scheduler.ts";
import {
  bucketBytesOf,
  type ClassSettings,
  classBucketBytes,
  DEFAULT_SUBPORT,
  type Field,
  type Limits,
  type PortSettings,
  type Profile,
  shiftOf,
} from "./settings.ts";
import * as layout from "./tables.ts";

const { BUCKETS, MAX_PROFILES, PIPE_QUEUES, QUEUE_COUNTERS } = layout;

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
  readonly shape: layout.Shape;
  readonly memory: layout.PortMemory;
  /** In all subports. */
  readonly pipeCount: number;
  private readonly scheduler: Scheduler;

  constructor({ subports, pipes }: layout.Shape, allocator: BufferAllocator) {
    this.shape = { subports, pipes };
    this.block = allocateBlock(layout.portBytes(this.shape));
    this.memory = layout.portMemoryAt(this.block.offset, this.shape);
    this.pipeCount = subports * pipes;
    this.scheduler = new Scheduler(this.memory, this.shape, allocator);
    for (let i = 0; i <= subports; i++) this.memory.limitsOf[this.pipeCount + i] = MAX_PROFILES + i;
  }

  get queued(): number {
    return this.memory.held[layout.SMALL] + this.memory.held[layout.LARGE];
  }

  writePort(port: PortSettings): void {
    const { options } = this.memory;
    options[layout.OVERHEAD_BYTES] = port.overheadBytes;
    options[layout.MATCHES_SOURCE] = Number(port.match === "source");
    // The port's limits are kept like those of one more subport.
    this.writeSubport(this.shape.subports, { ...DEFAULT_SUBPORT, ...port }, port);
  }

  writeSubport(subport: number, limits: Limits, port: PortSettings): void {
    this.writeLimits(MAX_PROFILES + subport, limits, port);
    this.scheduler.reconsider(this.pipeCount + subport);
  }

  writeProfile(id: number, profile: Profile, port: PortSettings): void {
    const { byteCost, limitsOf } = this.memory;
    this.writeLimits(id, profile, port);
    for (const [slot, weight] of profile.weights.flat().entries()) byteCost[id * PIPE_QUEUES + slot] = 1 / weight;
    for (let pipe = limitsOf.indexOf(id); pipe >= 0; pipe = limitsOf.indexOf(id, pipe + 1))
      this.scheduler.reconsider(pipe);
  }

  writePipe(subport: number, pipe: number, profile: number): void {
    this.memory.limitsOf[subport * this.shape.pipes + pipe] = profile;
    this.scheduler.reconsider(subport * this.shape.pipes + pipe);
  }

  writeClass(tc: number, { queuePackets, hasCodel, targetMs, intervalMs }: ClassSettings): void {
    this.memory.queuePackets[tc] = queuePackets;
    this.memory.targetSeconds[tc] = hasCodel ? targetMs / 1000 : 0;
    this.memory.intervalSeconds[tc] = intervalMs / 1000;
  }

  writeField(name: layout.FieldName, { offset, mask }: Field): void {
    const field = layout.FIELDS.indexOf(name);
    const shift = shiftOf(mask);
    this.memory.fieldEnd[field] = mask === 0n ? 0 : offset + 8 - (shift >> 3);
    this.memory.fieldShift[field] = shift & 7;
    this.memory.fieldMask[field] = Number(mask >> BigInt(shift));
  }

  /** `pipe` counts through all the subports. */
  countsOf(pipe: number, slot: number): QueueCounts {
    const { counters, length } = this.memory;
    const queue = this.scheduler.queues.indexOf(pipe, slot);
    const [sent, dropped] = [queue * QUEUE_COUNTERS + layout.SENT, queue * QUEUE_COUNTERS + layout.DROPPED];
    return {
      queued: length[queue],
      packets: counters[sent],
      bytes: counters[sent + 1],
      droppedPackets: counters[dropped],
      droppedBytes: counters[dropped + 1],
    };
  }

  /** Fills `into` with packets and bytes of SENT or DROPPED, by pipe and then by slot. */
  copyCounters(counter: number, into: Float64Array): void {
    const { counters } = this.memory;
    for (let slot = 0, from = counter; slot < PIPE_QUEUES; slot++) {
      for (let to = 2 * slot; to < into.length; to += 2 * PIPE_QUEUES, from += QUEUE_COUNTERS) {
        into[to] = counters[from];
        into[to + 1] = counters[from + 1];
      }
    }
  }

  clearCounters(): void {
    const { counters } = this.memory;
    // Writing only what has counted leaves the other pages untouched.
    for (let at = 0; at < counters.length; at++) if (counters[at] !== 0) counters[at] = 0;
  }

  /** Returns the number of packets. The block is of no use afterwards. */
  freePackets(): number {
    return this.scheduler.queues.freeAll();
  }

  private writeLimits(row: number, { rate, bucketBytes, classRates, periodMs }: Limits, port: PortSettings): void {
    const { memory } = this;
    const rates = [...classRates, rate].map((each) => each ?? 0);
    memory.limited[row] = rates.reduce((bits, each, bucket) => (each > 0 ? bits | (1 << bucket) : bits), 0);
    for (const [bucket, each] of rates.entries()) {
      const size =
        bucket < layout.CLASSES ? classBucketBytes(each, periodMs, port) : bucketBytesOf(each, bucketBytes, port);
      memory.rate[row * BUCKETS + bucket] = each;
      memory.size[row * BUCKETS + bucket] = each > 0 ? size : 0;
    }
  }
}
