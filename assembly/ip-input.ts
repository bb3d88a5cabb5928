// Each of these passes the plain packets of one interface, from position `from` on, and returns the position of the
// first other one. A plain packet is valid, and has no options or special addresses.
import { readUint16 } from "./bytes";
import { PARTIAL_CHECKSUM, Packet, setTarget, TRACED } from "./frame";

const IP4_HEADER_BYTES: u32 = 20;
const IP6_HEADER_BYTES: u32 = 40;

function isOrdinaryNetwork(firstByte: u32): bool {
  return firstByte - 1 < 223 && firstByte !== 127;
}

function hasValidChecksum(start: usize): bool {
  const sum: u64 =
    u64(load<u32>(start)) + load<u32>(start, 4) + load<u32>(start, 8) + load<u32>(start, 12) + load<u32>(start, 16);
  // Adding a number to its own rotation leaves the ones' complement sum of its halves in the upper one.
  const folded: u32 = u32((sum + rotl<u64>(sum, 32)) >> 32);
  return folded + rotl<u32>(folded, 16) >= 0xffff0000;
}

/** `cursor` is where the packet's chain of features goes on after `node`. */
export function takePlainIp4(
  frame: usize,
  from: u32,
  count: u32,
  rxInterface: u32,
  fib: u32,
  node: u32,
  cursor: u32,
): u32 {
  for (let i: u32 = from; i < count; i++) {
    const packet: Packet = Packet.at(frame, i);
    const start: usize = packet.start;
    const length: u32 = readUint16(start + 2);
    if ((packet.rxInterface ^ rxInterface) | (packet.flags & TRACED)) return i;
    if (load<u8>(start) !== 0x45 || length < IP4_HEADER_BYTES) return i;
    // Ethernet pads short packets, such as TCP's acknowledgements.
    if (length !== packet.length && (length > packet.length || packet.flags & PARTIAL_CHECKSUM)) return i;
    // A fragment offset of 1, as it loads.
    if ((load<u16>(start, 6) & 0xff1f) === 0x0100 || !hasValidChecksum(start)) return i;
    if (!isOrdinaryNetwork(load<u8>(start, 12)) || !isOrdinaryNetwork(load<u8>(start, 16))) return i;
    packet.length = length;
    packet.fib = fib;
    packet.arcCursor = cursor;
    setTarget(frame, i, node);
  }
  return count;
}

/** Not in ::/16, and below the link-local and multicast ranges. */
function isOrdinaryAddress(address: usize): bool {
  return readUint16(address) - 1 < 0xfe7f;
}

export function takePlainIp6(
  frame: usize,
  from: u32,
  count: u32,
  rxInterface: u32,
  fib: u32,
  node: u32,
  cursor: u32,
): u32 {
  for (let i: u32 = from; i < count; i++) {
    const packet: Packet = Packet.at(frame, i);
    const start: usize = packet.start;
    if ((packet.rxInterface ^ rxInterface) | (packet.flags & TRACED)) return i;
    if (load<u8>(start) >> 4 !== 6 || readUint16(start + 4) + IP6_HEADER_BYTES !== packet.length) return i;
    // Next header 0 is hop-by-hop options.
    if (load<u8>(start, 6) === 0 || !isOrdinaryAddress(start + 8) || !isOrdinaryAddress(start + 24)) return i;
    packet.fib = fib;
    packet.arcCursor = cursor;
    setTarget(frame, i, node);
  }
  return count;
}
