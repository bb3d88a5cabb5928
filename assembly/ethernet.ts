import { Packet, setTarget, TRACED } from "./frame";

const HEADER_BYTES: u32 = 14;
const TYPE: usize = 12;
// As they load: little-endian.
const TYPE_IP4: u32 = 0x0008;
const TYPE_IP6: u32 = 0xdd86;
const TYPE_DOT1Q: u32 = 0x0081;
const TYPE_DOT1AD: u32 = 0xa888;

/**
 * Takes the header off untagged IP frames for one interface's address, from position `from` on.
 * IPv4 packets keep their target. Returns the position of the first packet that is anything else.
 */
export function takePlainEthernet(
  frame: usize,
  from: u32,
  count: u32,
  rxInterface: u32,
  macHigh: u32,
  macLow: u32,
  ip6Node: u32,
): u32 {
  const mac: u64 = (u64(bswap<u16>(u16(macLow))) << 48) | (u64(bswap<u32>(macHigh)) << 16);
  for (let i: u32 = from; i < count; i++) {
    const packet: Packet = Packet.at(frame, i);
    const start: usize = packet.start;
    const length: u32 = packet.length;
    const type: u32 = load<u16>(start, TYPE);
    if ((packet.rxInterface ^ rxInterface) | (packet.flags & TRACED)) return i;
    if (length < HEADER_BYTES || load<u64>(start) << 16 !== mac) return i;
    if (type !== TYPE_IP4) {
      if (type !== TYPE_IP6) return i;
      setTarget(frame, i, ip6Node);
    }
    packet.l2Start = start;
    packet.start = start + HEADER_BYTES;
    packet.length = length - HEADER_BYTES;
  }
  return count;
}

/** Sends the untagged frames of one interface to `node`, whole. Returns the position of the first other one. */
export function passUntagged(frame: usize, from: u32, count: u32, rxInterface: u32, node: u32): u32 {
  for (let i: u32 = from; i < count; i++) {
    const packet: Packet = Packet.at(frame, i);
    const type: u32 = load<u16>(packet.start, TYPE);
    if ((packet.rxInterface ^ rxInterface) | (packet.flags & TRACED)) return i;
    if (packet.length < HEADER_BYTES || type === TYPE_DOT1Q || type === TYPE_DOT1AD) return i;
    setTarget(frame, i, node);
  }
  return count;
}
