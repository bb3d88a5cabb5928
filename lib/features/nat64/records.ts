/**
 * Fixed-size records in a flat array, and hash indices over them. A record is known by the offset of its first word.
 * Records never move, and an index is a set of chains through them. So a reader that races with the one writer may
 * miss a record, but never strays outside the array.
 */
import { finish, mix } from "../../tables/hash.ts";

export const NO_RECORD = 0;

// The place of record 0 holds the pool's own state.
const USED = 0;
const LAST = 1;
const FIRST_FREE = 2;

export function poolWords(recordWords: number, capacity: number): number {
  return recordWords * (capacity + 1);
}

export class RecordPool {
  readonly words: Int32Array;
  private readonly recordWords: number;

  constructor(words: Int32Array, recordWords: number) {
    this.words = words;
    this.recordWords = recordWords;
  }

  get size(): number {
    return this.words[USED];
  }

  /** No record beyond this one has ever been in use. */
  get last(): number {
    return this.words[LAST];
  }

  get isFull(): boolean {
    return this.size + 1 === this.words.length / this.recordWords;
  }

  /** The pool is not full. The record holds what its last user left. */
  take(): number {
    const { words } = this;
    const record = words[FIRST_FREE];
    words[USED]++;
    if (record === NO_RECORD) words[LAST] += this.recordWords;
    else words[FIRST_FREE] = words[record];
    return record || words[LAST];
  }

  /** Overwrites the record's first word. */
  release(record: number): void {
    const { words } = this;
    words[record] = words[FIRST_FREE];
    words[FIRST_FREE] = record;
    words[USED]--;
  }
}

/** Where an index finds its key, and keeps its link, within a record. */
export interface IndexShape {
  readonly keyAt: number;
  readonly keyWords: number;
  readonly linkAt: number;
}

// An index's array, which assembly/nat64.ts reads too.
const SEED = 0;
const MASK = 1;
const LAST_BUCKET = 2;
const ENTRIES = 3;
const BUCKETS = 16;
const BUCKETS_PER_ENTRY = 4;

export function indexWords(maxBuckets: number): number {
  return BUCKETS + maxBuckets;
}

/** Linear hashing: it grows a bucket at a time, so a small index stays in the cache and no growth is a pause. */
export class RecordIndex {
  /** The key that `find` and `insert` work on. */
  readonly key: Int32Array;
  private readonly records: Int32Array;
  private readonly index: Int32Array;
  private readonly keyAt: number;
  private readonly linkAt: number;

  constructor(shape: IndexShape, records: Int32Array, index: Int32Array) {
    this.key = new Int32Array(shape.keyWords);
    this.records = records;
    this.index = index;
    this.keyAt = shape.keyAt;
    this.linkAt = shape.linkAt;
  }

  /** Before the first entry. */
  setSeed(seed: number): void {
    this.index[SEED] = seed;
  }

  find(): number {
    const { records, key, keyAt, linkAt } = this;
    for (let record = this.index[this.bucketOf(key, 0)]; record !== NO_RECORD; record = records[record + linkAt]) {
      let same = 0;
      while (same < key.length && records[record + keyAt + same] === key[same]) same++;
      if (same === key.length) return record;
    }
    return NO_RECORD;
  }

  /** Gives the record the key. */
  insert(record: number): void {
    const { index, key } = this;
    for (let word = 0; word < key.length; word++) this.records[record + this.keyAt + word] = key[word];
    this.link(record);
    const wanted = Math.min(++index[ENTRIES] * BUCKETS_PER_ENTRY, index.length - BUCKETS);
    while (index[LAST_BUCKET] + 1 < wanted) this.split();
  }

  remove(record: number): void {
    const { records, index, linkAt } = this;
    const bucket = this.bucketOf(records, record + this.keyAt);
    let before = NO_RECORD;
    for (let each = index[bucket]; each !== record && each !== NO_RECORD; each = records[each + linkAt]) before = each;
    if (before === NO_RECORD) index[bucket] = records[record + linkAt];
    else records[before + linkAt] = records[record + linkAt];
    index[ENTRIES]--;
  }

  private bucketOf(source: Int32Array, at: number): number {
    const { index } = this;
    let hash = index[SEED];
    for (let word = 0; word < this.key.length; word++) hash = mix(hash, source[at + word]);
    const bucket = finish(hash) & index[MASK];
    return BUCKETS + (bucket > index[LAST_BUCKET] ? bucket & (index[MASK] >> 1) : bucket);
  }

  private link(record: number): void {
    const bucket = this.bucketOf(this.records, record + this.keyAt);
    this.records[record + this.linkAt] = this.index[bucket];
    this.index[bucket] = record;
  }

  private split(): void {
    const { index } = this;
    if (++index[LAST_BUCKET] > index[MASK]) index[MASK] = 2 * index[MASK] + 1;
    const bucket = BUCKETS + (index[LAST_BUCKET] & (index[MASK] >> 1));
    let record = index[bucket];
    index[bucket] = NO_RECORD;
    while (record !== NO_RECORD) {
      const next = this.records[record + this.linkAt];
      this.link(record);
      record = next;
    }
  }
}
