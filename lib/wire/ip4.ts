/** The IPv4 header, RFC 791. Callers check the length first. */
import { checksumOf, sumWords } from "./checksum.ts";

export const HEADER_BYTES = 20;
export const MAX_PACKET_BYTES = 0xffff;
export const MIN_MTU = 68;

export const TOS = 1;
export const TOTAL_LENGTH = 2;
export const ID = 4;
export const FRAGMENT = 6;
export const TTL = 8;
export const PROTOCOL = 9;
export const CHECKSUM = 10;
export const SOURCE = 12;
export const DESTINATION = 16;

/** Version 4 and a header with no options. */
export const PLAIN_FIRST_BYTE = 0x45;
export const DONT_FRAGMENT = 0x4000;
export const MORE_FRAGMENTS = 0x2000;
/** In units of 8 bytes. */
export const OFFSET_MASK = 0x1fff;

export const OPTION_END = 0;
export const OPTION_NOP = 1;
export const OPTION_COPIED = 0x80;
export const OPTION_LOOSE_ROUTE = 131;
export const OPTION_STRICT_ROUTE = 137;

export function headerBytes(view: DataView, at: number): number {
  return (view.getUint8(at) & 0xf) << 2;
}

export function isFragment(view: DataView, at: number): boolean {
  return (view.getUint16(at + FRAGMENT) & (MORE_FRAGMENTS | OFFSET_MASK)) !== 0;
}

export function fragmentOffsetBytes(view: DataView, at: number): number {
  return (view.getUint16(at + FRAGMENT) & OFFSET_MASK) << 3;
}

export function updateChecksum(view: DataView, at: number): void {
  view.setUint16(at + CHECKSUM, 0);
  view.setUint16(at + CHECKSUM, checksumOf(sumWords(view, at, headerBytes(view, at))));
}

/** The length of the option at `at`, or 0 if it does not fit before `end`. The end marker takes all the rest. */
export function optionBytes(view: DataView, at: number, end: number): number {
  const type = view.getUint8(at);
  if (type === OPTION_END) return end - at;
  if (type === OPTION_NOP) return 1;
  const length = at + 1 < end ? view.getUint8(at + 1) : 0;
  return length >= 2 && at + length <= end ? length : 0;
}

/** Networks 0 and 127, multicast and class E: no host beyond the link has such an address (RFC 1812 5.3.7). */
export function isSpecialNetwork(firstByte: number): boolean {
  return firstByte === 0 || firstByte === 127 || firstByte >= 224;
}
