// Frames and buffers, as lib/graph lays them out.

/** The start of FIELDS in lib/graph/buffer.ts. */
@unmanaged
export class Packet {
  start: usize;
  length: u32;
  flags: u32;
  rxInterface: u32;
  txInterface: u32;
  fib: u32;
  adjacency: u32;
  flowHash: u32;
  arcCursor: u32;
  error: u32;
  l2Start: usize;
  l3Start: usize;
  l4Start: usize;
  checksumOffset: u32;

  /** `frame` is the offset of the frame's buffers, which its targets follow. */
  static at(frame: usize, position: u32): Packet {
    return changetype<Packet>(load<u32>(frame + (position << 2)) << 2);
  }
}

/** A traced packet is never plain, so a trace shows the full rules at work, and tests can compare the two. */
export const TRACED: u32 = 1;
export const PARTIAL_CHECKSUM: u32 = 2;
const TARGETS_OFFSET: usize = 1024;

export function setTarget(frame: usize, position: u32, node: u32): void {
  store<u16>(frame + (position << 1), node, TARGETS_OFFSET);
}

/** An element of an Int32Array. */
export function wordAt(column: usize, index: u32): u32 {
  return load<u32>(column + (index << 2));
}

/** It may set up to 7 more, since a frame has room for a multiple of 8. */
export function fillTargets(frame: usize, count: u32, node: u32): void {
  const nodes: v128 = i16x8.splat(u16(node));
  for (let i: u32 = 0; i < count; i += 8) v128.store(frame + (i << 1), nodes, TARGETS_OFFSET);
}

/** Whether `count` 16-bit numbers are all the same. */
export function allEqual(start: usize, count: usize): bool {
  const end: usize = start + count * 2;
  const first: u16 = load<u16>(start);
  const wanted: v128 = i16x8.splat(first);
  let at: usize = start;
  let difference: v128 = i16x8.splat(0);
  for (; at + 16 <= end; at += 16) difference = v128.or(difference, v128.xor(v128.load(at), wanted));
  for (; at < end; at += 2) if (load<u16>(at) !== first) return false;
  return !v128.any_true(difference);
}

/** Whether `count` 32-bit numbers all lie from `first` up to `end`. */
export function allWithin(start: usize, count: u32, first: u32, end: u32): bool {
  const firsts: v128 = i32x4.splat(first);
  let furthest: v128 = i32x4.splat(0);
  let i: u32 = 0;
  for (; i + 4 <= count; i += 4) furthest = i32x4.max_u(furthest, i32x4.sub(v128.load(start + (i << 2)), firsts));
  for (; i < count; i++) if (wordAt(start, i) - first >= end - first) return false;
  return i32x4.all_true(i32x4.lt_u(furthest, i32x4.splat(end - first)));
}

/** The bytes of a frame whose packets are all for `txInterface` and have none of `unusualFlags`; or else -1. */
export function sumPlainOutput(frame: usize, count: u32, txInterface: u32, unusualFlags: u32): i32 {
  // Four fields at once: the length, the flags, and the two interfaces.
  const wanted: v128 = i32x4(0, 0, 0, txInterface);
  let sums: v128 = i32x4.splat(0);
  let differences: v128 = sums;
  for (let i: u32 = 0; i < count; i++) {
    const fields: v128 = v128.load(changetype<usize>(Packet.at(frame, i)), offsetof<Packet>("length"));
    sums = i32x4.add(sums, fields);
    differences = v128.or(differences, v128.xor(fields, wanted));
  }
  const isPlain: bool = !v128.any_true(v128.and(differences, i32x4(0, unusualFlags, 0, -1)));
  return isPlain ? i32x4.extract_lane(sums, 0) : -1;
}
