/** What IPv4 and IPv6 have in common, so that code off the fast path is written once. */
import { addressBytes, type Family, type IpAddress } from "./address.ts";
import { be16, be32, concat, viewOf } from "./bytes.ts";
import { checksumOf, fold, nonZeroChecksumOf, sumWords } from "./checksum.ts";
import { TYPE_IP4, TYPE_IP6 } from "./ethernet.ts";
import * as icmp from "./icmp.ts";
import * as ip4 from "./ip4.ts";
import * as ip6 from "./ip6.ts";
import { FRAGMENT, ICMP4, ICMP6, TCP, UDP } from "./protocols.ts";
import { TCP_CHECKSUM, TCP_HEADER_BYTES, UDP_CHECKSUM, UDP_HEADER_BYTES } from "./transport.ts";

export interface IpLayout {
  readonly family: Family;
  /** "ip4" or "ip6", as in the names of nodes. */
  readonly name: string;
  readonly etherType: number;
  readonly headerBytes: number;
  readonly addressBytes: number;
  readonly source: number;
  readonly destination: number;
  readonly ttl: number;
  readonly protocol: number;
  readonly icmpProtocol: number;
  readonly icmpTypes: typeof icmp.Icmp4Type | typeof icmp.Icmp6Type;
  readonly icmpErrors: typeof icmp.Icmp4Error | typeof icmp.Icmp6Error;
}

export const IP: Readonly<Record<Family, IpLayout>> = {
  4: {
    family: 4,
    name: "ip4",
    etherType: TYPE_IP4,
    headerBytes: ip4.HEADER_BYTES,
    addressBytes: 4,
    source: ip4.SOURCE,
    destination: ip4.DESTINATION,
    ttl: ip4.TTL,
    protocol: ip4.PROTOCOL,
    icmpProtocol: ICMP4,
    icmpTypes: icmp.Icmp4Type,
    icmpErrors: icmp.Icmp4Error,
  },
  6: {
    family: 6,
    name: "ip6",
    etherType: TYPE_IP6,
    headerBytes: ip6.HEADER_BYTES,
    addressBytes: 16,
    source: ip6.SOURCE,
    destination: ip6.DESTINATION,
    ttl: ip6.HOP_LIMIT,
    protocol: ip6.NEXT_HEADER,
    icmpProtocol: ICMP6,
    icmpTypes: icmp.Icmp6Type,
    icmpErrors: icmp.Icmp6Error,
  },
};

/** The TTL of packets that the router makes. */
export const DEFAULT_TTL = 64;

export function versionOf(view: DataView, at: number): number {
  return view.getUint8(at) >> 4;
}

/** A guess, for bytes that could as well be an Ethernet frame: whether they begin with an IP header that fits them. */
export function looksLikeIp(view: DataView, at: number, length: number): boolean {
  const MIN_ETHERNET_PAYLOAD_BYTES = 46;
  const version = length < ip4.HEADER_BYTES ? 0 : versionOf(view, at);
  if (version !== 4 && version !== 6) return false;
  const claimed =
    version === 4 ? view.getUint16(at + ip4.TOTAL_LENGTH) : view.getUint16(at + ip6.PAYLOAD_LENGTH) + ip6.HEADER_BYTES;
  return claimed === length || (length === MIN_ETHERNET_PAYLOAD_BYTES && claimed < length);
}

/** Where the upper-layer header is. `findUpperLayer` fills one in, so that nodes need not allocate. */
export class UpperLayer {
  protocol = 0;
  start = 0;
  isFragment = false;
}

/**
 * Finds the header after the IP header at `at`, and after its options or extension headers.
 * Returns false if the packet ends before it, or is a later fragment and so has none.
 */
export function findUpperLayer(view: DataView, at: number, end: number, found: UpperLayer): boolean {
  if (end - at < ip4.HEADER_BYTES) return false;
  if (versionOf(view, at) === 4) {
    found.protocol = view.getUint8(at + ip4.PROTOCOL);
    found.start = at + ip4.headerBytes(view, at);
    found.isFragment = ip4.isFragment(view, at);
    return found.start >= at + ip4.HEADER_BYTES && found.start <= end && ip4.fragmentOffsetBytes(view, at) === 0;
  }
  if (versionOf(view, at) !== 6 || end - at < ip6.HEADER_BYTES) return false;
  found.protocol = view.getUint8(at + ip6.NEXT_HEADER);
  found.start = at + ip6.HEADER_BYTES;
  found.isFragment = false;
  while (ip6.isExtensionHeader(found.protocol)) {
    const header = found.start;
    const length = ip6.extensionBytes(view, found.protocol, header, end);
    if (length === 0) return false;
    const isFragmentHeader = found.protocol === FRAGMENT;
    found.isFragment ||= isFragmentHeader;
    found.protocol = view.getUint8(header);
    found.start += length;
    if (isFragmentHeader && view.getUint16(header + ip6.FRAGMENT_FIELD) & ip6.OFFSET_MASK) return false;
  }
  return true;
}

