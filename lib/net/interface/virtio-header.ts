/** Between a buffer's offload flags and the virtio header that TAP and AF_PACKET put in front of each packet. */
import { endOf, GSO, type MetaValues, meta, PARTIAL_CHECKSUM } from "../../graph/buffer.ts";
import type { Indices } from "../../graph/node.ts";
import { bytes, view } from "../../system/arena.ts";
import { innerTypeOffset, TYPE_IP4, TYPE_IP6 } from "../../wire/ethernet.ts";
import { findUpperLayer, pseudoHeaderSum, UpperLayer, versionOf } from "../../wire/ip.ts";
import * as ip4 from "../../wire/ip4.ts";
import * as ip6 from "../../wire/ip6.ts";
import { TCP, UDP } from "../../wire/protocols.ts";
import * as sctp from "../../wire/sctp.ts";
import * as transport from "../../wire/transport.ts";
import * as virtio from "../../wire/virtio.ts";
import { completeChecksum, gsoHeaderBytes, isTcp, MIN_SEGMENT_BYTES } from "./offload.ts";

export const OFFLOAD_ERRORS = {
  badChecksumOffset: "checksum offload points outside the packet",
  badGso: "GSO packet is not plain TCP or UDP",
} as const;

export const ACCEPTED = -1;

const upper = new UpperLayer();

/** Where the IP header is, if one is there whose length is exactly the rest of the packet; or else -1. */
function findIpHeader(buffer: number, isEthernet: boolean): number {
  const end = endOf(buffer);
  let at = meta.start[buffer];
  if (isEthernet) {
    const typeAt = innerTypeOffset(view, at, end);
    if (typeAt < 0 || (view.getUint16(typeAt) !== TYPE_IP4 && view.getUint16(typeAt) !== TYPE_IP6)) return -1;
    at = typeAt + 2;
  }
  if (end - at < ip4.HEADER_BYTES) return -1;
  const length =
    versionOf(view, at) === 4
      ? view.getUint16(at + ip4.TOTAL_LENGTH)
      : view.getUint16(at + ip6.PAYLOAD_LENGTH) + ip6.HEADER_BYTES;
  return at + length === end ? at : -1;
}

/** Records the header positions, and returns true, if this is an unfragmented TCP or UDP packet with whole headers. */
function locateTransport(buffer: number, isEthernet: boolean): boolean {
  const end = endOf(buffer);
  const l3 = findIpHeader(buffer, isEthernet);
  if (l3 < 0 || !findUpperLayer(view, l3, end, upper) || upper.isFragment) return false;
  if (upper.protocol === TCP) {
    const headerBytes = transport.tcpHeaderBytes(view, upper.start);
    if (headerBytes < transport.TCP_HEADER_BYTES || upper.start + headerBytes > end) return false;
  } else if (upper.protocol !== UDP || upper.start + transport.UDP_HEADER_BYTES > end) {
    return false;
  }
  meta.l3Start[buffer] = l3;
  meta.l4Start[buffer] = upper.start;
  meta.checksumOffset[buffer] = upper.protocol === TCP ? transport.TCP_CHECKSUM : transport.UDP_CHECKSUM;
  return true;
}

/** A card that merges segments itself has verified their checksums, and leaves none that is of use. */
function startChecksum(buffer: number): void {
  const l4 = meta.l4Start[buffer];
  const sum = pseudoHeaderSum(view, meta.l3Start[buffer], isTcp(buffer) ? TCP : UDP, endOf(buffer) - l4);
  view.setUint16(l4 + meta.checksumOffset[buffer], sum);
}

/**
 * Gives a received packet the offloads of the header at the arena offset `header`, which it does not trust.
 * Returns ACCEPTED, or the error to drop the packet under.
 */
