import { IndexPool } from "./index-pool.ts";
import {
  firstGuardSlot,
  firstPlySlot,
  GUARD_BIT,
  GUARD_BITS,
  GUARD_HIT,
  GUARD_KEY,
  GUARD_MASK,
  GUARD_MISS,
  GUARD_SLOTS,
  NODE_BIT,
  PLY_SLOTS,
  POSITION_MASK,
  ROOT_BITS,
  ROOT_SLOTS,
  type TrieShape,
} from "./trie.ts";

/** A prefix, as big-endian words and a length from 1 up. */
export interface TrieKey {
  readonly words: Int32Array;
  length: number;
}

/** One change: leaves under `key` whose prefix is from `minLength` to `key.length` bits long get the new leaf. */
interface Paint {
  readonly key: TrieKey;
  readonly minLength: number;
  readonly value: number;
  readonly length: number;
}

/** A guard must save at least two plies. */
const MIN_GUARD_BITS = 16;
/** More nodes of a kind than one insertion can need. */
const NODES_PER_INSERT = 4;

function byteAt(words: Int32Array, start: number, depth: number): number {
  return (words[start + (depth >> 5)] << depth) >>> 24;
}

/**
 * Changes a trie while other threads read it. A node is complete before one store links it in,
 * and an unlinked node is reused only when `retire` says that no reader can still be in it.
 */
export class TrieWriter {
  readonly plies: IndexPool;
  readonly guards: IndexPool;
  private readonly shape: TrieShape;
  private readonly slots: Int32Array;
  /** For each leaf, the length of the prefix that it came from. */
  private readonly lengths: Uint8Array;
  private readonly retire: (release: () => void) => void;

  constructor(shape: TrieShape, slots: Int32Array, lengths: Uint8Array, retire: (release: () => void) => void) {
    this.shape = shape;
    this.slots = slots;
    this.lengths = lengths;
    this.retire = retire;
    this.plies = new IndexPool("prefix-table plies", shape.maxPlies);
    this.guards = new IndexPool("prefix-table guards", shape.maxGuards);
  }

  /** Throws if an insertion, with `morePlies` on top, might not fit. */
  requireRoom(morePlies = 0): void {
    this.plies.requireFree(NODES_PER_INSERT + morePlies);
    if (this.shape.maxGuards > 0) this.guards.requireFree(NODES_PER_INSERT);
  }

  insert(root: number, key: TrieKey, value: number): void {
    this.requireRoom();
    this.paintRoot(root, { key, minLength: 0, value, length: key.length });
  }

  /** The prefix's addresses fall to its cover: the longest shorter prefix, or NO_MATCH with length 0. */
  remove(root: number, key: TrieKey, coverValue: number, coverLength: number): void {
    this.paintRoot(root, { key, minLength: key.length, value: coverValue, length: coverLength });
  }

  private paintRoot(root: number, paint: Paint): void {
    this.paintRange(root * ROOT_SLOTS, paint.key.words[0] >>> 16, ROOT_BITS, paint);
  }

  /** Paints the slots of a root or ply that the key touches. `depth` bits are decided at these slots. */
  private paintRange(base: number, index: number, depth: number, paint: Paint): void {
    const count = 1 << Math.max(0, depth - paint.key.length);
    const first = base + (index & -count);
    for (let at = first; at < first + count; at++) this.paintSlot(at, depth, paint);
  }

  private paintSlot(at: number, depth: number, paint: Paint): void {
    const { slots, lengths } = this;
    const { key } = paint;
    const coversSlot = key.length <= depth;
    if (slots[at] >= 0 && coversSlot) {
      if (lengths[at] >= paint.minLength && lengths[at] <= key.length) this.setLeaf(at, paint.value, paint.length);
      return;
    }
    if (!coversSlot) this.makeWayFor(at, depth, key);
    const node = slots[at] & POSITION_MASK;
    if (slots[at] & GUARD_BIT) {
      if (coversSlot) this.paintSlot(node + GUARD_MISS, depth, paint);
      this.paintSlot(node + GUARD_HIT, slots[node + GUARD_BITS], paint);
    } else if (coversSlot) {
      for (let child = node; child < node + PLY_SLOTS; child++) this.paintSlot(child, depth + 8, paint);
    } else {
      this.paintRange(node, byteAt(key.words, 0, depth), depth + 8, paint);
    }
    const isRemoval = paint.length < key.length;
    if (isRemoval) this.collapse(at, depth);
  }

