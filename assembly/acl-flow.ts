// What an ACL node knows of its frame. lib/features/acl/layout.ts has the same layouts, and explains them.
import { readUint16 } from "./bytes";
import { Packet, TRACED } from "./frame";
import { RecordTable } from "./records";

@unmanaged
export class Context {
  frame: usize;
  flows: usize;
  buckets: usize;
  stack: usize;
  policies: usize;
  compiled: usize;
  settings: usize;
  sessions: RecordTable;
  chains: usize;
  flowBytes: u32;
  isIp6: u32;
  isOutput: u32;
  hasLinkHeader: u32;
  row: u32;
  isRehearsal: u32;
  dropNode: u32;
  denyError: u32;
  now: i32;
  sessionHits: u32;
  permits: u32;
}

@unmanaged
export class Policy {
  epoch: u32;
  count: u32;
  hasSessions: u32;
}

@unmanaged
export class Flow {
  policy: Policy;
  flags: u32;
  rule: usize;
  session: usize;
}

export const FIELDS: usize = 16;
export const PROTOCOL: usize = 28;
export const TCP_FLAGS: usize = 29;
export const SESSION_KEY: usize = 32;
export const SOURCE6: usize = 80;
export const DESTINATION6: usize = 96;
export const TCP: u32 = 6;

const UDP: u32 = 17;
const POLICY_BYTES: u32 = 528;

function isWholeTransport(protocol: u32, length: i32): bool {
  return protocol === UDP ? length >= 8 : protocol === TCP && length >= 20;
}

/** `addresses` are IPv4's two, as they lie in the header. */
function writeFields(flow: usize, addresses: u64, transport: usize, protocol: u32, port: u32, isOutput: bool): void {
  // The destination port is the upper half.
  const ports: u32 = rotl<u32>(bswap<u32>(load<u32>(transport)), 16);
  const tcpFlags: u32 = protocol === TCP ? load<u8>(transport, 13) : 0;
  store<u64>(flow, addresses, FIELDS);
  store<u64>(flow, u64(ports) | (u64(protocol | (tcpFlags << 8)) << 32), FIELDS + 8);
  store<u64>(flow, isOutput ? rotl<u64>(addresses, 32) : addresses, SESSION_KEY);
  store<u64>(
    flow,
    u64(isOutput ? rotl<u32>(ports, 16) : ports) | (u64(protocol | (port << 16)) << 32),
    SESSION_KEY + 8,
  );
}

function readPlain4(flow: usize, start: usize, room: u32, port: u32, isOutput: bool): bool {
  const length: u32 = readUint16(start + 2);
  const protocol: u32 = load<u8>(start, 9);
  // The fragment offset and the flag for more, as they load.
  if (load<u8>(start) !== 0x45 || length > room || (load<u16>(start, 6) & 0xff3f) !== 0) return false;
  writeFields(flow, load<u64>(start, 12), start + 20, protocol, port, isOutput);
  return isWholeTransport(protocol, length - 20);
}

function readPlain6(flow: usize, start: usize, room: u32, port: u32, isOutput: bool): bool {
  const length: u32 = readUint16(start + 4);
  const protocol: u32 = load<u8>(start, 6);
  if (load<u8>(start) >> 4 !== 6 || length + 40 > room) return false;
  const source: v128 = v128.load(start, 8);
  const destination: v128 = v128.load(start, 24);
  writeFields(flow, 0, start + 40, protocol, port, isOutput);
  v128.store(flow, source, SOURCE6);
  v128.store(flow, destination, DESTINATION6);
  v128.store(flow + (isOutput ? 16 : 0), source, SESSION_KEY + 16);
  v128.store(flow + (isOutput ? 0 : 16), destination, SESSION_KEY + 16);
  return isWholeTransport(protocol, length);
}

/** Fills in the flows of whole TCP and UDP packets with no options, from `from` on. Returns where it met another. */
export function readPlainFlows(context: Context, from: u32, count: u32): u32 {
  const frame: usize = context.frame;
  const policies: usize = context.policies;
  const flowBytes: u32 = context.flowBytes;
  const isIp6: bool = context.isIp6 !== 0;
  const isOutput: bool = context.isOutput !== 0;
  const hasLinkHeader: bool = context.hasLinkHeader !== 0;
  for (let i: u32 = from, flow: usize = context.flows + from * flowBytes; i < count; i++, flow += flowBytes) {
    const packet: Packet = Packet.at(frame, i);
    const start: usize = hasLinkHeader ? packet.l3Start : packet.start;
    const room: u32 = u32(packet.start + packet.length - start);
    const port: u32 = isOutput ? packet.txInterface : packet.rxInterface;
    if (packet.flags & TRACED) return i;
    if (!(isIp6 ? readPlain6(flow, start, room, port, isOutput) : readPlain4(flow, start, room, port, isOutput)))
      return i;
    // The policy, and no flags.
    store<u64>(flow, u64(policies + port * 2 * POLICY_BYTES));
  }
  return count;
}
