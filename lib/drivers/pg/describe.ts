/** A buffer's state in traces, in VPP's words. */
import { dataStart, GSO, HEADER_OFFSETS, PARTIAL_CHECKSUM } from "../../graph/buffer.ts";
import type { TraceRecord } from "../../graph/node.ts";
import { TCP_CHECKSUM } from "../../wire/transport.ts";

function describeOffloads({ buffer, meta, data }: TraceRecord): string {
  const isIp4 = data[meta.l3Start - meta.start] >> 4 === 4;
  const protocol = meta.checksumOffset === TCP_CHECKSUM ? "tcp" : "udp";
  const checksums = `${isIp4 ? "offload-ip-cksum " : ""}offload-${protocol}-cksum  `;
  const [l2, l3, l4] = [meta.l2Start, meta.l3Start, meta.l4Start].map((start) => start - dataStart(buffer));
  return (
    `${isIp4 ? "ip4" : "ip6"} ${meta.flags & PARTIAL_CHECKSUM ? checksums : ""}` +
    `l2-hdr-offset ${l2} l3-hdr-offset ${l3} l4-hdr-offset ${l4}` +
    (meta.flags & GSO ? ` gso-size ${meta.segmentBytes}` : "")
  );
}

export function describeBuffer(record: TraceRecord): string[] {
  const { buffer, meta } = record;
  const handle = `trace handle 0x${(meta.trace >>> 0).toString(16)}`;
  return [
    `current data ${meta.start - dataStart(buffer)}, length ${meta.length}, buffer-pool 0, ref-count 1, ${handle}`,
    ...(meta.flags & HEADER_OFFSETS ? [describeOffloads(record)] : []),
  ];
}
