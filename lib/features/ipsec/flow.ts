/** A packet's selectors, and their search in an SPD: RFC 4301 section 4.4.1. */
import { bytes, view } from "../../system/arena.ts";
import { KEEPALIVE } from "../../wire/esp.ts";
import { findUpperLayer, IP, UpperLayer, versionOf } from "../../wire/ip.ts";
import * as ip4 from "../../wire/ip4.ts";
import * as ip6 from "../../wire/ip6.ts";
import { TCP, UDP } from "../../wire/protocols.ts";
import { DESTINATION_PORT, SOURCE_PORT, UDP_HEADER_BYTES, UDP_LENGTH } from "../../wire/transport.ts";
import { ANY_PROTOCOL, POLICY_WORDS, Policy, PROTECT, SIGN_BIT } from "./tables.ts";

const SCTP = 132;
export const NO_POLICY = -1;
/** A protocol or a port that the packet does not show, as in a later fragment. */
const OPAQUE = -1;

/** Unlike an IPv6 packet that has a fragment header and is whole all the same. */
export function isTrueFragment(start: number, end: number): boolean {
  if (versionOf(view, start) === 4) return ip4.isFragment(view, start);
  const named = ip6.fragmentHeaderNamedAt(view, start, end);
  if (named < 0) return false;
  const header = named === start + ip6.NEXT_HEADER ? start + ip6.HEADER_BYTES : named + 8 * (bytes[named + 1] + 1);
  return (view.getUint16(header + ip6.FRAGMENT_FIELD) & (ip6.OFFSET_MASK | ip6.MORE_FRAGMENTS)) !== 0;
}

/** For the UDP header at `at`, in a packet that ends at `end`. */
export function isKeepalive(at: number, end: number): boolean {
  const payload = at + UDP_HEADER_BYTES;
  return payload < end && view.getUint16(at + UDP_LENGTH) === UDP_HEADER_BYTES + 1 && bytes[payload] === KEEPALIVE;
}

export class Flow {
  readonly upper = new UpperLayer();
  /** Whether `upper.start` is known. */
  hasUpper = false;
  protocol = 0;
  destinationPort = 0;
  private readonly policies: Int32Array;
  private family = 0;
  private wordCount = 0;
  private source = 0;
  private destination = 0;
  private sourcePort = 0;
  private hasPorts = false;

  constructor(policies: Int32Array) {
    this.policies = policies;
  }

  /** The packet has at least its fixed header. */
  read(start: number, end: number): void {
    const { upper } = this;
    const ip = versionOf(view, start) === 4 ? IP[4] : IP[6];
    this.family = ip.family;
    this.wordCount = ip.addressBytes >> 2;
    this.source = start + ip.source;
    this.destination = start + ip.destination;
    this.hasUpper = findUpperLayer(view, start, end, upper);
    this.protocol = ip.family === 6 && ip6.isExtensionHeader(upper.protocol) ? OPAQUE : upper.protocol;
    const { protocol } = this;
    this.hasPorts = protocol === TCP || protocol === UDP || protocol === SCTP || protocol === OPAQUE;
    const showsPorts = this.hasUpper && upper.start + 4 <= end;
    this.sourcePort = showsPorts ? view.getUint16(upper.start + SOURCE_PORT) : OPAQUE;
    this.destinationPort = showsPorts ? view.getUint16(upper.start + DESTINATION_PORT) : OPAQUE;
  }

  /** The first policy of a list that fits, or NO_POLICY. `link` is an index plus one. */
  search(link: number, isOutbound: boolean): number {
    const { policies } = this;
    const localWord = view.getInt32(isOutbound ? this.source : this.destination) ^ SIGN_BIT;
    const remoteWord = view.getInt32(isOutbound ? this.destination : this.source) ^ SIGN_BIT;
    for (let policy = link - 1; policy !== NO_POLICY; policy = policies[policy * POLICY_WORDS + Policy.NEXT] - 1) {
      // The first word of each address rules out most policies.
      const local = policy * POLICY_WORDS + Policy.LOCAL_ADDRESSES;
      const remote = policy * POLICY_WORDS + Policy.REMOTE_ADDRESSES;
      if (remoteWord < policies[remote] || remoteWord > policies[remote + 4]) continue;
      if (localWord < policies[local] || localWord > policies[local + 4]) continue;
      if (this.fits(policy, isOutbound)) return policy;
    }
    return NO_POLICY;
  }

  after(policy: number): number {
    return this.policies[policy * POLICY_WORDS + Policy.NEXT] - 1;
  }

  isOfFamily(policy: number): boolean {
    return this.policies[policy * POLICY_WORDS + Policy.FAMILY] === this.family;
  }

  /** An outbound packet's source is the local side. */
  fitsAddresses(policy: number, isOutbound: boolean): boolean {
    const record = policy * POLICY_WORDS;
    return (
      this.isOfFamily(policy) &&
      this.isWithin(isOutbound ? this.destination : this.source, record + Policy.REMOTE_ADDRESSES) &&
      this.isWithin(isOutbound ? this.source : this.destination, record + Policy.LOCAL_ADDRESSES)
    );
  }

  /** What a packet does not show fits only a policy that protects, so that no part of such a flow goes in the clear. */
  fits(policy: number, isOutbound: boolean): boolean {
    const { policies, protocol, sourcePort, destinationPort } = this;
    const record = policy * POLICY_WORDS;
    if (!this.fitsAddresses(policy, isOutbound)) return false;
    const protects = policies[record + Policy.ACTION] === PROTECT;
    const wanted = policies[record + Policy.PROTOCOL];
    if (wanted !== ANY_PROTOCOL && wanted !== protocol && !(protocol === OPAQUE && protects)) return false;
    if (!this.hasPorts || !policies[record + Policy.HAS_PORTS]) return true;
    if (sourcePort === OPAQUE) return protects;
    const local = isOutbound ? sourcePort : destinationPort;
    const remote = isOutbound ? destinationPort : sourcePort;
    return (
      local >= policies[record + Policy.LOCAL_PORTS] &&
      local <= policies[record + Policy.LOCAL_PORTS + 1] &&
      remote >= policies[record + Policy.REMOTE_PORTS] &&
      remote <= policies[record + Policy.REMOTE_PORTS + 1]
    );
  }

  private isWithin(address: number, range: number): boolean {
    return this.compare(address, range) >= 0 && this.compare(address, range + 4) <= 0;
  }

  private compare(address: number, bound: number): number {
    for (let word = 0; word < this.wordCount; word++) {
      const value = view.getInt32(address + 4 * word) ^ SIGN_BIT;
      if (value !== this.policies[bound + word]) return value < this.policies[bound + word] ? -1 : 1;
    }
    return 0;
  }
}
