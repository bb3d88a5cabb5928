// NAT64 for the TCP and UDP packets of steady sessions, which lib/features/nat64 lays out and keeps. Each kernel gives
// all other packets the target LEFT, and returns whether there were any. Another thread may be changing the sessions:
// a miss is then harmless, and a hit counts only if the session's status is the same before and after it was read.
// Sums do not depend on the order of bytes (RFC 1071), so all is added up as it loads.
import { readUint16 } from "./bytes";
import { Packet, setTarget, TRACED, wordAt } from "./frame";

@unmanaged
class Session {
  hostLow: u64;
  hostHigh: u64;
  remote: u32;
  insidePorts: u32;
  tableAndProtocol: u32;
  outsideRemote: u32;
  address: u32;
  outsidePorts: u32;
  protocol: u32;
  insideLink: u32;
  outsideLink: u32;
  seen: u32;
  status: u32;
}

@unmanaged
class Index {
  seed: u32;
  mask: u32;
  lastBucket: u32;
}

@unmanaged
class Prefix {
  value: v128;
  mask: v128;
  extract: v128;
  embed: v128;
}

const LEFT: u32 = 0xfffe;
const PLAIN: u32 = 0x10;
const PARTIAL_CHECKSUM: u32 = 2;
const TRANSLATED: u32 = 1 << 15;
const BUCKETS_OFFSET: usize = 64;
/** From here on, an index and its sessions outgrow the cache. */
const MANY_BUCKETS: u32 = 1 << 16;
const MAX_CHAIN: u32 = 16;
const COUNTER_BYTES_PER_INTERFACE: u32 = 80;
/** The metadata, and room for the longer IP header and a link header. */
const MIN_START: usize = 192;

const TCP: u32 = 6;
const UDP: u32 = 17;
const SYN_FIN_RST: u32 = 7;
const IP4_BYTES: u32 = 20;
const IP6_BYTES: u32 = 40;
const GROWTH_BYTES: u32 = 20;
const LONGEST_WITHOUT_DF: u32 = 1260;
// IPv4's flags and fragment offset, as they load.
const DONT_FRAGMENT: u32 = 0x40;
const IS_FRAGMENT: u32 = 0xff3f;

/** As in lib/tables/hash.ts. */
function mix(hash: u32, word: u32): u32 {
  const product: u32 = (hash ^ word) * 0x9e3779b1;
  return product ^ (product >> 15);
}

function firstOfChain(index: Index, hash: u32): u32 {
  const product: u32 = hash * 0x85ebca6b;
  const bucket: u32 = (product ^ (product >> 13)) & index.mask;
  return wordAt(
    changetype<usize>(index) + BUCKETS_OFFSET,
    select(bucket & (index.mask >> 1), bucket, bucket > index.lastBucket),
  );
}

function sessionAt(sessions: usize, record: u32): Session {
  return changetype<Session>(sessions + (record << 2));
}

function statusOf(session: Session): u32 {
  return atomic.load<u32>(changetype<usize>(session), offsetof<Session>("status"));
}

/** In a loop of its own, the cache misses of a whole frame overlap. */
function fetchSessions(frame: usize, count: u32, index: Index, sessions: usize): void {
  if (index.lastBucket < MANY_BUCKETS) return;
  for (let i: u32 = 0; i < count; i++) statusOf(sessionAt(sessions, Packet.at(frame, i).flowHash));
}

function prefixOf(prefixes: usize, table: u32): Prefix {
  const own: usize = prefixes + (table << 6);
  return changetype<Prefix>(select(own, prefixes, load<u8>(own, offsetof<Prefix>("mask"))));
}

function remoteOf(prefix: Prefix, address: v128): u32 {
  return i32x4.extract_lane(i8x16.swizzle(address, prefix.extract), 0);
}

function halvesOf(word: u32): u32 {
  return (word & 0xffff) + (word >> 16);
}

function fold(sum: u32): u32 {
  return (sum + rotl(sum, 16)) >> 16;
}

function sumOfAddresses(source: v128, destination: v128): u32 {
  const lanes: v128 = i32x4.add(i32x4.extadd_pairwise_i16x8_u(source), i32x4.extadd_pairwise_i16x8_u(destination));
  const pairs: u64 = i64x2.extract_lane(lanes, 0) + i64x2.extract_lane(lanes, 1);
  return u32(pairs) + u32(pairs >> 32);
}

/** Where the checksum is, or zero if the transport header at `at` calls for the full rules. */
function checksumField(packet: Packet, protocol: u32, at: usize, length: u32): usize {
  let offset: u32 = 6;
  if (protocol === UDP) {
    if (length < 8 || load<u16>(at, 6) === 0) return 0;
  } else {
    if (protocol !== TCP || length < 20 || load<u8>(at, 13) & SYN_FIN_RST) return 0;
    offset = 16;
  }
  if (packet.flags & PARTIAL_CHECKSUM && (packet.l4Start !== at || packet.checksumOffset !== offset)) return 0;
  return at + offset;
}

