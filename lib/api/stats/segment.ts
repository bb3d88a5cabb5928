/** Writes the statistics segment. Nothing is ever read back from it, so no client can mislead the router. */
import { libc } from "../../system/libc.ts";
import { bufferOf, type Region, roundUp, unmap } from "../../system/memory.ts";
import { createPublishedMemory } from "../../system/published-memory.ts";
import * as layout from "./layout.ts";
import { type Counter, type Entry, type Gauge, type Statistics, widthOf } from "./statistics.ts";

const { WORD_BYTES, VECTOR_HEADER_BYTES, ENTRY_BYTES, ENTRY_VALUE, ENTRY_NAME } = layout;

/** Address space: only the pages that are written cost memory. */
export const SEGMENT_BYTES = 2 ** 31;
const HEADER_BYTES = 4096;
const HALF_BYTES = (SEGMENT_BYTES - HEADER_BYTES) / 2;
/** For all the threads of one counter. Higher indices are left out. */
const MAX_COUNTER_BYTES = 2 ** 27;
const MIN_CAPACITY = 16;

interface PlacedCounter {
  readonly counter: Counter;
  readonly capacity: number;
  /** Where each thread's vector is. */
  readonly vectors: readonly number[];
}

export class Segment {
  readonly fd: number;
  /** What the current directory and its vectors take. */
  usedBytes = 0;
  private readonly statistics: Statistics;
  private readonly region: Region;
  private readonly bytes: Buffer;
  private readonly words: BigUint64Array;
  private readonly doubles: Float64Array;
  private readonly scratch = new Uint32Array(2);
  private readonly scratchBits = new Float64Array(this.scratch.buffer);
  private counters: PlacedCounter[] = [];
  private gauges: { gauge: Gauge; at: number }[] = [];
  private revision = -1;
  private epoch = 0;
  private halfStart = 0;

  constructor(statistics: Statistics) {
    this.statistics = statistics;
    ({ fd: this.fd, region: this.region } = createPublishedMemory("vpp statistics", SEGMENT_BYTES));
    const buffer = bufferOf(this.region);
    this.bytes = Buffer.from(buffer);
    this.words = new BigUint64Array(buffer);
    this.doubles = new Float64Array(buffer);
    this.setHeader(layout.VERSION, layout.SEGMENT_VERSION);
    this.setHeader(layout.BASE, this.region.address);
  }

  update(): void {
    const isOutgrown = ({ counter, capacity }: PlacedCounter): boolean => this.lengthOf(counter) > capacity;
    this.statistics.collect();
    if (this.revision !== this.statistics.revision || this.counters.some(isOutgrown)) this.rebuild();
    else this.copyValues();
  }

  close(): void {
    unmap(this.region);
    libc.close(this.fd);
  }

  /** The two halves take turns, so that a client in the middle of reading still finds the old directory whole. */
  private rebuild(): void {
    const entries = this.statistics.entries();
    const positions = new Map(entries.map((entry, position) => [entry, position]));
    this.revision = this.statistics.revision;
    this.halfStart = HEADER_BYTES + (this.epoch % 2) * HALF_BYTES;
    this.usedBytes = 0;
    this.counters = [];
    this.gauges = [];
    const directory = this.addVector(entries.length, ENTRY_BYTES);
    this.bytes.fill(0, directory, directory + entries.length * ENTRY_BYTES);
    for (const [position, entry] of entries.entries()) {
      const at = directory + position * ENTRY_BYTES;
      this.store(at, layout.ENTRY_TYPES[entry.kind]);
      this.bytes.write(entry.name, at + ENTRY_NAME, ENTRY_BYTES - ENTRY_NAME - 1);
      this.store(at + ENTRY_VALUE, this.place(entry, at + ENTRY_VALUE, positions));
    }
    this.copyValues();
    this.setHeader(layout.IN_PROGRESS, 1);
    this.setHeader(layout.DIRECTORY, this.region.address + directory);
    this.setHeader(layout.EPOCH, ++this.epoch);
    this.setHeader(layout.IN_PROGRESS, 0);
  }

  /** Makes room for what an entry points to, and returns the entry's value. */
  private place(entry: Entry, at: number, positions: ReadonlyMap<Entry, number>): number {
    switch (entry.kind) {
      case "gauge":
      case "scalar":
        this.gauges.push({ gauge: entry, at });
        return 0;
      case "names":
        return this.addPointers(entry.names.map((name) => this.addString(name)));
      case "link":
        return (positions.get(entry.target) ?? 0) + entry.index * 2 ** 32;
      default: {
        const capacity = 2 ** Math.ceil(Math.log2(Math.max(MIN_CAPACITY, this.lengthOf(entry))));
        const addRow = (): number => this.addVector(capacity, widthOf(entry) * WORD_BYTES);
        const vectors = Array.from({ length: this.statistics.threadCount }, addRow);
        this.counters.push({ counter: entry, capacity, vectors });
        return this.addPointers(vectors);
      }
    }
  }

  private lengthOf(counter: Counter): number {
    const limit = MAX_COUNTER_BYTES / (this.statistics.threadCount * widthOf(counter) * WORD_BYTES);
    return Math.min(counter.length(), Math.floor(limit));
  }

  private copyValues(): void {
    for (const { gauge, at } of this.gauges) this.store(at, gauge.value());
    for (const { counter, vectors } of this.counters) {
      const rows = counter.rows();
      for (const [thread, vector] of vectors.entries()) {
        this.copyRow(counter, vector, rows[thread], thread === 0 ? rows.at(vectors.length) : undefined);
      }
    }
  }

  private copyRow(counter: Counter, vector: number, row: ArrayLike<number>, extra?: ArrayLike<number>): void {
    const width = widthOf(counter);
    const length = this.lengthOf(counter);
    const { first = 0, stride = width } = counter;
    for (let index = 0; index < length; index++) {
      for (let word = 0; word < width; word++) {
        const from = first + index * stride + word;
        this.store(vector + (index * width + word) * WORD_BYTES, extra ? row[from] + extra[from] : row[from]);
      }
    }
    this.store(vector - VECTOR_HEADER_BYTES, length);
  }

  /** Stores a u64 without a BigInt, and in one move, so that no client sees half of it. */
  private store(at: number, value: number): void {
    this.scratch[0] = value;
    this.scratch[1] = value / 2 ** 32;
    this.doubles[at / WORD_BYTES] = this.scratchBits[0];
  }

  private setHeader(word: number, value: number): void {
    Atomics.store(this.words, word, BigInt(value));
  }

  /** Returns where its first element is. */
  private addVector(length: number, elementBytes: number): number {
    const start = this.halfStart + this.usedBytes + VECTOR_HEADER_BYTES;
    this.usedBytes += VECTOR_HEADER_BYTES + roundUp(length * elementBytes, WORD_BYTES);
    if (this.usedBytes >= HALF_BYTES) throw new RangeError("the statistics segment is full");
    this.store(start - VECTOR_HEADER_BYTES, length);
    return start;
  }

  private addString(text: string): number {
    const start = this.addVector(Buffer.byteLength(text) + 1, 1);
    this.bytes.write(`${text}\0`, start);
    return start;
  }

  /** Returns a pointer to a vector of pointers. */
  private addPointers(targets: readonly number[]): number {
    const start = this.addVector(targets.length, WORD_BYTES);
    for (const [i, target] of targets.entries()) this.store(start + i * WORD_BYTES, this.region.address + target);
    return this.region.address + start;
  }
}