export function readVirtioHeader(
  header: number,
  buffer: number,
  isEthernet: boolean,
  errors: Indices<typeof OFFLOAD_ERRORS>,
): number {
  const needsChecksum = (bytes[header + virtio.FLAGS] & virtio.NEEDS_CHECKSUM) !== 0;
  const gsoType = bytes[header + virtio.GSO_TYPE] & ~virtio.GSO_ECN;
  if (!needsChecksum && gsoType === virtio.GSO_NONE) return ACCEPTED;
  const start = meta.start[buffer] + view.getUint16(header + virtio.CHECKSUM_START, true);
  const offset = view.getUint16(header + virtio.CHECKSUM_OFFSET, true);
  if (needsChecksum && start + offset + 2 > endOf(buffer)) return errors.badChecksumOffset;
  const isPlain =
    locateTransport(buffer, isEthernet) &&
    (!needsChecksum || (start === meta.l4Start[buffer] && offset === meta.checksumOffset[buffer]));
  if (gsoType !== virtio.GSO_NONE) {
    meta.segmentBytes[buffer] = view.getUint16(header + virtio.GSO_SIZE, true);
    if (!isPlain || gsoType !== gsoTypeOf(buffer) || meta.segmentBytes[buffer] < MIN_SEGMENT_BYTES)
      return errors.badGso;
    if (!needsChecksum) startChecksum(buffer);
    meta.flags[buffer] |= GSO | PARTIAL_CHECKSUM;
  } else if (isPlain) {
    meta.flags[buffer] |= PARTIAL_CHECKSUM;
  } else {
    finishChecksum(buffer, start, offset);
  }
  return ACCEPTED;
}

/** For a checksum that no node expects to be partial, such as the inner one of a tunnel. */
function finishChecksum(buffer: number, start: number, offset: number): void {
  // The header does not say which kind is wanted. Of those that Linux offloads, only SCTP's lies at this offset.
  if (offset === sctp.CHECKSUM && start + sctp.HEADER_BYTES <= endOf(buffer)) {
    sctp.updateChecksum(view, start, endOf(buffer));
    return;
  }
  meta.l4Start[buffer] = start;
  meta.checksumOffset[buffer] = offset;
  completeChecksum(buffer);
}

function gsoTypeOf(buffer: number): number {
  if (!isTcp(buffer)) return virtio.GSO_UDP;
  return versionOf(view, meta.l3Start[buffer]) === 4 ? virtio.GSO_TCP4 : virtio.GSO_TCP6;
}

/** Writes the header into the headroom, just before the packet, and returns its arena offset. */
export function writeVirtioHeader(buffer: number): number {
  const header = meta.start[buffer] - virtio.HEADER_BYTES;
  const flags = meta.flags[buffer];
  view.setUint32(header, 0);
  view.setUint32(header + 4, 0);
  view.setUint16(header + 8, 0);
  if (flags & PARTIAL_CHECKSUM) {
    bytes[header + virtio.FLAGS] = virtio.NEEDS_CHECKSUM;
    view.setUint16(header + virtio.CHECKSUM_START, meta.l4Start[buffer] - meta.start[buffer], true);
    view.setUint16(header + virtio.CHECKSUM_OFFSET, meta.checksumOffset[buffer], true);
  }
  if (flags & GSO) {
    const hasCwr = isTcp(buffer) && bytes[meta.l4Start[buffer] + transport.TCP_FLAGS] & transport.TcpFlag.CWR;
    bytes[header + virtio.GSO_TYPE] = gsoTypeOf(buffer) | (hasCwr ? virtio.GSO_ECN : 0);
    view.setUint16(header + virtio.HEADER_LENGTH, gsoHeaderBytes(buffer), true);
    view.setUint16(header + virtio.GSO_SIZE, meta.segmentBytes[buffer], true);
  }
  return header;
}

/** A line for traces, or none for a packet without offloads. */
export function describeOffloads({ flags, start, l4Start, checksumOffset, segmentBytes }: MetaValues): string[] {
  if (!(flags & PARTIAL_CHECKSUM)) return [];
  const gso = flags & GSO ? ` gso_size ${segmentBytes}` : "";
  return [`vnet-hdr: csum_start ${l4Start - start} csum_offset ${checksumOffset}${gso}`];
}
