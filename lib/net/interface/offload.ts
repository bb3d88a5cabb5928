/** Doing in software what a packet's offload flags leave undone. */
import { endOf, GSO, inheritMeta, meta, NO_BUFFER, PARTIAL_CHECKSUM } from "../../graph/buffer.ts";
import type { BufferAllocator } from "../../graph/buffer-pool.ts";
import { bytes, copyBytes, sumBytes, view } from "../../system/arena.ts";
import { checksumOf, fold, nonZeroChecksumOf } from "../../wire/checksum.ts";
import { setPacketLength, versionOf } from "../../wire/ip.ts";
import * as ip4 from "../../wire/ip4.ts";
import * as transport from "../../wire/transport.ts";

/**
 * Whoever sets these flags vouches that `l4Start` and the checksum field lie inside the packet; and with GSO,
 * also that `l3Start` is set, that the whole TCP or UDP header is there, and that `segmentBytes` is at least this.
 */
export const MIN_SEGMENT_BYTES = 8;

/** For a packet with PARTIAL_CHECKSUM. */
export function isTcp(buffer: number): boolean {
  return meta.checksumOffset[buffer] === transport.TCP_CHECKSUM;
}

/** For a packet with PARTIAL_CHECKSUM and without GSO. */
export function completeChecksum(buffer: number): void {
  const start = meta.l4Start[buffer];
  const sum = sumBytes(start, endOf(buffer) - start);
  view.setUint16(start + meta.checksumOffset[buffer], isTcp(buffer) ? checksumOf(sum) : nonZeroChecksumOf(sum));
  meta.flags[buffer] &= ~PARTIAL_CHECKSUM;
}

/** The bytes of a GSO packet, from its current header on, that each segment repeats. */
export function gsoHeaderBytes(buffer: number): number {
  const start = meta.l4Start[buffer];
  return (
    start - meta.start[buffer] + (isTcp(buffer) ? transport.tcpHeaderBytes(view, start) : transport.UDP_HEADER_BYTES)
  );
}

/** The length of the longest piece that the packet puts on a wire. */
export function wireLength(buffer: number): number {
  const length = meta.length[buffer];
  return meta.flags[buffer] & GSO ? Math.min(length, gsoHeaderBytes(buffer) + meta.segmentBytes[buffer]) : length;
}

/** Makes a copy of a GSO packet's IP header that of the segment which ends at `end`. */
export function patchIpHeader(l3: number, end: number, ordinal: number): void {
  if (versionOf(view, l3) === 4) view.setUint16(l3 + ip4.ID, view.getUint16(l3 + ip4.ID) + ordinal);
  setPacketLength(view, l3, end - l3);
}

function patchSegment(segment: number, original: number, ordinal: number, isLast: boolean): void {
  const l4 = meta.l4Start[segment];
  const l4Length = endOf(segment) - l4;
  patchIpHeader(meta.l3Start[segment], endOf(segment), ordinal);
  if (isTcp(segment)) {
    const { FIN, PSH, CWR } = transport.TcpFlag;
    const sequence = l4 + transport.TCP_SEQUENCE;
    view.setUint32(sequence, view.getUint32(sequence) + ordinal * meta.segmentBytes[original]);
    bytes[l4 + transport.TCP_FLAGS] &= ~((isLast ? 0 : FIN | PSH) | (ordinal === 0 ? 0 : CWR));
  } else {
    view.setUint16(l4 + transport.UDP_LENGTH, l4Length);
  }
  // The pseudo-header's sum included the length of the whole.
  const field = l4 + meta.checksumOffset[segment];
  const wholeLength = endOf(original) - meta.l4Start[original];
  view.setUint16(field, fold(view.getUint16(field) + (wholeLength ^ 0xffff) + l4Length));
  meta.flags[segment] &= ~GSO;
}

/**
 * Cuts a GSO packet into segments, which still have PARTIAL_CHECKSUM, and leaves the original as it is.
 * Returns false if the buffers ran out on the way.
 */
export function segment(buffer: number, allocator: BufferAllocator, onSegment: (segment: number) => void): boolean {
  const start = meta.start[buffer];
  const headerBytes = gsoHeaderBytes(buffer);
  const payloadBytes = meta.length[buffer] - headerBytes;
  const segmentBytes = meta.segmentBytes[buffer];
  for (let ordinal = 0, done = 0; done < payloadBytes || ordinal === 0; ordinal++, done += segmentBytes) {
    const size = Math.min(segmentBytes, payloadBytes - done);
    const piece = allocator.allocate(headerBytes + size);
    if (piece === NO_BUFFER) return false;
    inheritMeta(piece, buffer, headerBytes + size);
    copyBytes(meta.start[piece], start, headerBytes);
    copyBytes(meta.start[piece] + headerBytes, start + headerBytes + done, size);
    patchSegment(piece, buffer, ordinal, done + size === payloadBytes);
    onSegment(piece);
  }
  return true;
}