/** A partial checksum is the plain sum of the pseudo-header. Each sum of addresses is below 2^21. */
function adjustChecksum(packet: Packet, field: usize, isUdp: bool, oldSum: u32, newSum: u32, portChange: u32): void {
  const change: u32 = 32 * 0xffff - oldSum + newSum;
  if (packet.flags & PARTIAL_CHECKSUM) {
    store<u16>(field, fold(load<u16>(field) + change));
  } else {
    const checksum: u32 = fold((load<u16>(field) ^ 0xffff) + change + portChange) ^ 0xffff;
    store<u16>(field, isUdp && checksum === 0 ? 0xffff : checksum);
  }
}

function finish(
  packet: Packet,
  session: Session,
  start: usize,
  length: u32,
  now: u32,
  counters: usize,
  isUdp: bool,
): void {
  const counter: usize = counters + packet.rxInterface * COUNTER_BYTES_PER_INTERFACE + (u32(isUdp) << 3);
  store<f64>(counter, load<f64>(counter) + 1);
  if (session.seen !== now) session.seen = now;
  packet.start = start;
  packet.l3Start = start;
  packet.length = length;
  packet.flags |= TRANSLATED;
}

/** Returns whether it did. */
function translateIp6(packet: Packet, remote: u32, sessions: usize, counters: usize, now: u32, id: u32): bool {
  const start: usize = packet.start;
  const payloadBytes: u32 = packet.length - IP6_BYTES;
  const protocol: u32 = load<u8>(start, 6);
  const hopLimit: u32 = load<u8>(start, 7);
  if (payloadBytes !== readUint16(start + 4) || payloadBytes > 0xffff - IP4_BYTES || hopLimit <= 1) return false;
  const field: usize = checksumField(packet, protocol, start + IP6_BYTES, payloadBytes);
  if (field === 0) return false;
  const source: v128 = v128.load(start, 8);
  const ports: u32 = load<u32>(start, IP6_BYTES);
  const scope: u32 = (packet.fib << 8) | protocol;
  let record: u32 = packet.flowHash;
  for (let step: u32 = 0; record !== 0 && step < MAX_CHAIN; step++) {
    const session: Session = sessionAt(sessions, record);
    const status: u32 = statusOf(session);
    const difference: u32 =
      (session.remote ^ remote) | (session.insidePorts ^ ports) | (session.tableAndProtocol ^ scope);
    record = session.insideLink;
    if (difference !== 0 || v128.any_true(v128.xor(v128.load(changetype<usize>(session)), source))) continue;
    const address: u32 = session.address;
    const port: u32 = session.outsidePorts >> 16;
    if (!(status & PLAIN) || statusOf(session) !== status) return false;

    const oldSum: u32 = sumOfAddresses(source, v128.load(start, 24));
    const newSum: u32 = halvesOf(address) + halvesOf(remote);
    const length: u32 = IP4_BYTES + payloadBytes;
    const first: u32 = 0x45 | ((readUint16(start) << 4) & 0xff00) | (u32(bswap<u16>(u16(length))) << 16);
    const second: u32 = id | select(DONT_FRAGMENT << 16, 0, length > LONGEST_WITHOUT_DF);
    const third: u32 = hopLimit | (protocol << 8);
    const header: usize = start + GROWTH_BYTES;
    store<u32>(header, first);
    store<u32>(header, second, 4);
    store<u32>(header, third | (~fold(halvesOf(first) + halvesOf(second) + third + newSum) << 16), 8);
    store<u32>(header, address, 12);
    store<u32>(header, remote, 16);
    store<u16>(header, port, IP4_BYTES);
    adjustChecksum(packet, field, protocol === UDP, oldSum, newSum, (~ports & 0xffff) + port);
    finish(packet, session, header, length, now, counters, protocol === UDP);
    return true;
  }
  return false;
}

