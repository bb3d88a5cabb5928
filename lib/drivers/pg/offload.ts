/** Making a packet look as if it came from a device with offloads. */
import { endOf, GSO, HEADER_OFFSETS, meta, PARTIAL_CHECKSUM } from "../../graph/buffer.ts";
import { view } from "../../system/arena.ts";
import * as ethernet from "../../wire/ethernet.ts";
import { findUpperLayer, pseudoHeaderSum, UpperLayer, versionOf } from "../../wire/ip.ts";
import * as ip4 from "../../wire/ip4.ts";
import * as ip6 from "../../wire/ip6.ts";
import { TCP, UDP } from "../../wire/protocols.ts";
import * as transport from "../../wire/transport.ts";
import type { Offloads } from "./tables.ts";

const upper = new UpperLayer();

function findIpHeader(start: number, end: number): number {
  const typeAt = ethernet.innerTypeOffset(view, start, end);
  const type = typeAt < 0 ? 0 : view.getUint16(typeAt);
  return type === ethernet.TYPE_IP4 || type === ethernet.TYPE_IP6 ? typeAt + 2 : end;
}

/** Whatever the packet's checksums were, they are right when it leaves. Packets that are not IP stay as they are. */
export function applyOffloads(buffer: number, hasEthernet: boolean, { gsoBytes }: Offloads): void {
  const end = endOf(buffer);
  const l3 = hasEthernet ? findIpHeader(meta.start[buffer], end) : meta.start[buffer];
  if (!findUpperLayer(view, l3, end, upper)) return;
  const isIp4 = versionOf(view, l3) === 4;
  if (isIp4) ip4.updateChecksum(view, l3);
  const l4 = upper.start;
  meta.l2Start[buffer] = meta.start[buffer];
  meta.l3Start[buffer] = l3;
  meta.l4Start[buffer] = l4;
  meta.flags[buffer] |= HEADER_OFFSETS;

  const isTcp = upper.protocol === TCP;
  const ipBytes = isIp4
    ? view.getUint16(l3 + ip4.TOTAL_LENGTH)
    : view.getUint16(l3 + ip6.PAYLOAD_LENGTH) + ip6.HEADER_BYTES;
  const l4Bytes = l3 + ipBytes - l4;
  if (upper.isFragment || (!isTcp && upper.protocol !== UDP) || l3 + ipBytes > end) return;
  if (l4Bytes < (isTcp ? transport.TCP_HEADER_BYTES : transport.UDP_HEADER_BYTES)) return;
  meta.checksumOffset[buffer] = isTcp ? transport.TCP_CHECKSUM : transport.UDP_CHECKSUM;
  view.setUint16(l4 + meta.checksumOffset[buffer], pseudoHeaderSum(view, l3, upper.protocol, l4Bytes));
  meta.flags[buffer] |= PARTIAL_CHECKSUM;

  const tcpBytes = isTcp ? transport.tcpHeaderBytes(view, l4) : 0;
  if (gsoBytes === 0 || tcpBytes < transport.TCP_HEADER_BYTES || l4Bytes - tcpBytes <= gsoBytes) return;
  meta.segmentBytes[buffer] = gsoBytes;
  meta.flags[buffer] |= GSO;
}
