/**
 * The memory of one client of the API over shared memory: a queue each way, with rings of message buffers.
 * docs/api.md gives the layout. The other process may write anything, so each number is read once and checked.
 */
import { MalformedMessage } from "./errors.ts";

const MARK = "vpp-api-queues";
export const LAYOUT_VERSION = 1;
const VERSION_AT = 16;
const HEADER_BYTES = 64;

/** From the smallest buffers to the largest. */
const RINGS = [
  { count: 2048, bytes: 128 },
  { count: 1024, bytes: 512 },
  { count: 64, bytes: 4096 },
  { count: 16, bytes: 65536 },
];
export const MAX_PIECE_BYTES = 65536;
const FIRST_BUFFERS = RINGS.map((_, ring) => RINGS.slice(0, ring).reduce((sum, { count }) => sum + count, 0));
const CAPACITIES = RINGS.flatMap(({ count, bytes }) => Array<number>(count).fill(bytes));
/** More than there are buffers, so the queue itself is never full. */
const SLOTS = 4096;

// The words of a queue. A slot has a buffer's number and the length of what is in it.
const WRITTEN = 0;
const IS_ENDED = 1;
const READER_SLEEPS = 16;
const WRITER_SLEEPS = 32;
const FIRST_SLOT = 48;
const FIRST_BUSY_FLAG = FIRST_SLOT + 2 * SLOTS;
const WORDS = FIRST_BUSY_FLAG + SLOTS;

const OFFSETS = [4 * WORDS];
for (const bytes of CAPACITIES) OFFSETS.push(OFFSETS[OFFSETS.length - 1] + bytes);
export const QUEUE_BYTES = OFFSETS[CAPACITIES.length];
export const MEMORY_BYTES = HEADER_BYTES + 2 * QUEUE_BYTES;

export function writeMark(memory: ArrayBuffer): void {
  Buffer.from(memory).write(MARK);
  Buffer.from(memory).writeUInt32LE(LAYOUT_VERSION, VERSION_AT);
}

export function hasMark(memory: ArrayBuffer): boolean {
  const bytes = Buffer.from(memory);
  if (bytes.length !== MEMORY_BYTES) return false;
  return bytes.toString("latin1", 0, MARK.length) === MARK && bytes.readUInt32LE(VERSION_AT) === LAYOUT_VERSION;
}

export type Direction = "requests" | "replies";

class QueueEnd {
  protected readonly words: Int32Array;
  protected readonly bytes: Buffer;
  /** The slots that this end has written, or read. */
  protected count = 0;
  private readonly ownSleep: number;
  private readonly otherSleep: number;

  constructor(memory: ArrayBuffer, direction: Direction, ownSleep: number, otherSleep: number) {
    const start = HEADER_BYTES + (direction === "requests" ? 0 : QUEUE_BYTES);
    this.words = new Int32Array(memory, start, WORDS);
    this.bytes = Buffer.from(memory, start, QUEUE_BYTES);
    this.ownSleep = ownSleep;
    this.otherSleep = otherSleep;
  }

  /** Look once more after this, since the other end may not have seen it in time. */
  askToBeWoken(): void {
    Atomics.store(this.words, this.ownSleep, 1);
  }

  /** Returns whether the other end must be woken, and does so only once. */
  takeSleeper(): boolean {
    return Atomics.exchange(this.words, this.otherSleep, 0) !== 0;
  }

  protected get slot(): number {
    return FIRST_SLOT + 2 * (this.count & (SLOTS - 1));
  }
}

export class QueueWriter extends QueueEnd {
  /** Messages are read in order, so the oldest buffer of a ring is the first to be free. */
  private readonly oldest = RINGS.map(() => 0);

  constructor(memory: ArrayBuffer, direction: Direction) {
    super(memory, direction, WRITER_SLEEPS, READER_SLEEPS);
  }

  /** Copies up to MAX_PIECE_BYTES into the smallest free buffer that holds them. Returns false if none is free. */
  put(source: Buffer, start: number, end: number): boolean {
    const { words, oldest } = this;
    for (let ring = 0; ring < RINGS.length; ring++) {
      const buffer = FIRST_BUFFERS[ring] + oldest[ring];
      if (end - start > RINGS[ring].bytes || Atomics.load(words, FIRST_BUSY_FLAG + buffer) !== 0) continue;
      oldest[ring] = (oldest[ring] + 1) % RINGS[ring].count;
      source.copy(this.bytes, OFFSETS[buffer], start, end);
      words[FIRST_BUSY_FLAG + buffer] = 1;
      words[this.slot] = buffer;
      words[this.slot + 1] = end - start;
      this.count = (this.count + 1) | 0;
      return true;
    }
    return false;
  }

  /** Lets the reader see all that was put. */
  publish(): void {
    Atomics.store(this.words, WRITTEN, this.count);
  }

  end(): void {
    Atomics.store(this.words, IS_ENDED, 1);
  }
}

/** Filled to half before the last piece, which always fits. */
const batch = Buffer.alloc(2 * MAX_PIECE_BYTES);

export class QueueReader extends QueueEnd {
  constructor(memory: ArrayBuffer, direction: Direction) {
    super(memory, direction, READER_SLEEPS, WRITER_SLEEPS);
  }

  /** The writer has finished, and all that it wrote has been taken. */
  get isEnded(): boolean {
    return Atomics.load(this.words, IS_ENDED) !== 0 && Atomics.load(this.words, WRITTEN) === this.count;
  }

  /** Frees a run of buffers, and returns a copy of their bytes, which the writer can no longer change. */
  take(): Buffer | undefined {
    const { words } = this;
    const written = Atomics.load(words, WRITTEN);
    if ((written - this.count) >>> 0 > SLOTS) throw corruption("it counts more messages than it has slots");
    let filled = 0;
    for (; this.count !== written && filled < MAX_PIECE_BYTES; this.count = (this.count + 1) | 0) {
      const buffer = Atomics.load(words, this.slot);
      const length = Atomics.load(words, this.slot + 1);
      if (buffer < 0 || buffer >= CAPACITIES.length) throw corruption(`there is no buffer ${buffer}`);
      if (length <= 0 || length > CAPACITIES[buffer]) throw corruption(`buffer ${buffer} cannot hold ${length} bytes`);
      filled += this.bytes.copy(batch, filled, OFFSETS[buffer], OFFSETS[buffer] + length);
      if (Atomics.exchange(words, FIRST_BUSY_FLAG + buffer, 0) === 0) throw corruption(`buffer ${buffer} is not busy`);
    }
    return filled > 0 ? Buffer.from(batch.subarray(0, filled)) : undefined;
  }
}

function corruption(problem: string): MalformedMessage {
  return new MalformedMessage(`the queue is corrupt: ${problem}`);
}
