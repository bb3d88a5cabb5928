import { advance, LINK_MULTICAST, meta, TRACED } from "../../graph/buffer.ts";
import { defineNode } from "../../graph/node.ts";
import { bytes, kernel, view } from "../../system/arena.ts";
import { HashTable, NOT_FOUND } from "../../tables/hash.ts";
import { describeEthernet } from "../../wire/describe.ts";
import * as ethernet from "../../wire/ethernet.ts";
import { InterfaceNames } from "../interface/names.ts";
import { COUNTERS, interfaceTables, RX_BYTES, RX_PACKETS } from "../interface/tables.ts";
import * as vlan from "./tables.ts";

const { TAG_BYTES, TYPE, TYPE_ARP, TYPE_IP4, TYPE_IP6 } = ethernet;
const TAGGED_BYTES = ethernet.HEADER_BYTES + TAG_BYTES;

const takePlain =
  kernel<(frame: number, from: number, count: number, ...settings: number[]) => number>("takePlainEthernet");
const passUntagged =
  kernel<(frame: number, from: number, count: number, rxInterface: number, node: number) => number>("passUntagged");

/** Returns a function that finds the interface for a frame with `tagCount` tags, or NOT_FOUND. */
function createVlanMatcher(table: HashTable): (parent: number, start: number, tagCount: number) => number {
  const { ANY_VLAN, matchKey } = vlan;
  const find = (kind: number, isDot1ad: boolean, outer: number, inner: number): number => {
    table.key[1] = matchKey(kind, isDot1ad, outer, inner);
    return table.get();
  };
  const idAt = (tag: number): number => view.getUint16(tag + 2) & ethernet.VLAN_ID_MASK;
  // From the most specific match to the least.
  return (parent, start, tagCount) => {
    const isDot1ad = view.getUint16(start + TYPE) === ethernet.TYPE_DOT1AD;
    const outer = idAt(start + TYPE);
    const inner = tagCount > 1 ? idAt(start + TYPE + TAG_BYTES) : 0;
    table.key[0] = parent;
    let found = tagCount <= 2 ? find(tagCount === 1 ? vlan.ONE_TAG : vlan.TWO_TAGS, isDot1ad, outer, inner) : NOT_FOUND;
    if (found === NOT_FOUND && tagCount > 1) found = find(vlan.TWO_OR_MORE, isDot1ad, outer, inner);
    if (found === NOT_FOUND && tagCount === 2) found = find(vlan.TWO_TAGS, isDot1ad, outer, ANY_VLAN);
    if (found === NOT_FOUND && tagCount > 1) found = find(vlan.TWO_OR_MORE, isDot1ad, outer, ANY_VLAN);
    if (found === NOT_FOUND) found = find(vlan.ONE_OR_MORE, isDot1ad, outer, 0);
    if (found === NOT_FOUND && tagCount === 1) found = find(vlan.ONE_TAG, isDot1ad, ANY_VLAN, 0);
    if (found === NOT_FOUND) found = find(vlan.ONE_OR_MORE, isDot1ad, ANY_VLAN, 0);
    // VLAN 0 only carries a priority, so the frame counts as untagged (IEEE 802.1Q).
    if (found === NOT_FOUND && tagCount === 1 && outer === 0) return parent;
    return found === NOT_FOUND ? find(vlan.DEFAULT, false, 0, 0) : found;
  };
}

