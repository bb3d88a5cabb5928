// The last two handle frames from position `from` on, and returns the position of the first that needs the full
// rules. lib/features/l2/tables.ts has the layouts.
import { Packet, TRACED, wordAt } from "./frame";
import { bucketOfHash, fetchFirstRecords, follow, KEY_OFFSET, mix, RecordTable } from "./records";

@unmanaged
class MacEntry {
  next: u32;
  port: u32;
  kind: u32;
  lastSeen: u32;
}

const SOURCE: usize = 6;
const FORWARD: u32 = 2;
const GROUP_MASK: u32 = 0xff00;
const BRIDGE_SHIFT: u32 = 16;

function keyOf(mac: usize, portWord: u32): u64 {
  return (load<u64>(mac) & 0xffffffffffff) | (u64(portWord >> BRIDGE_SHIFT) << 48);
}

function find(table: RecordTable, key: u64): usize {
  let record: usize = follow(bucketOfHash(table, mix(table.seed, key)));
  while (record !== 0 && load<u64>(record, KEY_OFFSET) !== key) record = follow(record);
  return record;
}

/** Brings the entries for the address at `macOffset` of each frame into the cache. `list` is working space. */
export function fetchEntries(
  frame: usize,
  count: u32,
  ports: usize,
  table: RecordTable,
  macOffset: u32,
  list: usize,
): void {
  for (let i: u32 = 0; i < count; i++) {
    const packet: Packet = Packet.at(frame, i);
    const key: u64 = keyOf(packet.start + macOffset, wordAt(ports, packet.rxInterface));
    store<u32>(list + (i << 2), bucketOfHash(table, mix(table.seed, key)));
  }
  fetchFirstRecords(list, count);
}

/** Notes the time for senders that are known on the port that they came from. */
export function refreshKnown(frame: usize, from: u32, count: u32, ports: usize, table: RecordTable, now: u32): u32 {
  // No key is zero, since no bridge is.
  let lastKey: u64 = 0;
  let lastPort: u32 = 0;
  for (let i: u32 = from; i < count; i++) {
    const packet: Packet = Packet.at(frame, i);
    const port: u32 = packet.rxInterface;
    const key: u64 = keyOf(packet.start + SOURCE, wordAt(ports, port));
    if (packet.flags & TRACED) return i;
    if (key === lastKey && port === lastPort) continue;
    const entry: MacEntry = changetype<MacEntry>(find(table, key));
    if (changetype<usize>(entry) === 0 || entry.port !== port) return i;
    // A store would take the cache line from the other threads.
    if (entry.lastSeen !== now) entry.lastSeen = now;
    lastKey = key;
    lastPort = port;
  }
  return count;
}

/** Gives frames for known addresses their port. A group address is never known. */
export function forwardKnown(frame: usize, from: u32, count: u32, ports: usize, table: RecordTable): u32 {
  let lastKey: u64 = 0;
  let lastPort: u32 = 0;
  let to: u32 = 0;
  for (let i: u32 = from; i < count; i++) {
    const packet: Packet = Packet.at(frame, i);
    const port: u32 = packet.rxInterface;
    const inward: u32 = wordAt(ports, port);
    const key: u64 = keyOf(packet.start, inward);
    if (packet.flags & TRACED) return i;
    if (key !== lastKey || port !== lastPort) {
      const entry: usize = find(table, key);
      if (entry === 0 || (inward & FORWARD) === 0) return i;
      to = changetype<MacEntry>(entry).port;
      const differences: u32 = inward ^ wordAt(ports, to);
      if (to === port || differences >> BRIDGE_SHIFT !== 0) return i;
      if ((inward & GROUP_MASK) !== 0 && (differences & GROUP_MASK) === 0) return i;
      lastKey = key;
      lastPort = port;
    }
    packet.txInterface = to;
  }
  return count;
}
