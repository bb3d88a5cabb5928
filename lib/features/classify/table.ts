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
  /** The mask begins at the current header, and not at an Ethernet header. */
  readonly isBare: boolean;
  /** It is rounded up to a power of two. */
  readonly buckets: number;
  /** For the buckets and the rules together. */
  readonly memoryBytes: number;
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
  readonly isBare: boolean;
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
  private readonly entries: number[] = [];

  constructor(index: number, options: TableOptions, threadCount: number) {
    const mask = normalized(options.mask);
    const maskView = viewOf(mask);
    this.index = index;
    this.mask = mask;
    this.isBare = options.isBare;
    this.buckets = 2 ** Math.ceil(Math.log2(options.buckets));
    this.memoryBytes = options.memoryBytes;
    this.threadCount = threadCount;
    this.keyOffsets = Array.from({ length: mask.length / 4 }, (_, i) => 4 * i).filter((at) => maskView.getInt32(at));
    this.entryWords = roundUp(layout.KEY + this.keyOffsets.length, 2) + 4 * threadCount;
    const bucketsAt = layout.MASK + 2 * this.keyOffsets.length;
    this.firstEntry = roundUp(bucketsAt + this.buckets, 2);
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
    header[layout.IS_BARE] = Number(this.isBare);
    header[layout.SEED] = randomSeed();
    header[layout.BUCKET_MASK] = this.buckets - 1;
    header[layout.BUCKETS_AT] = this.handle + bucketsAt;
    header.set(
      this.keyOffsets.flatMap((at) => [at, maskView.getInt32(at)]),
      layout.MASK,
    );
  }

  get size(): number {
    return this.entries.length;
  }

  get usedBytes(): number {
    return 4 * (this.firstEntry + this.size * this.entryWords);
  }

  /** The bits of the mask. The more it has, the more specific the table is. */
  get specificity(): number {
    return this.mask.reduce((sum, byte) => sum + byte.toString(2).replaceAll("0", "").length, 0);
  }

  hasMask({ mask, isBare }: Pick<TableOptions, "mask" | "isBare">): boolean {
    return isBare === this.isBare && Buffer.compare(normalized(mask), this.mask) === 0;
  }

  /** Returns false if the rule was there already, and only its value has changed. It is safe under traffic. */
  add(match: Uint8Array, value = 0): boolean {
    const key = this.keyOf(match);
    const existing = layout.findEntry(this.handle, key);
    const entry = existing || this.handle + this.usedBytes / 4;
    if (!existing && this.usedBytes + 4 * this.entryWords > this.memoryBytes) {
      throw new UserError(`table ${this.index} is full at ${this.size} rules`, "create it with a larger memory-size");
    }
    words[entry + layout.VALUE] = value;
    if (existing) return false;
    const bucket = layout.bucketOf(this.handle, key);
    words.set(key, entry + layout.KEY);
    words[entry + layout.NEXT_ENTRY] = words[bucket];
    Atomics.store(words, bucket, entry);
    this.entries.push(entry);
    return true;
  }

  /** Where packets that match nothing here are looked up next. */
  linkTo(next: ClassifyTable | undefined): void {
    this.next = next;
    Atomics.store(words, this.handle + layout.NEXT_TABLE, next?.handle ?? layout.NO_TABLE);
  }

  /** In the order in which they were added. */
  rules(): Rule[] {
    return this.entries.map((entry) => {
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
