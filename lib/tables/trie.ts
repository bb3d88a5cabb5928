/**
 * Longest-prefix match: the layout and the lookups. `TrieWriter` makes the changes.
 *
 * A root has a slot for each value of an address's first 16 bits. A slot holds one of:
 * - a leaf (zero or more): the value of the longest prefix that covers the slot, or NO_MATCH;
 * - a ply (negative, low bit clear): 256 slots for one more byte of the address;
 * - a guard (negative, low bit set): a whole prefix to compare, with a slot for a hit and one for a miss.
 *   It stands in for a chain of plies with one child each, which sparse IPv6 tables are full of.
 * A negative slot is the node's position in the same array with the sign bit set.
 */

export const NO_MATCH = 0;
export const ROOT_BITS = 16;
export const ROOT_SLOTS = 1 << ROOT_BITS;
export const PLY_SLOTS = 256;
export const NODE_BIT = 1 << 31;
export const GUARD_BIT = 1;
export const POSITION_MASK = 0x7ffffffe;

export const GUARD_SLOTS = 16;
export const GUARD_KEY = 0;
export const GUARD_MASK = 4;
export const GUARD_BITS = 8;
export const GUARD_HIT = 9;
export const GUARD_MISS = 10;

export interface TrieShape {
  readonly addressBits: 32 | 128;
  readonly maxRoots: number;
  readonly maxPlies: number;
  /** IPv4 has none: its three levels are short enough. */
  readonly maxGuards: number;
}

export function firstPlySlot(shape: TrieShape): number {
  return shape.maxRoots * ROOT_SLOTS;
}

export function firstGuardSlot(shape: TrieShape): number {
  return firstPlySlot(shape) + shape.maxPlies * PLY_SLOTS;
}

export function trieSlots(shape: TrieShape): number {
  return firstGuardSlot(shape) + shape.maxGuards * GUARD_SLOTS;
}

export function lookup32(slots: Int32Array, root: number, address: number): number {
  let slot = slots[(root << ROOT_BITS) | (address >>> 16)];
  if (slot >= 0) return slot;
  slot = slots[(slot & POSITION_MASK) | ((address >>> 8) & 0xff)];
  return slot >= 0 ? slot : slots[(slot & POSITION_MASK) | (address & 0xff)];
}

/** The address is four big-endian words. */
export function lookup128(slots: Int32Array, root: number, a: number, b: number, c: number, d: number): number {
  let slot = slots[(root << ROOT_BITS) | (a >>> 16)];
  let depth = ROOT_BITS;
  while (slot < 0) {
    const at = slot & POSITION_MASK;
    if (slot & GUARD_BIT) {
      if (missesGuard(slots, at, a, b, c, d)) return slots[at | GUARD_MISS];
      depth = slots[at | GUARD_BITS];
      slot = slots[at | GUARD_HIT];
    } else {
      const word = depth < 64 ? (depth < 32 ? a : b) : depth < 96 ? c : d;
      slot = slots[at | ((word << depth) >>> 24)];
      depth += 8;
    }
  }
  return slot;
}

function missesGuard(slots: Int32Array, at: number, a: number, b: number, c: number, d: number): boolean {
  const high = ((a ^ slots[at]) & slots[at + GUARD_MASK]) | ((b ^ slots[at + 1]) & slots[at + GUARD_MASK + 1]);
  const low = ((c ^ slots[at + 2]) & slots[at + GUARD_MASK + 2]) | ((d ^ slots[at + 3]) & slots[at + GUARD_MASK + 3]);
  return (high | low) !== 0;
}
