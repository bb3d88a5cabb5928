/** Between a buffer's offload flags and the virtio header that TAP and AF_PACKET put in front of each packet. */

import { advance, endOf, GSO, type MetaValues, meta, PARTIAL_CHECKSUM } from "../../graph/buffer.ts";
import type { Indices } from "../../graph/node.ts";
import { bytes, view } from "../../system/arena.ts";
import { TAG_BYTES, TYPE } from "../../wire/ethernet.ts";
import { pseudoHeaderSum, versionOf } from "../../wire/ip.ts";
import { TCP, UDP } from "../../wire/protocols.ts";
import * as sctp from "../../wire/sctp.ts";
import * as transport from "../../wire/transport.ts";
import * as virtio from "../../wire/virtio.ts";
import { ipStartOf, locateTransport } from "./locate.ts";
import { completeChecksum, gsoHeaderBytes, isTcp, MIN_SEGMENT_BYTES } from "./offload.ts";
import { locateInnerTransport } from "./tunnel-gso.ts";

export const OFFLOAD_ERRORS = {
  badChecksumOffset: "checksum offload points outside the packet",
  badGso: "GSO packet that cannot be segmented",
} as const;

export const ACCEPTED = -1;
/** The packet may not enter the graph, but its pieces from `segmentInTunnel` may. */
export const IN_TUNNEL = -2;

/** A card that merges segments itself has verified their checksums, and leaves none that is of use. */
function startChecksum(buffer: number): void {
  const l4 = meta.l4Start[buffer];
  const sum = pseudoHeaderSum(view, meta.l3Start[buffer], isTcp(buffer) ? TCP : UDP, endOf(buffer) - l4);
  view.setUint16(l4 + meta.checksumOffset[buffer], sum);
}

/**
 * Gives a received packet the offloads of the header at the arena offset `header`, which it does not trust.
 * Returns ACCEPTED, IN_TUNNEL, or the error to drop the packet under.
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
  const l3 = ipStartOf(buffer, isEthernet);
  const isPlain = locateTransport(buffer, l3) && (!needsChecksum || start === meta.l4Start[buffer]);
  const isInTunnel =
    !isPlain && needsChecksum && gsoType !== virtio.GSO_NONE && locateInnerTransport(buffer, l3, start);
  const isLocated = (isPlain || isInTunnel) && (!needsChecksum || offset === meta.checksumOffset[buffer]);
  if (gsoType !== virtio.GSO_NONE) {
    const segmentBytes = view.getUint16(header + virtio.GSO_SIZE, true);
    if (!isLocated || gsoType !== gsoTypeOf(buffer) || segmentBytes < MIN_SEGMENT_BYTES) return errors.badGso;
    if (!needsChecksum) startChecksum(buffer);
    meta.segmentBytes[buffer] = segmentBytes;
    meta.flags[buffer] |= GSO | PARTIAL_CHECKSUM;
  } else if (isLocated) {
    meta.flags[buffer] |= PARTIAL_CHECKSUM;
  } else {
    finishChecksum(buffer, start, offset);
  }
  return isInTunnel ? IN_TUNNEL : ACCEPTED;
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

/** Puts back the VLAN tag that Linux took out of a frame, and that its header does not count. */
export function restoreTag(header: number, buffer: number, type: number, control: number): void {
  advance(buffer, -TAG_BYTES);
  const start = meta.start[buffer];
  bytes.copyWithin(start, start + TAG_BYTES, start + TAG_BYTES + TYPE);
  view.setUint16(start + TYPE, type);
  view.setUint16(start + TYPE + 2, control);
  view.setUint16(
    header + virtio.CHECKSUM_START,
    view.getUint16(header + virtio.CHECKSUM_START, true) + TAG_BYTES,
    true,
  );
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
