/** A capture's log as the parts of a pcap file. */
import { dataStart, TRACED } from "../../graph/buffer.ts";
import type { Trace } from "../../graph/trace-reader.ts";
import { describeStep, stepLines } from "../../graph/trace-text.ts";
import { Tracer } from "../../graph/tracer.ts";
import type { Router } from "../../runtime/router.ts";
import { hex } from "../../text/format.ts";
import { viewOf } from "../../wire/bytes.ts";
import { buildHeader, TYPE_IP4, TYPE_IP6 } from "../../wire/ethernet.ts";
import * as pcap from "../../wire/pcap.ts";
import { type LoggedPacket, readLog } from "./log.ts";

/** What Wireshark's dissector reads the packet of a dispatch record as. */
const PROTOCOL_HINTS = { ethernet: 1, ip4: 2, ip6: 3 };
const DISPATCH_VERSION = [1, 0];

function isIp6({ data }: LoggedPacket): boolean {
  return data[0] >> 4 === 6;
}

/** A pcap file has one link type, so a bare IP packet gets an Ethernet header of zeros. */
function frameParts(router: Router, packet: LoggedPacket): Uint8Array[] {
  const link = packet.isBare ? [buildHeader(0, 0, [], isIp6(packet) ? TYPE_IP6 : TYPE_IP4)] : [];
  const reason = packet.isDrop ? router.graph.nodes.errorAt(packet.meta.error) : undefined;
  return [...link, packet.data, ...(reason ? [Buffer.from(`${reason.node.name}: ${reason.text}`)] : [])];
}

/** Fields that no node has set yet hold leftovers, as they do in the buffer. */
function metadataTexts({ buffer, meta }: LoggedPacket): string[] {
  const [current, l2, l3, l4] = [meta.start, meta.l2Start, meta.l3Start, meta.l4Start].map(
    (at) => at - dataStart(buffer),
  );
  return [
    `flags: 0x${hex(meta.flags, 8)}\ncurrent_data: ${current}, current_length: ${meta.length}\n` +
      `current_config_index: ${meta.arcCursor}\nerror: ${meta.error}`,
    `sw_if_index[VLIB_RX]: ${meta.rxInterface}, sw_if_index[VLIB_TX]: ${meta.txInterface}\n` +
      `L2 offset ${l2}, L3 offset ${l3}, L4 offset ${l4}\n` +
      `ip.adj_index[VLIB_TX]: ${meta.adjacency}, ip.flow_hash: 0x${hex(meta.flowHash, 1)}, ip.fib_index: ${meta.fib}`,
    `gso_size: ${meta.segmentBytes}, checksum_offset: ${meta.checksumOffset}`,
  ];
}

function dispatchParts(router: Router, packet: LoggedPacket, trace: Trace | undefined): Uint8Array[] {
  const stepsSoFar = trace?.steps().filter(({ microseconds }) => microseconds <= packet.seconds * 1e6);
  const traceText = stepsSoFar?.flatMap((step) => stepLines(describeStep(step, router))).join("\n");
  const texts = [
    router.graph.nodes.at(packet.node)?.name ?? "",
    ...metadataTexts(packet),
    ...(traceText ? [traceText] : []),
  ];
  const hint = PROTOCOL_HINTS[packet.isBare ? (`ip${isIp6(packet) ? 6 : 4}` as const) : "ethernet"];
  const header = Uint8Array.of(...DISPATCH_VERSION, texts.length, hint, 0, 0, 0, 0);
  viewOf(header).setUint32(4, packet.buffer);
  return [header, Buffer.from(`${texts.join("\0")}\0`), packet.data];
}

export function* fileParts(router: Router, log: number, isDispatch: boolean): Generator<Uint8Array> {
  const clockOrigin = router.unixSeconds() - router.clock.now();
  const traces = new Map(
    isDispatch
      ? router
          .get(Tracer)
          .all()
          .map((trace) => [trace.number, trace])
      : [],
  );
  yield pcap.fileHeader(isDispatch ? pcap.LINK_VPP_DISPATCH : pcap.LINK_ETHERNET);
  for (const packet of readLog(log)) {
    const trace = packet.meta.flags & TRACED ? traces.get(packet.meta.trace) : undefined;
    const parts = isDispatch ? dispatchParts(router, packet, trace) : frameParts(router, packet);
    const captured = parts.reduce((sum, part) => sum + part.length, 0);
    const header = new Uint8Array(pcap.RECORD_HEADER_BYTES);
    const length = captured + packet.length - packet.data.length;
    pcap.writeRecordHeader(viewOf(header), 0, clockOrigin + packet.seconds, captured, length);
    yield* [header, ...parts];
  }
}
