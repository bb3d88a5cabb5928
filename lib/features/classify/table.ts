/** One classifier table, for the control plane. */
import { type ArenaBlock, allocateBlock, words } from "../../system/arena.ts";
import { roundUp } from "../../system/memory.ts";
import { randomSeed } from "../../system/random.ts";
import { UserError } from "../../text/errors.ts";
import { viewOf } from "../../wire/bytes.ts";
import * as layout from "./lookup.ts";

export interface TableOptions {
  /** From the packet's first byte on. */
  readonly mask: Uint8Array;
  readonly origin: layout.Origin;
  /** The bytes from the origin to the mask's start. */
  readonly shift?: number;
  /** The mask's extent in vectors, where it is not the least that holds it. */
  readonly vectors?: Vectors;
  /** It is rounded up to a power of two. */
  readonly buckets: number;
  /** For the buckets and the rules together. */
  readonly memoryBytes: number;
  /** It gets buckets for all the rules that its memory holds, however few were asked for. */
  readonly isRoomy?: boolean;
}

/** VPP measures masks and keys in vectors of this size. */
export const VECTOR_BYTES = 16;
const BYTES_PER_BUCKET = 128;

export interface Vectors {
  /** Those at the start, which do not count. */
  readonly skip: number;
  readonly match: number;
}

export function leastVectors(mask: Uint8Array): Vectors {
  const [skip, last] = [mask.findIndex(Boolean), mask.findLastIndex(Boolean)].map((at) =>
    Math.floor(at / VECTOR_BYTES),
  );
  return { skip, match: last + 1 - skip };
}

export interface Rule {
  readonly bucket: number;
  /** Its offset in the table's memory. */
  readonly offset: number;
  /** As long as the table's mask. */
  readonly match: Uint8Array;
  readonly value: number;
  readonly hits: number;
  readonly lastHitSeconds: number;
}

/** In whole words, and without the zeros at its end. */
function normalized(mask: Uint8Array): Uint8Array {
  const end = mask.findLastIndex(Boolean) + 1;
  if (end === 0) throw new UserError("the mask selects nothing", "name at least one field");
  if (end > layout.MAX_MASK_BYTES) {
    throw new UserError(`the mask reaches byte ${end}, and the limit is ${layout.MAX_MASK_BYTES}`);
  }
  return resized(mask.subarray(0, end), roundUp(end, 4));
}

export function resized(bytes: Uint8Array, length: number): Uint8Array {
  const copy = new Uint8Array(length);
  copy.set(bytes.subarray(0, length));
  return copy;
}

export class ClassifyTable {
  readonly index: number;
  readonly mask: Uint8Array;
  readonly origin: layout.Origin;
  readonly shift: number;
  readonly vectors: Vectors;
  readonly buckets: number;
  readonly memoryBytes: number;
  readonly block: ArenaBlock;
  /** What `ClassifyLookup.match` knows it by. */
  readonly handle: number;
  next: ClassifyTable | undefined;
  private readonly threadCount: number;
  private readonly keyOffsets: readonly number[];
  private readonly entryWords: number;
  private readonly firstEntry: number;
  private readonly entries = new Set<number>();
  private readonly freeEntries: number[] = [];

  constructor(index: number, options: TableOptions, threadCount: number) {
    const mask = normalized(options.mask);
    const maskView = viewOf(mask);
    this.index = index;
    this.mask = mask;
    this.origin = options.origin;
    this.shift = options.shift ?? 0;
    this.vectors = options.vectors ?? leastVectors(mask);
    this.buckets = 2 ** Math.ceil(Math.log2(options.buckets));
    this.memoryBytes = options.memoryBytes;
    this.threadCount = threadCount;
    this.keyOffsets = Array.from({ length: mask.length / 4 }, (_, i) => 4 * i).filter((at) => maskView.getInt32(at));
    this.entryWords = roundUp(layout.KEY + this.keyOffsets.length, 2) + 4 * threadCount;
    const bucketsAt = layout.MASK + 2 * this.keyOffsets.length;
    const roomy = options.isRoomy ? 2 ** Math.floor(Math.log2(this.memoryBytes / BYTES_PER_BUCKET)) : 0;
    const bucketCount = Math.max(this.buckets, roomy);
    this.firstEntry = roundUp(bucketsAt + bucketCount, 2);
    const leastBytes = 4 * (this.firstEntry + this.entryWords);
    if (leastBytes > this.memoryBytes) {
      throw new UserError(`${this.buckets} buckets and one rule need a memory-size of at least ${leastBytes}`);
    }
    this.block = allocateBlock(this.memoryBytes);
    this.handle = this.block.offset >> 2;
    const header = words.subarray(this.handle);
    header[layout.KEY_WORDS] = this.keyOffsets.length;
    header[layout.FIRST_BYTE] = mask.findIndex(Boolean);
    header[layout.END_BYTE] = mask.findLastIndex(Boolean) + 1;
    header[layout.ORIGIN] = layout.ORIGINS.indexOf(this.origin);
    header[layout.SHIFT] = this.shift;
    header[layout.SEED] = randomSeed();
    header[layout.BUCKET_MASK] = bucketCount - 1;
    header[layout.BUCKETS_AT] = this.handle + bucketsAt;
    header.set(
      this.keyOffsets.flatMap((at) => [at, maskView.getInt32(at)]),
      layout.MASK,
    );
  }