/** The sum of the pseudo-header for the IP header at `at`. ICMP over IPv4 has none. */
export function pseudoHeaderSum(view: DataView, at: number, protocol: number, length: number): number {
  if (versionOf(view, at) !== 4) return fold(sumWords(view, at + ip6.SOURCE, 32) + protocol + length);
  return protocol === ICMP4 ? 0 : fold(sumWords(view, at + ip4.SOURCE, 8) + protocol + length);
}

/** Records the length of the whole packet in its header. */
export function setPacketLength(view: DataView, at: number, length: number): void {
  if (versionOf(view, at) === 4) {
    view.setUint16(at + ip4.TOTAL_LENGTH, length);
    ip4.updateChecksum(view, at);
  } else {
    view.setUint16(at + ip6.PAYLOAD_LENGTH, length - ip6.HEADER_BYTES);
  }
}

/** Starts a header with no options. The caller adds the addresses and then calls `setPacketLength`. */
export function startHeader(view: DataView, at: number, ip: IpLayout, protocol: number, ttl: number): void {
  view.setUint32(at, ip.family === 4 ? ip4.PLAIN_FIRST_BYTE << 24 : 6 << 28);
  view.setUint32(at + 4, 0);
  view.setUint8(at + ip.ttl, ttl);
  view.setUint8(at + ip.protocol, protocol);
}

export interface Envelope {
  readonly source: IpAddress;
  readonly destination: IpAddress;
  readonly ttl?: number;
  readonly ip4Id?: number;
  readonly ip4Tos?: number;
}

/** Puts an IP header on an upper layer, and fills in the checksum at `checksumOffset` of that. */
export function buildPacket(
  envelope: Envelope,
  protocol: number,
  upper: Uint8Array,
  checksumOffset: number,
): Uint8Array {
  const { source, destination, ttl = DEFAULT_TTL, ip4Id = 0, ip4Tos = 0 } = envelope;
  const ip = IP[source.family];
  const packet = concat(new Uint8Array(ip.source), addressBytes(source), addressBytes(destination), upper);
  const view = viewOf(packet);
  startHeader(view, 0, ip, protocol, ttl);
  if (ip.family === 4) view.setUint16(ip4.ID, ip4Id);
  if (ip.family === 4) view.setUint8(ip4.TOS, ip4Tos);
  setPacketLength(view, 0, packet.length);
  const sum = pseudoHeaderSum(view, 0, protocol, upper.length) + sumWords(view, ip.headerBytes, upper.length);
  view.setUint16(ip.headerBytes + checksumOffset, protocol === UDP ? nonZeroChecksumOf(sum) : checksumOf(sum));
  return packet;
}

export interface IcmpPacket extends Envelope {
  readonly type: number;
  readonly code?: number;
  /** All that follows the checksum. */
  readonly body: Uint8Array;
}

export function buildIcmpPacket(packet: IcmpPacket): Uint8Array {
  const { source, type, code = 0, body } = packet;
  return buildPacket(packet, IP[source.family].icmpProtocol, concat([type, code, 0, 0], body), icmp.CHECKSUM);
}

export interface UdpPacket extends Envelope {
  readonly sourcePort: number;
  readonly destinationPort: number;
  readonly data: Uint8Array;
}

export function buildUdpPacket(packet: UdpPacket): Uint8Array {
  const { sourcePort, destinationPort, data } = packet;
  const header = [sourcePort, destinationPort, UDP_HEADER_BYTES + data.length, 0].map(be16);
  return buildPacket(packet, UDP, concat(...header, data), UDP_CHECKSUM);
}

export interface TcpPacket extends Omit<UdpPacket, "data"> {
  readonly sequence: number;
  readonly acknowledgement: number;
  readonly flags: number;
  readonly data?: Uint8Array;
}

/** With no options, and the widest window. */
export function buildTcpPacket(packet: TcpPacket): Uint8Array {
  const { sourcePort, destinationPort, sequence, acknowledgement, flags, data = [] } = packet;
  const numbers = concat(be16(sourcePort), be16(destinationPort), be32(sequence), be32(acknowledgement));
  return buildPacket(
    packet,
    TCP,
    concat(numbers, [TCP_HEADER_BYTES << 2, flags], be16(0xffff), be32(0), data),
    TCP_CHECKSUM,
  );
}