/** Packets for addresses outside the prefix go on along their arc. `idSeed` is new and random for each frame. */
export function translatePlainIp6(
  frame: usize,
  count: u32,
  prefixes: usize,
  index: Index,
  sessions: usize,
  counters: usize,
  unusualFlags: u32,
  now: u32,
  chains: usize,
  fibOf4: usize,
  idSeed: u32,
): bool {
  for (let i: u32 = 0; i < count; i++) {
    const packet: Packet = Packet.at(frame, i);
    const start: usize = packet.start;
    let hash: u32 = mix(mix(index.seed, load<u32>(start, 8)), load<u32>(start, 12));
    hash = mix(mix(hash, load<u32>(start, 16)), load<u32>(start, 20));
    hash = mix(hash, remoteOf(prefixOf(prefixes, packet.fib), v128.load(start, 24)));
    packet.flowHash = firstOfChain(
      index,
      mix(mix(hash, load<u32>(start, IP6_BYTES)), (packet.fib << 8) | load<u8>(start, 6)),
    );
  }
  fetchSessions(frame, count, index, sessions);
  let hasLeft: bool = false;
  for (let i: u32 = 0; i < count; i++) {
    const packet: Packet = Packet.at(frame, i);
    const prefix: Prefix = prefixOf(prefixes, packet.fib);
    const destination: v128 = v128.load(packet.start, 24);
    if (v128.any_true(v128.xor(v128.and(destination, prefix.mask), prefix.value))) {
      setTarget(frame, i, load<u16>(chains + (packet.arcCursor++ << 1)));
    } else if (
      !(packet.flags & (unusualFlags | TRACED)) &&
      translateIp6(packet, remoteOf(prefix, destination), sessions, counters, now, mix(idSeed, i) >> 16)
    ) {
      packet.fib = wordAt(fibOf4, packet.rxInterface);
    } else {
      setTarget(frame, i, LEFT);
      hasLeft = true;
    }
  }
  return hasLeft;
}

/** Returns whether it did. */
function translateIp4(packet: Packet, prefixes: usize, sessions: usize, counters: usize, now: u32): bool {
  const start: usize = packet.start;
  const length: u32 = packet.length;
  const flags: u32 = load<u16>(start, 6);
  const ttl: u32 = load<u8>(start, 8);
  const protocol: u32 = load<u8>(start, 9);
  if (load<u8>(start) !== 0x45 || readUint16(start + 2) !== length || length < IP4_BYTES || ttl <= 1) return false;
  if (flags & IS_FRAGMENT || (length > LONGEST_WITHOUT_DF && !(flags & DONT_FRAGMENT))) return false;
  const field: usize = checksumField(packet, protocol, start + IP4_BYTES, length - IP4_BYTES);
  if (field === 0 || start - changetype<usize>(packet) < MIN_START) return false;
  const remote: u32 = load<u32>(start, 12);
  const address: u32 = load<u32>(start, 16);
  const ports: u32 = load<u32>(start, IP4_BYTES);
  let record: u32 = packet.flowHash;
  for (let step: u32 = 0; record !== 0 && step < MAX_CHAIN; step++) {
    const session: Session = sessionAt(sessions, record);
    const status: u32 = statusOf(session);
    const difference: u32 =
      (session.outsideRemote ^ remote) | (session.address ^ address) | (session.outsidePorts ^ ports);
    record = session.outsideLink;
    if (difference !== 0 || session.protocol !== protocol) continue;
    const host: v128 = v128.load(changetype<usize>(session));
    const port: u32 = session.insidePorts & 0xffff;
    const table: u32 = session.tableAndProtocol >> 8;
    if (!(status & PLAIN) || statusOf(session) !== status) return false;

    const prefix: Prefix = prefixOf(prefixes, table);
    const source: v128 = v128.or(prefix.value, i8x16.swizzle(i32x4.splat(remote), prefix.embed));
    const header: usize = start - GROWTH_BYTES;
    store<u32>(header, bswap<u16>(u16(0x6000 | (u32(load<u8>(start, 1)) << 4))));
    store<u32>(header, u32(bswap<u16>(u16(length - IP4_BYTES))) | (protocol << 16) | (ttl << 24), 4);
    v128.store(header, source, 8);
    v128.store(header, host, 24);
    store<u16>(header, port, IP6_BYTES + 2);
    const oldSum: u32 = halvesOf(remote) + halvesOf(address);
    adjustChecksum(packet, field, protocol === UDP, oldSum, sumOfAddresses(source, host), (~ports >> 16) + port);
    finish(packet, session, header, length + GROWTH_BYTES, now, counters, protocol === UDP);
    packet.fib = table;
    return true;
  }
  return false;
}

export function translatePlainIp4(
  frame: usize,
  count: u32,
  prefixes: usize,
  index: Index,
  sessions: usize,
  counters: usize,
  unusualFlags: u32,
  now: u32,
): bool {
  for (let i: u32 = 0; i < count; i++) {
    const packet: Packet = Packet.at(frame, i);
    const start: usize = packet.start;
    const hash: u32 = mix(mix(index.seed, load<u32>(start, 12)), load<u32>(start, 16));
    packet.flowHash = firstOfChain(index, mix(mix(hash, load<u32>(start, IP4_BYTES)), load<u8>(start, 9)));
  }
  fetchSessions(frame, count, index, sessions);
  let hasLeft: bool = false;
  for (let i: u32 = 0; i < count; i++) {
    const packet: Packet = Packet.at(frame, i);
    if (!(packet.flags & (unusualFlags | TRACED)) && translateIp4(packet, prefixes, sessions, counters, now)) continue;
    setTarget(frame, i, LEFT);
    hasLeft = true;
  }
  return hasLeft;
}
