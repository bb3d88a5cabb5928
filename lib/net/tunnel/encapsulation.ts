/** Putting an outer IP header on a packet. `tunnels` and `tunnel` are a column, and a record's first word in it. */
import {
  ARRIVAL_KEPT,
  DATA_OFFSET_BYTES,
  dataStart,
  endOf,
  HEADROOM_BYTES,
  inheritMeta,
  LOCAL_ORIGIN,
  meta,
  NO_BUFFER,
  ONE_TUNNEL,
  TRACED,
  TUNNEL_DEPTH,
} from "../../graph/buffer.ts";
import type { GraphThread } from "../../graph/thread.ts";
import { bytes, copyBytes, view } from "../../system/arena.ts";
import { randomSeed } from "../../system/random.ts";
import { checksumOf } from "../../wire/checksum.ts";
import { IP, versionOf } from "../../wire/ip.ts";
import * as ip4 from "../../wire/ip4.ts";
import * as ip6 from "../../wire/ip6.ts";
import { IP4_IN_IP, IP6_IN_IP } from "../../wire/protocols.ts";
import { ECN_MASK, trafficClassOf } from "./ecn.ts";
import { ADDRESSES, FAMILY, FLOW_LABEL, OPTIONS, optionBit, TRAFFIC_CLASS, TTL } from "./tunnel.ts";

/** A tunnel whose far end is routed into the tunnel itself ends here. */
export const MAX_TUNNEL_DEPTH = 4;
/** What stays with a packet when it gets, or loses, a header. */
export const LASTING_FLAGS = TRACED | ARRIVAL_KEPT | TUNNEL_DEPTH;
/** An Ethernet header with its tags must still fit in front. */
const LINK_HEADER_BYTES = 32;
/** The offset in a buffer from which on an outer header may lie. */
export const FIRST_OUTER_BYTE = DATA_OFFSET_BYTES - HEADROOM_BYTES + LINK_HEADER_BYTES;

const COPY_DF = optionBit("encap-copy-df");
const SET_DF = optionBit("encap-set-df");
const COPY_DSCP = optionBit("encap-copy-dscp");
const COPY_ECN = optionBit("encap-copy-ecn");
const COPY_HOP_LIMIT = optionBit("encap-copy-hop-limit");
const COPY_FLOW_LABEL = optionBit("encap-copy-flow-label");
/** With these, more than the traffic class, the length and the identification differs between two outer packets. */
export const VARYING_OPTIONS = COPY_DF | SET_DF | COPY_HOP_LIMIT | COPY_FLOW_LABEL | optionBit("encap-inner-hash");

/** A packet without DF needs an identification that is not in use (RFC 6864). Each thread counts on its own. */
const lastId = Uint16Array.of(randomSeed());

/** For a caller that has used the identifications after the latest header's. */
export function skipIds(count: number): void {
  lastId[0] += count;
}

/** The bits of the traffic class that the outer header takes from the inner one. */
export function copiedBitsOf(options: number): number {
  return (options & COPY_DSCP ? 0xff ^ ECN_MASK : 0) | (options & COPY_ECN ? ECN_MASK : 0);
}

export function outerHeaderBytes(tunnels: Int32Array, tunnel: number): number {
  return tunnels[tunnel + FAMILY] === 4 ? ip4.HEADER_BYTES : ip6.HEADER_BYTES;
}

/** The protocol number that stands for the packet. */
export function protocolOf(packet: number): number {
  return versionOf(view, packet) === 4 ? IP4_IN_IP : IP6_IN_IP;
}

/** Whether the packet has at least the fixed header of IPv4 or IPv6. */
export function isIpPacket(buffer: number): boolean {
  const length = meta.length[buffer];
  if (length < ip4.HEADER_BYTES) return false;
  const version = versionOf(view, meta.start[buffer]);
  return version === 4 || (version === 6 && length >= ip6.HEADER_BYTES);
}

export function isNestedTooDeep(buffer: number): boolean {
  return (meta.flags[buffer] & TUNNEL_DEPTH) >= MAX_TUNNEL_DEPTH * ONE_TUNNEL;
}

function hasDontFragment(packet: number): boolean {
  return versionOf(view, packet) === 4 && (view.getUint16(packet + ip4.FRAGMENT) & ip4.DONT_FRAGMENT) !== 0;
}

/** Whether the tunnel's options give this packet's outer header the DF bit. */
export function wantsDontFragment(tunnels: Int32Array, tunnel: number, inner: number): boolean {
  const options = tunnels[tunnel + OPTIONS];
  if (!(options & (SET_DF | COPY_DF)) || tunnels[tunnel + FAMILY] !== 4) return false;
  return (options & SET_DF) !== 0 || hasDontFragment(inner);
}

