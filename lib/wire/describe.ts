/** Packet headers as lines of text, in the layout of VPP's traces. The bytes may be cut short or malformed. */
import { hex } from "../text/format.ts";
import { type Family, formatAddress, readAddress } from "./address.ts";
import * as arp from "./arp.ts";
import { viewOf } from "./bytes.ts";
import { checksumOf, isValidSum, sumWords } from "./checksum.ts";
import * as ethernet from "./ethernet.ts";
import * as icmp from "./icmp.ts";
import { findUpperLayer, IP, UpperLayer, versionOf } from "./ip.ts";
import * as ip4 from "./ip4.ts";
import * as ip6 from "./ip6.ts";
import { formatMac, readMac } from "./mac.ts";
import { ICMP4, ICMP6, PROTOCOL_NAMES, TCP, UDP } from "./protocols.ts";
import * as transport from "./transport.ts";

const ECN_NAMES = ["NON_ECN", "ECT_1", "ECT_0", "CE"];

function dscpName(dscp: number): string {
  if (dscp === 46) return "EF";
  if (dscp % 8 === 0) return `CS${dscp / 8}`;
  return dscp > 8 && dscp < 40 && dscp % 2 === 0 ? `AF${dscp >> 3}${(dscp & 7) / 2}` : `${dscp}`;
}

function ports(view: DataView): string {
  return `${view.getUint16(transport.SOURCE_PORT)} -> ${view.getUint16(transport.DESTINATION_PORT)}`;
}

function describeTcp(view: DataView): string[] {
  const flags = view.getUint8(transport.TCP_FLAGS);
  const names = Object.entries(transport.TcpFlag).flatMap(([name, bit]) => (flags & bit ? [` ${name}`] : []));
  return [
    `TCP: ${ports(view)}`,
    `  seq. 0x${hex(view.getUint32(transport.TCP_SEQUENCE), 8)} ack 0x${hex(view.getUint32(transport.TCP_ACKNOWLEDGEMENT), 8)}`,
    `  flags 0x${hex(flags, 2)}${names.join("")}, tcp header: ${transport.tcpHeaderBytes(view, 0)} bytes`,
    `  window ${view.getUint16(transport.TCP_WINDOW)}, checksum 0x${hex(view.getUint16(transport.TCP_CHECKSUM), 4)}`,
  ];
}

function describeIcmp(view: DataView, family: Family): string[] {
  const types = IP[family].icmpTypes;
  const type = view.getUint8(icmp.TYPE);
  const name = Object.entries(types).find(([, value]) => value === type)?.[0] ?? `unknown 0x${hex(type, 2)}`;
  const code = view.getUint8(icmp.CODE);
  const isEcho = type === types.echo_request || type === types.echo_reply;
  const checksum = `checksum 0x${hex(view.getUint16(icmp.CHECKSUM), 1)}`;
  return [
    `ICMP ${name}${code ? ` code ${code}` : ""} ${checksum}${isEcho ? ` id ${view.getUint16(icmp.ECHO_ID)}` : ""}`,
  ];
}

function describeUpperLayer(packet: Uint8Array): string[] {
  const upper = new UpperLayer();
  if (!findUpperLayer(viewOf(packet), 0, packet.length, upper)) return [];
  const view = viewOf(packet.subarray(upper.start));
  if (upper.protocol === TCP && view.byteLength >= transport.TCP_HEADER_BYTES) return describeTcp(view);
  if (view.byteLength < transport.UDP_HEADER_BYTES) return [];
  if (upper.protocol === ICMP4 || upper.protocol === ICMP6) return describeIcmp(view, upper.protocol === ICMP4 ? 4 : 6);
  if (upper.protocol !== UDP) return [];
  const checksum = hex(view.getUint16(transport.UDP_CHECKSUM), 4);
  return [`UDP: ${ports(view)}`, `  length ${view.getUint16(transport.UDP_LENGTH)}, checksum 0x${checksum}`];
}

