/**
 * GSO packets inside a tunnel, as a host sends them for VXLAN over a veth. A virtio header describes only their inner
 * segments, so no device could be told how to cut them. They are cut as they come in.
 */
import { endOf, meta } from "../../graph/buffer.ts";
import type { BufferAllocator } from "../../graph/buffer-pool.ts";
import { bytes, sumBytes, view } from "../../system/arena.ts";
import { nonZeroChecksumOf } from "../../wire/checksum.ts";
import { findUpperLayer, pseudoHeaderSum, UpperLayer } from "../../wire/ip.ts";
import * as ip4 from "../../wire/ip4.ts";
import { GRE, IP4_IN_IP, IP6_IN_IP, UDP } from "../../wire/protocols.ts";
import { UDP_CHECKSUM, UDP_HEADER_BYTES, UDP_LENGTH } from "../../wire/transport.ts";
import { isWholeIpPacket, locateTransport } from "./locate.ts";
import { completeChecksum, patchIpHeader, segment } from "./offload.ts";

/** The flags for a checksum and a sequence number (RFC 2890), which would differ between the segments. */
const GRE_VARYING_FIELDS = 0x80 | 0x10;
const MAX_INNER_IP_HEADER_BYTES = 128;

const outer = new UpperLayer();

function isKnownTunnel({ protocol, start }: UpperLayer): boolean {
  if (protocol === GRE) return (bytes[start] & GRE_VARYING_FIELDS) === 0;
  return protocol === UDP || protocol === IP4_IN_IP || protocol === IP6_IN_IP;
}

/** Records the inner header positions, and returns true, if the IP packet at `l3` tunnels a transport header at `l4`. */
export function locateInnerTransport(buffer: number, l3: number, l4: number): boolean {
  if (!isWholeIpPacket(l3, endOf(buffer), outer) || !isKnownTunnel(outer)) return false;
  const first = Math.max(outer.start + (outer.protocol === UDP ? UDP_HEADER_BYTES : 0), l4 - MAX_INNER_IP_HEADER_BYTES);
  // What lies between depends on the tunnel, so the inner IP header is looked for from behind.
  for (let inner = l4 - ip4.HEADER_BYTES; inner >= first; inner -= 4) {
    if (locateTransport(buffer, inner) && meta.l4Start[buffer] === l4) return true;
  }
  return false;
}

function patchOuterHeaders(l3: number, end: number, ordinal: number): void {
  patchIpHeader(l3, end, ordinal);
  if (!findUpperLayer(view, l3, end, outer) || outer.protocol !== UDP) return;
  const { start } = outer;
  view.setUint16(start + UDP_LENGTH, end - start);
  if (view.getUint16(start + UDP_CHECKSUM) === 0) return;
  view.setUint16(start + UDP_CHECKSUM, pseudoHeaderSum(view, l3, UDP, end - start));
  view.setUint16(start + UDP_CHECKSUM, nonZeroChecksumOf(sumBytes(start, end - start)));
}

/** Like `segment`, but the segments are finished and have no offloads. `l3` is the outer IP header. */
export function segmentInTunnel(
  buffer: number,
  l3: number,
  allocator: BufferAllocator,
  onSegment: (segment: number) => void,
): boolean {
  let ordinal = 0;
  return segment(buffer, allocator, (piece) => {
    completeChecksum(piece);
    patchOuterHeaders(meta.start[piece] + l3 - meta.start[buffer], endOf(piece), ordinal++);
    onSegment(piece);
  });
}
