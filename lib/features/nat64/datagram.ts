/** Reading an IP header of either version, and writing it as the other: RFC 7915 sections 4.1 and 5.1. */
import { bytes, view } from "../../system/arena.ts";
import { checksumOf, fold, nonZeroChecksumOf, sumWords } from "../../wire/checksum.ts";
import * as icmp from "../../wire/icmp.ts";
import { IP, type IpLayout, versionOf } from "../../wire/ip.ts";
import * as ip4 from "../../wire/ip4.ts";
import * as ip6 from "../../wire/ip6.ts";
import { FRAGMENT, HOP_BY_HOP, ICMP4, ICMP6, ROUTING, TCP, UDP } from "../../wire/protocols.ts";
import * as transport from "../../wire/transport.ts";
import type { Flow } from "./flow.ts";
import { kindOf, OTHER } from "./tables.ts";

export const GROWTH_BYTES = ip6.HEADER_BYTES - ip4.HEADER_BYTES;
/** A longer IPv4 packet gets DF. An IPv6 host never goes below 1280 bytes, so a shorter one must be free to be cut. */
const LONGEST_WITHOUT_DF = ip6.MIN_MTU - GROWTH_BYTES;
const SEGMENTS_LEFT = 3;
const { Icmp4Type, Icmp6Type } = icmp;

/** A packet, or the quoted start of one. `read` takes all that is needed, so the old header may then be overwritten. */
export class Datagram {
  readonly ip: IpLayout;
  start = 0;
  end = 0;
  /** Where the upper layer starts, and its length as the header claims it. */
  payload = 0;
  payloadBytes = 0;
  protocol = 0;
  trafficClass = 0;
  ttl = 0;
  id = 0;
  offsetBytes = 0;
  hasMore = false;
  /** DF is clear, or there is a fragment header. */
  mayFragment = false;
  /** The offset of a routing header's count of segments left, if that is not zero. */
  unfinishedRouteAt = 0;
  private addressSum = 0;

  constructor(ip: IpLayout) {
    this.ip = ip;
  }

  get source(): number {
    return this.start + this.ip.source;
  }

  get destination(): number {
    return this.start + this.ip.destination;
  }

  get isFragment(): boolean {
    return this.offsetBytes > 0 || this.hasMore;
  }

  get isIcmp(): boolean {
    return this.protocol === this.ip.icmpProtocol;
  }

  /** For ICMP with its header. */
  get isEchoRequest(): boolean {
    return bytes[this.payload] === this.ip.icmpTypes.echo_request;
  }

  get isEcho(): boolean {
    return this.isEchoRequest || bytes[this.payload] === this.ip.icmpTypes.echo_reply;
  }

  /** The other version's ICMP, or what IPv6 takes for an extension header, would change its meaning on the way. */
  get hasForeignProtocol(): boolean {
    const { protocol } = this;
    return ip6.isExtensionHeader(protocol) || (!this.isIcmp && (protocol === ICMP4 || protocol === ICMP6));
  }

  /** The length of its header in the other version. */
  get translatedHeaderBytes(): number {
    if (this.ip.family === 6) return ip4.HEADER_BYTES;
    return ip6.HEADER_BYTES + (this.isFragment ? ip6.FRAGMENT_HEADER_BYTES : 0);
  }

  /** The offset of the checksum that covers the addresses or the identifier, or zero. */
  get checksumOffset(): number {
    if (this.protocol === TCP) return transport.TCP_CHECKSUM;
    if (this.protocol === UDP) return transport.UDP_CHECKSUM;
    return this.isIcmp ? icmp.CHECKSUM : 0;
  }

  /** Returns false unless the whole header lies before `end`, and agrees with itself. */
  read(start: number, end: number): boolean {
    const { ip } = this;
    if (end - start < ip.headerBytes || versionOf(view, start) !== ip.family) return false;
    this.start = start;
    this.end = end;
    this.protocol = bytes[start + ip.protocol];
    this.ttl = bytes[start + ip.ttl];
    this.addressSum = sumWords(view, this.source, 2 * ip.addressBytes);
    return (ip.family === 4 ? this.read4() : this.read6()) && this.payload <= end && this.payloadBytes >= 0;
  }

