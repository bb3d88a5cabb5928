/** The rings of a link, and the block that describes them to the data plane. */
import { allocateBlock, freeBlock, kernel, words } from "../../system/arena.ts";
import { isEventCounter } from "../../system/event-counter.ts";
import { UserError } from "../../text/errors.ts";
import { COOKIE, DESCRIPTOR_BYTES, DESCRIPTORS_AT, FLAGS_AT, HEAD_AT, TAIL_AT } from "./protocol.ts";
import { Regions } from "./regions.ts";
import {
  FAULTS,
  LINK,
  LINK_BYTES,
  MAX_LOG2_RING_SIZE,
  MAX_QUEUES,
  noteTrap,
  publishSlots,
  RING,
  rxRing,
  txRing,
} from "./tables.ts";

const peekWord = kernel<(at: number) => number>("peekWord");
const offerBuffers = kernel<(ring: number) => void>("offerBuffers");

export interface RingPlan {
  readonly isToMaster: boolean;
  readonly region: number;
  readonly offset: number;
  readonly log2Size: number;
  readonly eventFd: number;
  /** Where a slave keeps the ring's buffers in region 0. */
  readonly own?: { readonly buffers: number; readonly bufferStride: number; readonly bufferBytes: number };
}

export interface Ring extends RingPlan {
  readonly name: string;
  /** The arena word of its record. */
  readonly record: number;
}

export function ringBytes(log2Size: number): number {
  return DESCRIPTORS_AT + (DESCRIPTOR_BYTES << log2Size);
}

export class Rings {
  readonly regions = new Regions();
  readonly rx: Ring[] = [];
  readonly tx: Ring[] = [];
  private readonly block = allocateBlock(LINK_BYTES);
  /** What `memifTables.links` holds while the link is up. */
  readonly link = this.block.offset >> 2;
  private readonly isSlave: boolean;

  constructor(isSlave: boolean) {
    this.isSlave = isSlave;
  }

  /** What the data plane has found wrong with the peer's memory. */
  get fault(): string | undefined {
    const fault = FAULTS[words[this.link + LINK.fault]];
    if (!fault) return undefined;
    const ring = [...this.rx, ...this.tx].find(({ record }) => record << 2 === words[this.link + LINK.faultyRing]);
    return ring ? `${ring.name}: ${fault}` : fault;
  }

  inDirection(isToMaster: boolean): Ring[] {
    return isToMaster === this.isSlave ? this.tx : this.rx;
  }

  addRegion(fd: number, size: number): void {
    const index = this.regions.all.length;
    this.regions.add(fd, size);
    words.set([this.regions.all[index].start, size], this.link + LINK.regions + 2 * index);
    words[this.link + LINK.regionCount] = index + 1;
  }

  addRing(plan: RingPlan): Ring {
    const { isToMaster, offset, log2Size, eventFd, own } = plan;
    const rings = this.inDirection(isToMaster);
    const name = `${isToMaster ? "slave-to-master" : "master-to-slave"} ring ${rings.length}`;
    const region = this.regions.all[plan.region];
    if (rings.length === MAX_QUEUES) throw new UserError(`more than ${MAX_QUEUES} rings in one direction`);
    if (log2Size > MAX_LOG2_RING_SIZE) throw new UserError(`${name} has over ${1 << MAX_LOG2_RING_SIZE} slots`);
    if (!region || offset + ringBytes(log2Size) > region.size) throw new UserError(`${name} lies outside the regions`);
    if (offset % 4 !== 0) throw new UserError(`${name} is not at a multiple of 4 bytes`);
    if (!isEventCounter(eventFd)) throw new UserError(`the interrupt of ${name} is no eventfd`);
    const record = (rings === this.tx ? txRing : rxRing)(this.link, rings.length);
    const [header, size] = [region.start + offset, 1 << log2Size];
    // The slave advances the head of every ring, to offer packets or empty buffers. The master follows with the tail.
    const indices = this.isSlave
      ? { ownIndex: header + HEAD_AT, peerIndex: header + TAIL_AT, [isToMaster ? "peerLead" : "ownLead"]: size }
      : { ownIndex: header + TAIL_AT, peerIndex: header + HEAD_AT };
    for (const [field, value] of Object.entries({
      link: this.block.offset,
      header,
      size,
      eventFd,
      ...indices,
      ...own,
    })) {
      words[record + RING[field as keyof typeof RING]] = value;
    }
    if (own) {
      words[header >> 2] = COOKIE;
      offerBuffers(record << 2);
    }
    const ring = { ...plan, name, record };
    rings.push(ring);
    words[this.link + LINK.txRingCount] = this.tx.length;
    return ring;
  }

  requireComplete(): void {
    if (this.rx.length === 0 || this.tx.length === 0) throw new UserError("a direction has no ring");
    const bad = [...this.rx, ...this.tx].find((ring) => this.peek(ring, 0) !== COOKIE);
    if (bad) throw new UserError(`${bad.name} has a wrong cookie`);
  }

  /** For a slave, whose memory is sealed: lets the master fill all its buffers. */
  openForInput(): void {
    for (const { record } of this.rx) publishSlots(record << 2);
  }

  stateOf(ring: Ring): { head: number; tail: number; flags: number; interrupts: number } {
    const [flagsAndHead, tail] = [this.peek(ring, FLAGS_AT), this.peek(ring, TAIL_AT) & 0xffff];
    const interrupts = words[ring.record + RING.interrupts] >>> 0;
    return { head: flagsAndHead >>> 16, tail, flags: flagsAndHead & 0xffff, interrupts };
  }

  descriptorsOf(ring: Ring): { flags: number; region: number; length: number; offset: number }[] {
    return Array.from({ length: 1 << ring.log2Size }, (_, slot) => {
      const [first, length, offset] = [0, 4, 8].map((at) =>
        this.peek(ring, DESCRIPTORS_AT + slot * DESCRIPTOR_BYTES + at),
      );
      return { flags: first & 0xffff, region: first >>> 16, length, offset };
    });
  }

  /** No thread may use the link afterwards. */
  release(): void {
    this.regions.unmap();
    freeBlock(this.block);
  }

  private peek({ record }: Ring, at: number): number {
    try {
      return words[this.link + LINK.fault] !== 0 ? 0 : peekWord(words[record + RING.header] + at) >>> 0;
    } catch (error) {
      noteTrap(record, error);
      return 0;
    }
  }
}