function describeIp4Fields(view: DataView): string[] {
  const tos = view.getUint8(ip4.TOS);
  const checksum = view.getUint16(ip4.CHECKSUM);
  const sum = sumWords(view, 0, Math.min(view.byteLength, ip4.headerBytes(view, 0)));
  const remark = isValidSum(sum) ? "" : ` (should be 0x${hex(checksumOf(sum + (checksum ^ 0xffff)), 4)})`;
  const fragment = view.getUint16(ip4.FRAGMENT);
  const offset = ip4.fragmentOffsetBytes(view, 0);
  const flags = `${fragment & ip4.MORE_FRAGMENTS ? " MORE_FRAGMENTS" : ""}${fragment & ip4.DONT_FRAGMENT ? " DONT_FRAGMENT" : ""}`;
  return [
    `  tos 0x${hex(tos, 2)}, ttl ${view.getUint8(ip4.TTL)}, length ${view.getUint16(ip4.TOTAL_LENGTH)}, ` +
      `checksum 0x${hex(checksum, 4)}${remark} dscp ${dscpName(tos >> 2)} ecn ${ECN_NAMES[tos & 3]}`,
    `  fragment id 0x${hex(view.getUint16(ip4.ID), 4)}${offset ? ` offset ${offset}` : ""}${flags ? `, flags${flags}` : ""}`,
  ];
}

function describeIp6Fields(view: DataView): string[] {
  const first = view.getUint32(0);
  return [
    `  tos 0x${hex((first >> 20) & 0xff, 2)}, flow label 0x${hex(first & ip6.FLOW_LABEL_MASK, 1)}, ` +
      `hop limit ${view.getUint8(ip6.HOP_LIMIT)}, payload length ${view.getUint16(ip6.PAYLOAD_LENGTH)}`,
  ];
}

export function describeIp(packet: Uint8Array): string[] {
  const view = viewOf(packet);
  const version = packet.length > 0 ? versionOf(view, 0) : 4;
  if (version !== 4 && version !== 6) return [`IP version ${version}`];
  const ip = IP[version];
  if (packet.length < ip.headerBytes) return [`IP${version} header truncated`];
  const protocol = view.getUint8(ip.protocol);
  const [from, to] = [ip.source, ip.destination].map((at) => formatAddress(readAddress(view, at, version)));
  return [
    `${PROTOCOL_NAMES[protocol] ?? `unknown ${protocol}`}: ${from} -> ${to}`,
    ...(version === 4 ? describeIp4Fields(view) : describeIp6Fields(view)),
    ...describeUpperLayer(packet),
  ];
}

export function describeArp(packet: Uint8Array): string[] {
  if (packet.length < arp.PACKET_BYTES) return ["ARP header truncated"];
  const view = viewOf(packet);
  if (!arp.isForEthernet(view, 0) || !arp.isForIp4(view, 0)) return ["ARP for other than IP4 over Ethernet"];
  const { opcode, senderMac, sender, targetMac, target } = arp.parse(view, 0);
  const kind = opcode === arp.REQUEST ? "request" : opcode === arp.REPLY ? "reply" : `opcode ${opcode}`;
  return [
    `${kind}, type ethernet/IP4, address size 6/4`,
    `${formatMac(senderMac)}/${formatAddress(sender)} -> ${formatMac(targetMac)}/${formatAddress(target)}`,
  ];
}

/** The first line is the Ethernet header, and the rest what it carries. */
export function describeEthernet(frame: Uint8Array): string[] {
  const view = viewOf(frame);
  const typeAt = ethernet.innerTypeOffset(view, 0, frame.length);
  if (typeAt < 0) return ["ethernet header truncated"];
  const type = view.getUint16(typeAt);
  const [from, to] = [ethernet.SOURCE, ethernet.DESTINATION].map((at) => formatMac(readMac(view, at)));
  let header = `${ethernet.TYPE_NAMES[type] ?? `0x${hex(type, 4)}`}: ${from} -> ${to}`;
  for (let at = ethernet.TYPE; at < typeAt; at += ethernet.TAG_BYTES) {
    const kind = view.getUint16(at) === ethernet.TYPE_DOT1AD ? "802.1ad" : "802.1q";
    header += ` ${kind} vlan ${view.getUint16(at + 2) & ethernet.VLAN_ID_MASK}`;
  }
  const payload = frame.subarray(typeAt + 2);
  if (type === ethernet.TYPE_ARP) return [header, ...describeArp(payload)];
  return type === ethernet.TYPE_IP4 || type === ethernet.TYPE_IP6 ? [header, ...describeIp(payload)] : [header];
}

export function hexDump(data: Uint8Array): string[] {
  const ROW_BYTES = 32;
  return Array.from({ length: Math.ceil(data.length / ROW_BYTES) }, (_, row) => {
    const at = row * ROW_BYTES;
    return `${hex(at, 8)}: ${data.subarray(at, at + ROW_BYTES).toHex()}`;
  });
}
