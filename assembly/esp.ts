// Frames a run of packets for ESP in tunnel mode, after the pattern of one that went by the full rules.
// The cipher comes afterwards; see lib/features/ipsec/runs.ts.
import { Packet, setTarget } from "./frame";

/** As PLAN in lib/features/ipsec/runs.ts. */
@unmanaged
class Plan {
  /** The offset of the metadata field that the packets of a run share. */
  sharedField: usize;
  unusualFlags: u32;
  keptFlags: u32;
  target: u32;
  /** From the outer IP header to the end of the IV. */
  headerBytes: u32;
  udpBytes: u32;
  ivBytes: u32;
  icvBytes: u32;
  alignment: u32;
  mtu: u32;
  /** The bits of the traffic class that the outer header takes from the inner one. */
  copiedBits: u32;
  /** From the start of a buffer: where the outer header may begin, and where the packet must end. */
  firstByte: usize;
  endByte: usize;
  /** The SA's state, with the low halves of its two counters in these words. */
  state: usize;
  /** The sum of the inner packets' lengths, on return. */
  byteCount: u32;
}

const SENT_LOW: usize = 4;
const IV: usize = 16;
const IV_LOW: usize = 20;

function trafficClassOf(packet: usize): u32 {
  const word: u32 = bswap<u16>(load<u16>(packet));
  return word >> 12 === 4 ? word & 0xff : (word >> 4) & 0xff;
}

function finishIp4(start: usize, length: u32, trafficClass: u32, id: u32): void {
  const first: u32 = bswap<u32>(0x45000000 | (trafficClass << 16) | length);
  const second: u32 = bswap<u32>(id << 16);
  let sum: u64 = u64(first) + second + load<u16>(start, 8) + load<u32>(start, 12) + load<u32>(start, 16);
  sum = (sum & 0xffff) + ((sum >> 16) & 0xffff) + (sum >> 32);
  sum = (sum & 0xffff) + (sum >> 16);
  store<u32>(start, first);
  store<u32>(start, second, 4);
  store<u16>(start, ~u32(sum + (sum >> 16)), 10);
}

function finishIp6(start: usize, length: u32, trafficClass: u32): void {
  store<u16>(start, bswap<u16>(u16(0x6000 | (trafficClass << 4) | (load<u8>(start, 1) & 15))));
  store<u16>(start, bswap<u16>(u16(length - 40)), 4);
}

/** The caller sees to it that neither counter overflows. */
function number(iv: usize, plan: Plan): void {
  const state: usize = plan.state;
  const sequence: u32 = load<u32>(state, SENT_LOW) + 1;
  store<u32>(state, sequence, SENT_LOW);
  store<u32>(state, load<u32>(state, IV_LOW) + 1, IV_LOW);
  store<u32>(iv - 4, bswap<u32>(sequence));
  for (let at: usize = 0; at < plan.ivBytes; at += 4) store<u32>(iv + at, bswap<u32>(load<u32>(state + at, IV)));
}

/** Takes the packets after position `first`, up to `end`, and returns the position of the first that does not fit. */
export function frameEspRun(frame: usize, first: u32, end: u32, planAt: usize): u32 {
  const plan: Plan = changetype<Plan>(planAt);
  const pattern: Packet = Packet.at(frame, first);
  const shared: u32 = load<u32>(changetype<usize>(pattern) + plan.sharedField);
  const headerBytes: u32 = plan.headerBytes;
  const fixedBytes: u32 = headerBytes - plan.ivBytes;
  const isIp4: bool = load<u8>(pattern.start) >> 4 === 4;
  const ownBits: u32 = trafficClassOf(pattern.start) & ~plan.copiedBits;
  const firstId: u32 = bswap<u16>(load<u16>(pattern.start, 4));
  plan.byteCount = 0;
  for (let i: u32 = first + 1; i < end; i++) {
    const packet: Packet = Packet.at(frame, i);
    const buffer: usize = changetype<usize>(packet);
    const inner: usize = packet.start;
    const innerBytes: u32 = packet.length;
    const version: u32 = load<u8>(inner) >> 4;
    const textBytes: u32 = (innerBytes + 1 + plan.alignment) & -plan.alignment;
    const length: u32 = headerBytes + textBytes + plan.icvBytes;
    const start: usize = inner - headerBytes;
    if (load<u32>(buffer + plan.sharedField) !== shared || (packet.flags & plan.unusualFlags) !== 0) return i;
    if (version === 4 ? innerBytes < 20 : version !== 6 || innerBytes < 40) return i;
    if (length > plan.mtu || start < buffer + plan.firstByte || start + length > buffer + plan.endByte) return i;
    const trafficClass: u32 = ownBits | (trafficClassOf(inner) & plan.copiedBits);
    for (let at: usize = 0; at + 16 < fixedBytes; at += 16) v128.store(start + at, v128.load(pattern.start + at));
    v128.store(start + fixedBytes - 16, v128.load(pattern.start + fixedBytes - 16));
    if (isIp4) finishIp4(start, length, trafficClass, firstId + i - first);
    else finishIp6(start, length, trafficClass);
    if (plan.udpBytes !== 0) store<u16>(start, bswap<u16>(u16(length - 20)), 24);
    number(start + fixedBytes, plan);
    // The padding counts from 1, and the trailer overwrites what is too much of it.
    v128.store(inner + innerBytes, i8x16(1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16));
    store<u16>(inner + textBytes - 2, (textBytes - innerBytes - 2) | ((version === 4 ? 4 : 41) << 8));
    plan.byteCount += innerBytes;
    packet.start = start;
    packet.length = length;
    packet.flags = (packet.flags & plan.keptFlags) | (pattern.flags & ~plan.keptFlags);
    packet.fib = pattern.fib;
    setTarget(frame, i, plan.target);
  }
  return end;
}