  /** Makes the slot a ply, or a guard that the whole of `key` lies under. */
  private makeWayFor(at: number, depth: number, key: TrieKey): void {
    const { slots } = this;
    const slot = slots[at];
    const wholeBytes = key.length & ~7;
    if (slot >= 0) {
      const guarded = this.shape.maxGuards > 0 && wholeBytes - depth >= MIN_GUARD_BITS;
      Atomics.store(slots, at, guarded ? this.newGuard(key, wholeBytes, at) : this.newPly(at));
      return;
    }
    if (!(slot & GUARD_BIT)) return;
    const guard = slot & POSITION_MASK;
    const guardBits = slots[guard + GUARD_BITS];
    let shared = depth;
    const limit = Math.min(guardBits, wholeBytes);
    while (shared < limit && byteAt(key.words, 0, shared) === byteAt(slots, guard + GUARD_KEY, shared)) shared += 8;
    if (shared === guardBits) return;
    // A guard compares from the first bit, so it works unchanged further down.
    const miss = guard + GUARD_MISS;
    const parent = shared > depth ? this.newGuard(key, shared, miss) : this.newPly(miss);
    const child = (parent & POSITION_MASK) + (shared > depth ? GUARD_HIT : byteAt(slots, guard + GUARD_KEY, depth));
    if (Math.max(shared, depth + 8) < guardBits) {
      slots[child] = slot;
    } else {
      this.setLeaf(child, slots[guard + GUARD_HIT], this.lengths[guard + GUARD_HIT]);
      this.release(slot);
    }
    Atomics.store(slots, at, parent);
  }

  /** Turns a node back into a leaf once no prefix ends inside it. */
  private collapse(at: number, depth: number): void {
    const { slots, lengths } = this;
    const slot = slots[at];
    const first = (slot & POSITION_MASK) + (slot & GUARD_BIT ? GUARD_HIT : 0);
    // Backwards, because prefixes are most often removed in ascending order.
    for (let child = slot & GUARD_BIT ? first : first + PLY_SLOTS - 1; child >= first; child--) {
      if (slots[child] < 0 || lengths[child] > depth) return;
    }
    this.setLeaf(at, slots[first], lengths[first]);
    this.release(slot);
  }

  private setLeaf(at: number, value: number, length: number): void {
    this.lengths[at] = length;
    Atomics.store(this.slots, at, value);
  }

  private newPly(leafAt: number): number {
    const ply = firstPlySlot(this.shape) + this.plies.take() * PLY_SLOTS;
    this.slots.fill(this.slots[leafAt], ply, ply + PLY_SLOTS);
    this.lengths.fill(this.lengths[leafAt], ply, ply + PLY_SLOTS);
    return NODE_BIT | ply;
  }

  private newGuard(key: TrieKey, bits: number, leafAt: number): number {
    const { slots, lengths } = this;
    const guard = firstGuardSlot(this.shape) + this.guards.take() * GUARD_SLOTS;
    for (let word = 0; word < 4; word++) {
      const bitsHere = Math.min(32, Math.max(0, bits - 32 * word));
      slots[guard + GUARD_KEY + word] = key.words[word];
      slots[guard + GUARD_MASK + word] = bitsHere === 0 ? 0 : -1 << (32 - bitsHere);
    }
    slots[guard + GUARD_BITS] = bits;
    this.setLeaf(guard + GUARD_HIT, slots[leafAt], lengths[leafAt]);
    this.setLeaf(guard + GUARD_MISS, slots[leafAt], lengths[leafAt]);
    return NODE_BIT | guard | GUARD_BIT;
  }

  private release(slot: number): void {
    const node = slot & POSITION_MASK;
    if (slot & GUARD_BIT) this.retire(() => this.guards.release((node - firstGuardSlot(this.shape)) / GUARD_SLOTS));
    else this.retire(() => this.plies.release((node - firstPlySlot(this.shape)) / PLY_SLOTS));
  }
}