  /** Sets the flow's protocol and remote port, and returns the host's or the binding's. Eight bytes are there. */
  readPorts(flow: Flow, isHostSource: boolean): number {
    flow.protocol = this.isIcmp ? ICMP4 : this.protocol;
    const hasPorts = this.protocol === TCP || this.protocol === UDP;
    flow.remotePort = hasPorts ? view.getUint16(this.portAt(this.payload, !isHostSource), true) : 0;
    return kindOf(flow.protocol) === OTHER ? 0 : view.getUint16(this.portAt(this.payload, isHostSource), true);
  }

  /** `wireBytes` is the payload of its longest segment. */
  writeIp4(at: number, source: number, destination: number, wireBytes: number): void {
    const isWhole = !this.mayFragment && ip4.HEADER_BYTES + wireBytes > LONGEST_WITHOUT_DF;
    const flags = (isWhole ? ip4.DONT_FRAGMENT : 0) | (this.hasMore ? ip4.MORE_FRAGMENTS : 0);
    view.setUint16(at, (ip4.PLAIN_FIRST_BYTE << 8) | this.trafficClass);
    view.setUint16(at + ip4.TOTAL_LENGTH, ip4.HEADER_BYTES + this.payloadBytes);
    view.setUint16(at + ip4.ID, this.id);
    view.setUint16(at + ip4.FRAGMENT, flags | (this.offsetBytes >> 3));
    bytes[at + ip4.TTL] = this.ttl;
    bytes[at + ip4.PROTOCOL] = this.isIcmp ? ICMP4 : this.protocol;
    view.setInt32(at + ip4.SOURCE, source, true);
    view.setInt32(at + ip4.DESTINATION, destination, true);
    ip4.updateChecksum(view, at);
  }

  /** The caller adds the addresses. */
  writeIp6(at: number, hasFragmentHeader: boolean): void {
    const protocol = this.isIcmp ? ICMP6 : this.protocol;
    view.setInt32(at, (6 << 28) | (this.trafficClass << 20));
    view.setUint16(at + ip6.PAYLOAD_LENGTH, this.payloadBytes + (hasFragmentHeader ? ip6.FRAGMENT_HEADER_BYTES : 0));
    bytes[at + ip6.NEXT_HEADER] = hasFragmentHeader ? FRAGMENT : protocol;
    bytes[at + ip6.HOP_LIMIT] = this.ttl;
    if (!hasFragmentHeader) return;
    const header = at + ip6.HEADER_BYTES;
    view.setUint16(header, protocol << 8);
    view.setUint16(header + ip6.FRAGMENT_FIELD, this.offsetBytes | (this.hasMore ? ip6.MORE_FRAGMENTS : 0));
    view.setInt32(header + ip6.FRAGMENT_ID, this.id);
  }

  /**
   * Puts a port in, and brings the checksum in line with it and with the new IP header (sections 4.5 and 5.5).
   * The upper layer now lies from `at` to `end`. A partial checksum is the sum of the pseudo-header alone.
   */
  rewriteUpperLayer(
    header: number,
    at: number,
    end: number,
    port: number,
    isSource: boolean,
    isPartial: boolean,
  ): void {
    const { checksumOffset } = this;
    if (checksumOffset === 0 || this.offsetBytes > 0) return;
    const other = this.ip.family === 4 ? IP[6] : IP[4];
    const portAt = this.portAt(at, isSource);
    let removed = this.pseudoHeaderSum(this.ip, this.addressSum);
    let added = this.pseudoHeaderSum(other, sumWords(view, header + other.source, 2 * other.addressBytes));
    if (!isPartial) removed += view.getUint16(portAt);
    view.setUint16(portAt, port, true);
    if (!isPartial) added += view.getUint16(portAt);
    if (this.isIcmp) {
      removed += bytes[at] << 8;
      bytes[at] = otherEchoType(bytes[at]);
      added += bytes[at] << 8;
    }
    const field = at + checksumOffset;
    if (field + 2 > end) return;
    const old = view.getUint16(field);
    const change = (fold(removed) ^ 0xffff) + added;
    if (isPartial) view.setUint16(field, fold(old + change));
    else if (this.protocol === TCP) view.setUint16(field, checksumOf((old ^ 0xffff) + change));
    // Zero means "none" in UDP, and is wrong for an echo reply that is all zeros.
    else if (old !== 0 || this.isIcmp) view.setUint16(field, nonZeroChecksumOf((old ^ 0xffff) + change));
  }

