/** Finding the headers that offloads refer to, in a packet that nothing has checked yet. */
import { endOf, meta } from "../../graph/buffer.ts";
import { view } from "../../system/arena.ts";
import { innerTypeOffset, TYPE_IP4, TYPE_IP6 } from "../../wire/ethernet.ts";
import { findUpperLayer, UpperLayer, versionOf } from "../../wire/ip.ts";
import * as ip4 from "../../wire/ip4.ts";
import * as ip6 from "../../wire/ip6.ts";
import { TCP, UDP } from "../../wire/protocols.ts";
import * as transport from "../../wire/transport.ts";

const upper = new UpperLayer();

/** Where the IP header should be. For a frame of another type that is its end, where there is none. */
export function ipStartOf(buffer: number, isEthernet: boolean): number {
  if (!isEthernet) return meta.start[buffer];
  const typeAt = innerTypeOffset(view, meta.start[buffer], endOf(buffer));
  const type = typeAt < 0 ? 0 : view.getUint16(typeAt);
  return type === TYPE_IP4 || type === TYPE_IP6 ? typeAt + 2 : endOf(buffer);
}

/** Whether an unfragmented IP packet reaches from `at` exactly to `end`. If so, `found` is its upper layer. */
export function isWholeIpPacket(at: number, end: number, found: UpperLayer): boolean {
  if (!findUpperLayer(view, at, end, found) || found.isFragment) return false;
  if (versionOf(view, at) === 4) return at + view.getUint16(at + ip4.TOTAL_LENGTH) === end;
  return at + ip6.HEADER_BYTES + view.getUint16(at + ip6.PAYLOAD_LENGTH) === end;
}

/** Records the header positions, and returns true, if the IP packet at `l3` has a whole TCP or UDP header. */
export function locateTransport(buffer: number, l3: number): boolean {
  const end = endOf(buffer);
  if (!isWholeIpPacket(l3, end, upper)) return false;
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
