/** Copies between ranges that do not overlap. */
export function copyBytes(to: usize, from: usize, length: usize): void {
  if (length < 16 || length > 512) {
    memory.copy(to, from, length);
    return;
  }
  const last: usize = length - 16;
  for (let at: usize = 0; at < last; at += 16) v128.store(to + at, v128.load(from + at));
  v128.store(to + last, v128.load(from + last));
}

/** The ones' complement sum (RFC 1071) of up to 256 KiB, as a big-endian 16-bit number. */
export function sumBytes(start: usize, length: usize): u32 {
  const end: usize = start + length;
  let at: usize = start;
  let lanes: v128 = i32x4.splat(0);
  for (; at + 16 <= end; at += 16) lanes = i32x4.add(lanes, i32x4.extadd_pairwise_i16x8_u(v128.load(at)));
  const halves: v128 = i64x2.add(i64x2.extend_low_i32x4_u(lanes), i64x2.extend_high_i32x4_u(lanes));
  let sum: u64 = i64x2.extract_lane(halves, 0) + i64x2.extract_lane(halves, 1);
  for (; at + 2 <= end; at += 2) sum += load<u16>(at);
  if (at < end) sum += load<u8>(at);
  while (sum > 0xffff) sum = (sum & 0xffff) + (sum >> 16);
  return bswap<u16>(u16(sum));
}

export function readUint16(at: usize): u32 {
  return bswap<u16>(load<u16>(at));
}