  private portAt(upperLayer: number, isSource: boolean): number {
    if (this.isIcmp) return upperLayer + icmp.ECHO_ID;
    return upperLayer + (isSource ? transport.SOURCE_PORT : transport.DESTINATION_PORT);
  }

  /** Less what is the same in both versions. ICMP has one in IPv6 alone. */
  private pseudoHeaderSum(ip: IpLayout, addressSum: number): number {
    if (!this.isIcmp) return addressSum;
    return ip.family === 4 ? 0 : addressSum + ICMP6 + this.payloadBytes;
  }

  private read4(): boolean {
    const { start } = this;
    const field = view.getUint16(start + ip4.FRAGMENT);
    const headerBytes = ip4.headerBytes(view, start);
    this.payload = start + headerBytes;
    this.payloadBytes = view.getUint16(start + ip4.TOTAL_LENGTH) - headerBytes;
    this.trafficClass = bytes[start + ip4.TOS];
    this.id = view.getUint16(start + ip4.ID);
    this.offsetBytes = ip4.fragmentOffsetBytes(view, start);
    this.hasMore = (field & ip4.MORE_FRAGMENTS) !== 0;
    this.mayFragment = !(field & ip4.DONT_FRAGMENT);
    return headerBytes >= ip4.HEADER_BYTES;
  }

  /** It stops at a fragment header, since what follows that cannot be taken out of one fragment. */
  private read6(): boolean {
    const { start } = this;
    this.trafficClass = (view.getUint16(start) >> 4) & 0xff;
    this.payload = start + ip6.HEADER_BYTES;
    this.id = this.offsetBytes = this.unfinishedRouteAt = 0;
    this.hasMore = this.mayFragment = false;
    while (ip6.isExtensionHeader(this.protocol) && !this.mayFragment) {
      const { protocol, payload: at } = this;
      const length = ip6.extensionBytes(view, protocol, at, this.end);
      if (length === 0 || (protocol === HOP_BY_HOP && at !== start + ip6.HEADER_BYTES)) return false;
      if (protocol === ROUTING && bytes[at + SEGMENTS_LEFT] !== 0)
        this.unfinishedRouteAt ||= at + SEGMENTS_LEFT - start;
      if (protocol === FRAGMENT) {
        this.id = view.getInt32(at + ip6.FRAGMENT_ID);
        this.offsetBytes = view.getUint16(at + ip6.FRAGMENT_FIELD) & ip6.OFFSET_MASK;
        this.hasMore = (view.getUint16(at + ip6.FRAGMENT_FIELD) & ip6.MORE_FRAGMENTS) !== 0;
        this.mayFragment = true;
      }
      this.protocol = bytes[at];
      this.payload += length;
    }
    this.payloadBytes = start + ip6.HEADER_BYTES + view.getUint16(start + ip6.PAYLOAD_LENGTH) - this.payload;
    return true;
  }
}

function otherEchoType(type: number): number {
  if (type === Icmp4Type.echo_request) return Icmp6Type.echo_request;
  if (type === Icmp4Type.echo_reply) return Icmp6Type.echo_reply;
  return type === Icmp6Type.echo_request ? Icmp4Type.echo_request : Icmp4Type.echo_reply;
}
