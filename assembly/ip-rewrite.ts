// Each of these forwards plain packets, from position `from` on, and returns the position of the first other one.
// A plain packet has none of `unusualFlags`, hops to spare, and fits its MTU.
import { Packet, setTarget, TRACED, wordAt } from "./frame";

/** A record of `adjacencies` in lib/net/fib/tables.ts. */
@unmanaged
class Adjacency {
  kind: u32;
  txInterface: u32;
  mtu: u32;
  outputNode: u32;
  table: u32;
  headerBytes: u32;
}

const ADJACENCY_SHIFT: u32 = 6;
const NO_FEATURES: u32 = 0;
const HEADER_END: usize = 48;

/** Writes no byte in front of the header, which would touch one more cache line. */
function send(frame: usize, position: u32, packet: Packet, adjacency: Adjacency, cursors: usize, chains: usize): void {
  const cursor: u32 = wordAt(cursors, adjacency.txInterface);
  const headerBytes: u32 = adjacency.headerBytes;
  const header: usize = changetype<usize>(adjacency) + HEADER_END - headerBytes;
  const start: usize = packet.start - headerBytes;
  if (headerBytes !== 0) {
    if (headerBytes > 16) store<u64>(start, load<u64>(header, 8), 8);
    store<u64>(start, load<u64>(header));
    store<u64>(start + headerBytes - 8, load<u64>(changetype<usize>(adjacency), HEADER_END - 8));
  }
  packet.start = start;
  packet.length += headerBytes;
  packet.txInterface = adjacency.txInterface;
  if (cursor === NO_FEATURES) {
    setTarget(frame, position, adjacency.outputNode);
  } else {
    packet.l3Start = start + headerBytes;
    packet.arcCursor = cursor + 1;
    setTarget(frame, position, load<u16>(chains + (cursor << 1)));
  }
}

function adjacencyOf(packet: Packet, adjacencies: usize): Adjacency {
  return changetype<Adjacency>(adjacencies + (packet.adjacency << ADJACENCY_SHIFT));
}

function isPlain(packet: Packet, adjacency: Adjacency, unusualFlags: u32): bool {
  return packet.length - 1 < adjacency.mtu && (packet.flags & unusualFlags) === 0;
}

export function rewritePlainIp4(
  frame: usize,
  from: u32,
  count: u32,
  adjacencies: usize,
  cursors: usize,
  chains: usize,
  unusualFlags: u32,
): u32 {
  for (let i: u32 = from; i < count; i++) {
    const packet: Packet = Packet.at(frame, i);
    const adjacency: Adjacency = adjacencyOf(packet, adjacencies);
    const start: usize = packet.start;
    const ttl: u32 = load<u8>(start, 8);
    if (ttl <= 1 || !isPlain(packet, adjacency, unusualFlags | TRACED)) return i;
    // RFC 1624, with the bytes as they load: the sum does not depend on their order.
    const checksum: u32 = load<u16>(start, 10) + 1;
    store<u16>(start, checksum + ((checksum + 1) >> 16), 10);
    store<u8>(start, ttl - 1, 8);
    send(frame, i, packet, adjacency, cursors, chains);
  }
  return count;
}

export function rewritePlainIp6(
  frame: usize,
  from: u32,
  count: u32,
  adjacencies: usize,
  cursors: usize,
  chains: usize,
  unusualFlags: u32,
): u32 {
  for (let i: u32 = from; i < count; i++) {
    const packet: Packet = Packet.at(frame, i);
    const adjacency: Adjacency = adjacencyOf(packet, adjacencies);
    const hopLimit: u32 = load<u8>(packet.start, 7);
    if (hopLimit <= 1 || !isPlain(packet, adjacency, unusualFlags | TRACED)) return i;
    store<u8>(packet.start, hopLimit - 1, 7);
    send(frame, i, packet, adjacency, cursors, chains);
  }
  return count;
}

/** The router's own packets, such as those of a tunnel, keep their TTL, and so are alike in both families. */
export function rewriteOwn(
  frame: usize,
  from: u32,
  count: u32,
  adjacencies: usize,
  cursors: usize,
  chains: usize,
  ownFlag: u32,
): u32 {
  for (let i: u32 = from; i < count; i++) {
    const packet: Packet = Packet.at(frame, i);
    const adjacency: Adjacency = adjacencyOf(packet, adjacencies);
    if ((packet.flags & ownFlag) === 0 || !isPlain(packet, adjacency, TRACED)) return i;
    send(frame, i, packet, adjacency, cursors, chains);
  }
  return count;
}