export const ethernetInputNode = defineNode({
  name: "ethernet-input",
  next: { ip4: "ip4-input", ip6: "ip6-input", arp: "arp-input" },
  namesErrorsByText: true,
  errors: {
    // Clients of VPP look this name up. There as here, no packet is dropped under it.
    none: { info: "no error" },
    tooShort: "frame shorter than its header",
    unknownType: "unknown ethernet type",
    unknownVlan: "unknown vlan",
    down: "subinterface down",
    parentDown: "interface is down",
    l3MacMismatch: "l3 mac mismatch",
  },
  formatTrace: ({ data, meta: { flags, rxInterface } }, services) => [
    `frame: flags 0x${flags.toString(16)}, hw-if-index ${services.get(InterfaceNames).hardwareOf(rxInterface)}, sw-if-index ${rxInterface}`,
    describeEthernet(data)[0],
  ],
  create(thread, { next, errors }) {
    const { frame } = thread;
    const { buffers, targets } = frame;
    const { isUp, macHigh, macLow, counters } = thread.attach(interfaceTables);
    const { subinterfaces, byVlan, childCount, untagged, switchNode } = thread.attach(vlan.ethernetTables);
    const matchVlan = createVlanMatcher(new HashTable(vlan.SUBINTERFACES, subinterfaces));

    function handle(buffer: number): number {
      const start = meta.start[buffer];
      const parent = meta.rxInterface[buffer];
      const typeAt = ethernet.innerTypeOffset(view, start, start + meta.length[buffer]);
      if (typeAt < 0) return frame.reject(buffer, errors.tooShort);
      if (!isUp[parent]) return frame.reject(buffer, errors.parentDown);
      const tagCount = (typeAt - start - TYPE) >> 2;
      const owner = tagCount > 0 ? matchVlan(parent, start, tagCount) : untagged[parent] || parent;
      // A port that switches carries every VLAN that no sub-interface takes.
      if (owner === NOT_FOUND) return switchNode[parent] || frame.reject(buffer, errors.unknownVlan);
      if (owner !== parent) {
        meta.rxInterface[buffer] = owner;
        if (!isUp[owner]) return frame.reject(buffer, errors.down);
        counters[owner * COUNTERS + RX_PACKETS]++;
        counters[owner * COUNTERS + RX_BYTES] += meta.length[buffer];
      }
      if (switchNode[owner]) return switchNode[owner];
      if (bytes[start] & 1) meta.flags[buffer] |= LINK_MULTICAST;
      else if (view.getInt32(start) !== macHigh[owner] || view.getUint16(start + 4) !== macLow[owner]) {
        return frame.reject(buffer, errors.l3MacMismatch);
      }
      const type = view.getUint16(typeAt);
      if (type !== TYPE_IP4 && type !== TYPE_IP6 && type !== TYPE_ARP) return frame.reject(buffer, errors.unknownType);
      meta.l2Start[buffer] = start;
      advance(buffer, typeAt + 2 - start);
      return type === TYPE_IP4 ? next.ip4 : type === TYPE_IP6 ? next.ip6 : next.arp;
    }

    /** Takes IP frames with one tag, by the exact matches. Returns the position of the first other one. */
    function skipTagged(from: number, count: number): number {
      for (let i = from; i < count; i++) {
        const buffer = buffers[i];
        const start = meta.start[buffer];
        const length = meta.length[buffer];
        const tag = view.getInt32(start + TYPE);
        if (tag >>> 16 !== ethernet.TYPE_DOT1Q || length < TAGGED_BYTES || meta.flags[buffer] & TRACED) return i;
        const type = view.getUint16(start + TYPE + TAG_BYTES);
        const parent = meta.rxInterface[buffer];
        const owner = childCount[parent] === 0 ? parent : byVlan[vlan.vlanSlot(parent, tag & ethernet.VLAN_ID_MASK)];
        if (owner === 0 || !isUp[owner] || (type !== TYPE_IP4 && type !== TYPE_IP6)) return i;
        const isOurs = view.getInt32(start) === macHigh[owner] && view.getUint16(start + 4) === macLow[owner];
        if (switchNode[owner] === 0 && (owner === parent || !isOurs)) return i;
        if (owner !== parent) {
          counters[owner * COUNTERS + RX_PACKETS]++;
          counters[owner * COUNTERS + RX_BYTES] += length;
          meta.rxInterface[buffer] = owner;
        }
        if (switchNode[owner] !== 0) {
          targets[i] = switchNode[owner];
          continue;
        }
        meta.l2Start[buffer] = start;
        meta.start[buffer] = (start + TAGGED_BYTES) | 0;
        meta.length[buffer] = length - TAGGED_BYTES;
        if (type === TYPE_IP6) targets[i] = next.ip6;
      }
      return count;
    }

    /** Returns the position of the first packet from `i` on that needs the full rules. */
    function skipPlain(i: number, count: number): number {
      const from = meta.rxInterface[buffers[i]];
      if (!isUp[from] || untagged[from] !== 0) return i;
      if (switchNode[from]) return passUntagged(frame.offset, i, count, from, switchNode[from]);
      return takePlain(frame.offset, i, count, from, macHigh[from], macLow[from], next.ip6);
    }

    return (count) => {
      for (let i = 0; i < count; ) {
        const end = skipTagged(skipPlain(i, count), count);
        if (end === i) targets[i] = handle(buffers[i]);
        i = Math.max(end, i + 1);
      }
    };
  },
});
