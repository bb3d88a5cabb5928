import { be16, concat } from "./bytes.ts";
import { type Mac, macBytes } from "./mac.ts";

export const HEADER_BYTES = 14;
export const TAG_BYTES = 4;
export const DESTINATION = 0;
export const SOURCE = 6;
export const TYPE = 12;
export const VLAN_ID_MASK = 0xfff;

export const TYPE_IP4 = 0x0800;
export const TYPE_ARP = 0x0806;
export const TYPE_DOT1Q = 0x8100;
export const TYPE_IP6 = 0x86dd;
export const TYPE_DOT1AD = 0x88a8;

export const TYPE_NAMES: Readonly<Record<number, string>> = {
  [TYPE_IP4]: "IP4",
  [TYPE_ARP]: "ARP",
  [TYPE_IP6]: "IP6",
  34887: "MPLS",
  35020: "LLDP",
};

export interface VlanTag {
  readonly type: number;
  readonly id: number;
}

export function isTagType(type: number): boolean {
  return type === TYPE_DOT1Q || type === TYPE_DOT1AD;
}

/** The offset of the type field that follows all VLAN tags, or -1 if the frame ends before it. */
export function innerTypeOffset(view: DataView, start: number, end: number): number {
  for (let at = start + TYPE; at + 2 <= end; at += TAG_BYTES) if (!isTagType(view.getUint16(at))) return at;
  return -1;
}

export function buildHeader(destination: Mac, source: Mac, tags: readonly VlanTag[], type: number): Uint8Array {
  const tagBytes = tags.flatMap((tag) => [be16(tag.type), be16(tag.id)]);
  return concat(macBytes(destination), macBytes(source), ...tagBytes, be16(type));
}
