/** SCTP's checksum, a CRC32c (RFC 9260 appendix A). */

export const CHECKSUM = 8;
export const HEADER_BYTES = 12;

const POLYNOMIAL = 0x82f63b78;

const REMAINDERS = new Int32Array(256).map((_, byte) => {
  let remainder = byte;
  for (let bit = 0; bit < 8; bit++) remainder = (remainder >>> 1) ^ (remainder & 1 ? POLYNOMIAL : 0);
  return remainder;
});

/** For the SCTP packet from `start` to `end`, whose header is whole. */
export function updateChecksum(view: DataView, start: number, end: number): void {
  view.setInt32(start + CHECKSUM, 0);
  let crc = -1;
  for (let at = start; at < end; at++) crc = REMAINDERS[(crc ^ view.getUint8(at)) & 0xff] ^ (crc >>> 8);
  view.setInt32(start + CHECKSUM, ~crc, true);
}
