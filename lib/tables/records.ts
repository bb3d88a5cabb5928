/**
 * A hash table of fixed-size records in the arena, which every graph thread may add to. Lookups take no lock, and
 * kernels can make them. Only the control plane removes, under a barrier, so a record never vanishes within a pass.
 *
 * A record is known by the index of its first word in the arena. Records are packed, so a scan costs what is in use.
 */

import { kernel, words } from "../system/arena.ts";
import { lock, unlock } from "../system/lock.ts";
import { randomSeed } from "../system/random.ts";

export const NO_RECORD = 0;
/** A record's first word links it to the next. The three after that, and all after the key, are its user's. */
export const KEY = 4;

export interface RecordShape {
  /** An even number. */
  readonly keyWords: number;
  readonly recordWords: number;
  /** Up to 2^24. */
  readonly maxRecords: number;
}

interface Pausable {
  barrier(change: () => void): void;
}

// The header. What lookups read, in the order of assembly/records.ts, has a cache line of its own.
const SEED = 0;
const BUCKET_MASK = 2;
const KEY_BYTES = 3;
const RECORD_WORDS = 4;
const FIRST_RECORD = 5;
const MAX_RECORDS = 6;
const LOCK = 16;
const SIZE = 17;
/** The records that were ever used end here. */
const END = 18;
const FIRST_FREE = 19;
const BUCKETS = 32;
/** In the place of a record's link. The word after it then leads to the next free one. */
const FREE = -1;
const REMOVALS_PER_BARRIER = 1024;

const bucketOfKey = kernel<(table: number, key: number) => number>("bucketOfKey");
const findRecord = kernel<(table: number, key: number) => number>("findRecord");

function bucketCount({ maxRecords }: RecordShape): number {
  return 2 ** Math.max(4, Math.floor(Math.log2(maxRecords)));
}

export function recordTableWords(shape: RecordShape): number {
  return BUCKETS + bucketCount(shape) + shape.maxRecords * shape.recordWords;
}

/** Keys are given by their offsets in the arena. */
export class RecordTable {
  /** What kernels know it by. */
  readonly offset: number;
  private readonly header: Int32Array;

  /** `memory` is `recordTableWords(shape)` zeroed words of the arena. Only the control plane gives the shape, once. */
  constructor(memory: Int32Array, shape?: RecordShape) {
    this.offset = memory.byteOffset;
    this.header = memory;
    if (!shape) return;
    memory.set([randomSeed(), randomSeed()], SEED);
    memory[BUCKET_MASK] = bucketCount(shape) - 1;
    memory[KEY_BYTES] = 4 * shape.keyWords;
    memory[RECORD_WORDS] = shape.recordWords;
    memory[MAX_RECORDS] = shape.maxRecords;
    memory[FIRST_RECORD] = memory[END] = (this.offset >> 2) + BUCKETS + bucketCount(shape);
  }

  get size(): number {
    return this.header[SIZE];
  }

  find(key: number): number {
    return findRecord(this.offset, key) >> 2;
  }

  /** A graph thread holds the lock from the `find` that missed to the `publish`. */
  lock(): void {
    lock(this.header, LOCK);
  }

  unlock(): void {
    unlock(this.header, LOCK);
  }

  /** A record with the key and otherwise zeros, or NO_RECORD if the table is full. Fill it in, and `publish` it. */
  prepare(key: number): number {
    const { header } = this;
    if (header[SIZE] === header[MAX_RECORDS]) return NO_RECORD;
    const record = header[FIRST_FREE] || header[END];
    if (header[FIRST_FREE]) header[FIRST_FREE] = words[record + 1];
    words[record] = FREE;
    for (let i = 1; i < header[RECORD_WORDS]; i++) words[record + i] = 0;
    for (let i = 0; i < header[KEY_BYTES] >> 2; i++) words[record + KEY + i] = words[(key >> 2) + i];
    return record;
  }

  publish(record: number): void {
    const { header } = this;
    const bucket = this.bucketOf(record);
    words[record] = words[bucket];
    Atomics.store(words, bucket, record);
    if (record === header[END]) header[END] += header[RECORD_WORDS];
    header[SIZE]++;
  }

  remove(record: number): void {
    const { header } = this;
    let link = this.bucketOf(record);
    while (words[link] !== record) link = words[link];
    words[link] = words[record];
    words[record] = FREE;
    words[record + 1] = header[FIRST_FREE];
    header[FIRST_FREE] = record;
    header[SIZE]--;
  }

  /** For the control plane. It needs no barrier, but then may miss what is added meanwhile. */
  select(isWanted: (record: number) => boolean): number[] {
    const { header } = this;
    const [end, step] = [Atomics.load(header, END), header[RECORD_WORDS]];
    const found: number[] = [];
    for (let record = header[FIRST_RECORD]; record < end; record += step) {
      if (words[record] !== FREE && isWanted(record)) found.push(record);
    }
    return found;
  }

  /** Calls `remove` under short barriers. Packets flow during the scan, so each record is judged again there. */
  sweep(threads: Pausable, isDoomed: (record: number) => boolean, remove: (record: number) => void): void {
    const doomed = this.select(isDoomed);
    for (let first = 0; first < doomed.length; first += REMOVALS_PER_BARRIER) {
      threads.barrier(() => {
        for (const record of doomed.slice(first, first + REMOVALS_PER_BARRIER)) if (isDoomed(record)) remove(record);
      });
    }
  }

  private bucketOf(record: number): number {
    return bucketOfKey(this.offset, (record + KEY) << 2) >> 2;
  }
}
