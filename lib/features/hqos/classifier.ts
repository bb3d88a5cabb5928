/** Finds the subport, pipe, class and queue of a packet. */
import { meta } from "../../graph/buffer.ts";
import { view } from "../../system/arena.ts";
import { lookup32, lookup128, NO_MATCH } from "../../tables/trie.ts";
import * as ethernet from "../../wire/ethernet.ts";
import { versionOf } from "../../wire/ip.ts";
import * as ip4 from "../../wire/ip4.ts";
import * as ip6 from "../../wire/ip6.ts";
import { PortRecord } from "./records.ts";
import { FIELDS, placeOf } from "./tables.ts";

const SUBPORT = FIELDS.indexOf("subport");
const PIPE = FIELDS.indexOf("pipe");
const TC = FIELDS.indexOf("tc");
const NOT_IP = 0;

const { fieldEnd, fieldShift, fieldMask, findsDscp, hasSubscribers, matchesSource, defaultLeaves } = PortRecord;

/** A field that the packet is too short for is zero. The load may begin in the headroom, which the mask leaves out. */
function readField(port: number, field: number, start: number, length: number): number {
  const end = fieldEnd[port + field];
  if (end > length) return 0;
  return (view.getInt32(start + end - 4) >> fieldShift[port + field]) & fieldMask[port + field];
}

function findIp(port: number, start: number, end: number): number {
  let l3 = start;
  if (PortRecord.isEthernet[port]) {
    const typeAt = ethernet.innerTypeOffset(view, start, end);
    const type = typeAt < 0 ? 0 : view.getUint16(typeAt);
    if (type !== ethernet.TYPE_IP4 && type !== ethernet.TYPE_IP6) return NOT_IP;
    l3 = typeAt + 2;
  }
  if (l3 + ip4.HEADER_BYTES > end) return NOT_IP;
  const version = versionOf(view, l3);
  return version === 4 || (version === 6 && l3 + ip6.HEADER_BYTES <= end) ? l3 : NOT_IP;
}

function dscpOf(l3: number): number {
  return (view.getUint16(l3) >> (versionOf(view, l3) === 4 ? 2 : 6)) & 0x3f;
}

function subscriberOf(port: number, l3: number, trie4: Int32Array, trie6: Int32Array): number {
  const root = PortRecord.index[port];
  if (versionOf(view, l3) === 4) {
    const address = view.getInt32(l3 + (matchesSource[port] ? ip4.SOURCE : ip4.DESTINATION));
    return lookup32(trie4, root, address) || defaultLeaves[port];
  }
  const at = l3 + (matchesSource[port] ? ip6.SOURCE : ip6.DESTINATION);
  const high = view.getInt32(at);
  const leaf = lookup128(trie6, root, high, view.getInt32(at + 4), view.getInt32(at + 8), view.getInt32(at + 12));
  return leaf || defaultLeaves[port + 1];
}

/** Returns a `placeOf`. */
export function classify(port: number, buffer: number, trie4: Int32Array, trie6: Int32Array): number {
  const start = meta.start[buffer];
  const length = meta.length[buffer];
  const l3 = findsDscp[port] | hasSubscribers[port] ? findIp(port, start, start + length) : NOT_IP;
  const entry = l3 !== NOT_IP && findsDscp[port] ? dscpOf(l3) : readField(port, TC, start, length);
  const slot = PortRecord.slotOfEntry[port + entry];
  const leaf = l3 !== NOT_IP && hasSubscribers[port] ? subscriberOf(port, l3, trie4, trie6) : NO_MATCH;
  if (leaf !== NO_MATCH) return (leaf - 1) | slot;
  return placeOf(readField(port, SUBPORT, start, length), readField(port, PIPE, start, length), slot);
}
