// The hash that picks one of a route's paths. It is the same for all packets of a flow.
import { Packet } from "./frame";

// The bits of FLOW_FIELDS in lib/net/fib/tables.ts.
const SOURCE: u32 = 0;
const DESTINATION: u32 = 1;
const SOURCE_PORT: u32 = 2;
const DESTINATION_PORT: u32 = 3;
const PROTOCOL: u32 = 4;
const REVERSE: u32 = 5;
const SYMMETRIC: u32 = 6;
const FLOW_LABEL: u32 = 7;

const TCP: u32 = 6;
const UDP: u32 = 17;
const ODD_CONSTANT: u64 = (u64(0x9e3779b9) << 32) | 0x7f4a7c15;

function has(fields: u32, field: u32): bool {
  return ((fields >> field) & 1) !== 0;
}

function mix(hash: u64, word: u64): u64 {
  const product: u64 = (hash ^ word) * ODD_CONSTANT;
  return product ^ (product >> 32);
}

/** `from` and `to` stand for the addresses, and `ports` is both as they load. */
function combine(fields: u32, seed: u32, from: u64, to: u64, ports: u32, rest: u32): u32 {
  const source: u64 = (has(fields, SOURCE) ? from : 0) ^ (has(fields, SOURCE_PORT) ? u64(ports & 0xffff) << 32 : 0);
  const target: u64 =
    (has(fields, DESTINATION) ? to : 0) ^ (has(fields, DESTINATION_PORT) ? u64(ports >> 16) << 32 : 0);
  const isSwapped: bool = has(fields, SYMMETRIC) ? source > target : has(fields, REVERSE);
  const first: u64 = mix((u64(rest) << 32) | seed, isSwapped ? target : source);
  return u32((mix(first, rotl<u64>(isSwapped ? source : target, 8)) * ODD_CONSTANT) >> 32);
}

function portsAt(packet: Packet, offset: u32, protocol: u32): u32 {
  return (protocol === UDP || protocol === TCP) && offset + 4 <= packet.length ? load<u32>(packet.start + offset) : 0;
}

/** Fragments count no ports, so that those of one packet stay together. */
function hashOfIp4(packet: Packet, fields: u32, seed: u32): u32 {
  const start: usize = packet.start;
  const protocol: u32 = load<u8>(start, 9);
  const isFragment: bool = (load<u16>(start, 6) & 0xff3f) !== 0;
  const ports: u32 = isFragment ? 0 : portsAt(packet, (load<u8>(start) & 15) << 2, protocol);
  return combine(fields, seed, load<u32>(start, 12), load<u32>(start, 16), ports, has(fields, PROTOCOL) ? protocol : 0);
}

/** Behind an extension header, and so in a fragment, ports do not count. */
function hashOfIp6(packet: Packet, fields: u32, seed: u32): u32 {
  const start: usize = packet.start;
  const protocol: u32 = load<u8>(start, 6);
  const from: u64 = mix(seed, load<u64>(start, 8)) ^ load<u64>(start, 16);
  const to: u64 = mix(seed, load<u64>(start, 24)) ^ load<u64>(start, 32);
  // Each direction has a label of its own.
  const label: u32 = has(fields, FLOW_LABEL) && !has(fields, SYMMETRIC) ? load<u32>(start) & 0xffff0f00 : 0;
  return combine(fields, seed, from, to, portsAt(packet, 40, protocol), label | (has(fields, PROTOCOL) ? protocol : 0));
}

/** Sets the hash of the packets from position `from` up to `end`. `fieldsByTable` is a Uint8Array. */
export function hashFlows(frame: usize, from: u32, end: u32, family: u32, fieldsByTable: usize, seed: u32): void {
  for (let i: u32 = from; i < end; i++) {
    const packet: Packet = Packet.at(frame, i);
    const fields: u32 = load<u8>(fieldsByTable + packet.fib);
    packet.flowHash = family === 4 ? hashOfIp4(packet, fields, seed) : hashOfIp6(packet, fields, seed);
  }
}