/** Whether the packet's sender is to hear that it is too big. If not, the outer packet is fragmented. */
export function discoversMtu(buffer: number): boolean {
  const start = meta.start[buffer];
  if (meta.flags[buffer] & LOCAL_ORIGIN) return false;
  // No IPv6 sender goes below the minimum (RFC 2473 section 7.1).
  return versionOf(view, start) === 4 ? hasDontFragment(start) : meta.length[buffer] > ip6.MIN_MTU;
}

/**
 * Returns the frame's buffer at `position` once it has this much room around the packet, for which the packet may
 * move to another buffer. Returns NO_BUFFER if there is none.
 */
export function makeRoom({ frame, allocator }: GraphThread, position: number, before: number, after: number): number {
  const buffer = frame.buffers[position];
  const data = dataStart(buffer);
  const reach = endOf(buffer) + after - data;
  const hasHeadroom = meta.start[buffer] - before - LINK_HEADER_BYTES >= data - HEADROOM_BYTES;
  if (hasHeadroom && (reach <= allocator.smallBytes || reach <= allocator.dataBytesOf(buffer))) return buffer;
  const length = meta.length[buffer];
  // Headers that the headroom cannot hold push the packet back.
  const shift = Math.max(0, before + LINK_HEADER_BYTES - HEADROOM_BYTES);
  const moved = allocator.allocate(shift + length + after);
  if (moved === NO_BUFFER) return NO_BUFFER;
  inheritMeta(moved, buffer, length);
  meta.start[moved] += shift;
  copyBytes(meta.start[moved], meta.start[buffer], length);
  allocator.free(buffer);
  frame.buffers[position] = moved;
  return moved;
}

/** Makes the buffer's packet the one from `start`, which the router has made, and so may fragment. */
export function markEncapsulated(buffer: number, start: number, length: number): void {
  meta.start[buffer] = start;
  meta.length[buffer] = length;
  meta.flags[buffer] = ((meta.flags[buffer] & LASTING_FLAGS) + ONE_TUNNEL) | LOCAL_ORIGIN;
}

function outerTrafficClass(tunnels: Int32Array, tunnel: number, inner: number): number {
  const copied = copiedBitsOf(tunnels[tunnel + OPTIONS]);
  return (trafficClassOf(inner) & copied) | (tunnels[tunnel + TRAFFIC_CLASS] & ~copied);
}

function outerTtl(tunnels: Int32Array, tunnel: number, inner: number): number {
  if (!(tunnels[tunnel + OPTIONS] & COPY_HOP_LIMIT)) return tunnels[tunnel + TTL];
  return bytes[inner + (versionOf(view, inner) === 4 ? IP[4] : IP[6]).ttl];
}

/** Writes the header, at `at`, of an outer packet of `length` bytes around the packet at `inner`. */
export function writeOuterHeader(
  tunnels: Int32Array,
  tunnel: number,
  at: number,
  length: number,
  protocol: number,
  inner: number,
  dontFragment: boolean,
): void {
  const trafficClass = outerTrafficClass(tunnels, tunnel, inner);
  const ttl = outerTtl(tunnels, tunnel, inner);
  if (tunnels[tunnel + FAMILY] === 6) {
    const copiesLabel = tunnels[tunnel + OPTIONS] & COPY_FLOW_LABEL && versionOf(view, inner) === 6;
    const label = copiesLabel ? view.getInt32(inner) & ip6.FLOW_LABEL_MASK : tunnels[tunnel + FLOW_LABEL];
    view.setInt32(at, (6 << 28) | (trafficClass << 20) | label);
    view.setInt32(at + ip6.PAYLOAD_LENGTH, ((length - ip6.HEADER_BYTES) << 16) | (protocol << 8) | ttl);
    for (let word = 0; word < 8; word++) view.setInt32(at + ip6.SOURCE + 4 * word, tunnels[tunnel + ADDRESSES + word]);
    return;
  }
  const first = (ip4.PLAIN_FIRST_BYTE << 8) | trafficClass;
  const id = ++lastId[0] & 0xffff;
  const fragment = dontFragment ? ip4.DONT_FRAGMENT : 0;
  const fifth = (ttl << 8) | protocol;
  const source = tunnels[tunnel + ADDRESSES];
  const destination = tunnels[tunnel + ADDRESSES + 1];
  const addressSum = (source >>> 16) + (source & 0xffff) + (destination >>> 16) + (destination & 0xffff);
  view.setInt32(at, (first << 16) | length);
  view.setInt32(at + ip4.ID, (id << 16) | fragment);
  view.setInt32(at + ip4.TTL, (fifth << 16) | checksumOf(first + length + id + fragment + fifth + addressSum));
  view.setInt32(at + ip4.SOURCE, source);
  view.setInt32(at + ip4.DESTINATION, destination);
}