  get size(): number {
    return this.entries.size;
  }

  get usedBytes(): number {
    return 4 * (this.firstEntry + this.size * this.entryWords);
  }

  /** The bits of the mask. The more it has, the more specific the table is. */
  get specificity(): number {
    return this.mask.reduce((sum, byte) => sum + byte.toString(2).replaceAll("0", "").length, 0);
  }

  /** For ACLs: whether a packet that matches nothing is dropped, if this is the last table of its chain. */
  get deniesMiss(): boolean {
    return words[this.handle + layout.DENIES_MISS] !== 0;
  }

  set deniesMiss(isDenied: boolean) {
    words[this.handle + layout.DENIES_MISS] = Number(isDenied);
  }

  /** For filters, in which only the "current" origin differs from the others. */
  hasMask({ mask, origin }: Pick<TableOptions, "mask" | "origin">): boolean {
    return (origin === "current") === (this.origin === "current") && Buffer.compare(normalized(mask), this.mask) === 0;
  }

  /** The part of a match that counts, as long as the mask. */
  masked(match: Uint8Array): Uint8Array {
    return this.mask.map((bits, at) => bits & (match[at] ?? 0));
  }

  /** A mask or a match as VPP shows it: whole vectors, less those that are skipped. */
  inVectors(bytes: Uint8Array): Uint8Array {
    const { skip, match } = this.vectors;
    return resized(bytes, (skip + match) * VECTOR_BYTES).subarray(skip * VECTOR_BYTES);
  }

  /** Returns false if the rule was there already, and only its value has changed. It is safe under traffic. */
  add(match: Uint8Array, value = 0): boolean {
    const key = this.keyOf(match);
    const existing = layout.findEntry(this.handle, key);
    if (!existing && this.usedBytes + 4 * this.entryWords > this.memoryBytes) {
      throw new UserError(`table ${this.index} is full at ${this.size} rules`, "create it with a larger memory-size");
    }
    const entry = existing || (this.freeEntries.pop() ?? this.handle + this.usedBytes / 4);
    words[entry + layout.VALUE] = value;
    if (existing) return false;
    const bucket = layout.bucketOf(this.handle, key);
    words.set(key, entry + layout.KEY);
    words[entry + layout.NEXT_ENTRY] = words[bucket];
    Atomics.store(words, bucket, entry);
    this.entries.add(entry);
    return true;
  }

  /** Call it under a barrier, for a rule that is there. */
  remove(match: Uint8Array): void {
    const key = this.keyOf(match);
    const entry = layout.findEntry(this.handle, key);
    let link = layout.bucketOf(this.handle, key);
    while (words[link] !== entry) link = words[link] + layout.NEXT_ENTRY;
    words[link] = words[entry + layout.NEXT_ENTRY];
    words.fill(0, entry, entry + this.entryWords);
    this.entries.delete(entry);
    this.freeEntries.push(entry);
  }

  /** Where packets that match nothing here are looked up next. */
  linkTo(next: ClassifyTable | undefined): void {
    this.next = next;
    Atomics.store(words, this.handle + layout.NEXT_TABLE, next?.handle ?? layout.NO_TABLE);
  }

  /** In the order in which they were added. */
  rules(): Rule[] {
    return Array.from(this.entries, (entry) => {
      const key = words.subarray(entry + layout.KEY);
      const match = new Uint8Array(this.mask.length);
      for (const [i, at] of this.keyOffsets.entries()) viewOf(match).setInt32(at, key[i]);
      const counts = Array.from({ length: this.threadCount }, (_, thread) => layout.hitsAt(this.handle, entry, thread));
      return {
        bucket: layout.bucketOf(this.handle, key) - words[this.handle + layout.BUCKETS_AT],
        offset: 4 * (entry - this.handle),
        match,
        value: words[entry + layout.VALUE],
        hits: counts.reduce((sum, at) => sum + layout.doubles[at], 0),
        lastHitSeconds: Math.max(...counts.map((at) => layout.doubles[at + 1])),
      };
    });
  }

  private keyOf(match: Uint8Array): Int32Array {
    const [matchView, maskView] = [resized(match, this.mask.length), this.mask].map(viewOf);
    return Int32Array.from(this.keyOffsets, (at) => matchView.getInt32(at) & maskView.getInt32(at));
  }
}
