/**
 * Classifier tables as the data plane sees them. A table is a block of arena words, known by the index of its first:
 * a header, the mask, the heads of the hash buckets, and the entries. Only the mask's non-zero words are kept.
 */
import { arena, view, words } from "../../system/arena.ts";
import { finish, mix } from "../../tables/hash.ts";

export const NO_TABLE = 0;
export const NO_ENTRY = 0;
/** How far into a packet a mask may reach. */
export const MAX_MASK_BYTES = 256;

// The header.
export const NEXT_TABLE = 0;
export const KEY_WORDS = 1;
/** The bytes of the packet that the mask spans. */
export const FIRST_BYTE = 2;
export const END_BYTE = 3;
/** An index into ORIGINS. */
export const ORIGIN = 4;
export const SEED = 5;
export const BUCKET_MASK = 6;
export const BUCKETS_AT = 7;
/** The mask begins this many bytes after its origin. */
export const SHIFT = 8;
/** For ACLs: whether a packet that matches nothing is dropped, if this is the last table of its chain. */
export const DENIES_MISS = 9;
/** For each key word, its offset in the packet and its mask. */
export const MASK = 10;

/**
 * Where a mask begins: at the Ethernet header, or at the current one, whatever that is.
 * VPP starts a mask that is given as bytes at the Ethernet header too, except in an IP output ACL.
 */
export const ORIGINS = ["link", "current", "bytes"] as const;
export type Origin = (typeof ORIGINS)[number];

// An entry. Its key is followed by two doubles for each thread: the hits, and the time of the last.
export const NEXT_ENTRY = 0;
export const VALUE = 1;
export const KEY = 2;

export const doubles = new Float64Array(arena);

/** The index in `doubles` of a thread's hits. */
export function hitsAt(table: number, entry: number, thread: number): number {
  return ((entry + KEY + words[table + KEY_WORDS] + 1) >> 1) + 2 * thread;
}

/** The word that holds the first entry of a key's bucket. */
export function bucketOf(table: number, key: Int32Array): number {
  let hash = words[table + SEED];
  for (let i = 0; i < words[table + KEY_WORDS]; i++) hash = mix(hash, key[i]);
  return words[table + BUCKETS_AT] + (finish(hash) & words[table + BUCKET_MASK]);
}

export function findEntry(table: number, key: Int32Array): number {
  const keyWords = words[table + KEY_WORDS];
  for (let entry = words[bucketOf(table, key)]; entry !== NO_ENTRY; entry = words[entry + NEXT_ENTRY]) {
    let same = 0;
    while (same < keyWords && words[entry + KEY + same] === key[same]) same++;
    if (same === keyWords) return entry;
  }
  return NO_ENTRY;
}

/** One thread's way to look packets up. */
export class ClassifyLookup {
  /** The table that the last lookup ended in. */
  lastTable = NO_TABLE;
  private readonly thread: { readonly index: number; readonly now: number };
  private readonly key = new Int32Array(MAX_MASK_BYTES / 4);
  private readonly origins = new Int32Array(ORIGINS.length);

  constructor(thread: { readonly index: number; readonly now: number }) {
    this.thread = thread;
  }

  /** Gives the arena offsets of the next packet's ORIGINS. One that has no Ethernet header says where it would be. */
  setOrigins(link: number, current: number, bytes: number): void {
    this.origins[0] = link;
    this.origins[1] = current;
    this.origins[2] = bytes;
  }

  /**
   * Counts a hit on the first rule of a chain that the packet matches, and returns the rule's value, or -1.
   * A mask that reaches outside the bytes from `start` to `end` matches nothing.
   */
  match(firstTable: number, start: number, end: number, countsHit = true): number {
    const { key, thread } = this;
    for (let table = firstTable; table !== NO_TABLE; table = words[table + NEXT_TABLE]) {
      const origin = this.origins[words[table + ORIGIN]] + words[table + SHIFT];
      this.lastTable = table;
      if (origin + words[table + FIRST_BYTE] < start || origin + words[table + END_BYTE] > end) continue;
      for (let i = 0, at = table + MASK; i < words[table + KEY_WORDS]; i++, at += 2) {
        key[i] = view.getInt32(origin + words[at]) & words[at + 1];
      }
      const entry = findEntry(table, key);
      if (entry === NO_ENTRY) continue;
      if (countsHit) {
        const hits = hitsAt(table, entry, thread.index);
        doubles[hits]++;
        doubles[hits + 1] = thread.now;
      }
      return words[entry + VALUE];
    }
    return -1;
  }
}
