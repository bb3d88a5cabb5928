/** The Internet checksum, RFC 1071. A sum is a plain total of big-endian 16-bit words until it is folded. */

/** For headers. Payloads in the arena have the SIMD `sumBytes`. */
export function sumWords(view: DataView, start: number, length: number): number {
  let sum = 0;
  for (let at = 0; at + 1 < length; at += 2) sum += view.getUint16(start + at);
  if (length & 1) sum += view.getUint8(start + length - 1) << 8;
  return fold(sum);
}

export function fold(sum: number): number {
  const once = (sum & 0xffff) + (sum >>> 16);
  return (once & 0xffff) + (once >>> 16);
}

/** The value for the checksum field, from the sum taken with that field at zero. */
export function checksumOf(sum: number): number {
  return fold(sum) ^ 0xffff;
}

/** A computed zero goes out as 0xffff, since zero means "no checksum" in UDP (RFC 768). */
export function nonZeroChecksumOf(sum: number): number {
  return checksumOf(sum) || 0xffff;
}

export function isValidSum(sum: number): boolean {
  return fold(sum) === 0xffff;
}

/** The checksum after one 16-bit word changed, RFC 1624 equation 3. */
export function adjustChecksum(checksum: number, oldWord: number, newWord: number): number {
  return checksumOf((checksum ^ 0xffff) + (oldWord ^ 0xffff) + newWord);
}
