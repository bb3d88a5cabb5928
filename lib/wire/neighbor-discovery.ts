/** Neighbour solicitations and advertisements, RFC 4861. */
import { addressBytes, type IpAddress, literalPrefix, readAddress } from "./address.ts";
import { concat } from "./bytes.ts";
import { CODE, DATA, HEADER_BYTES, Icmp6Type } from "./icmp.ts";
import { buildIcmpPacket } from "./ip.ts";
import { isUnicastMac, type Mac, macBytes, readMac } from "./mac.ts";

/** No router has forwarded a packet that still has this hop limit. */
export const HOP_LIMIT = 255;
export const FLAG_ROUTER = 0x80;
export const FLAG_SOLICITED = 0x40;
export const FLAG_OVERRIDE = 0x20;

export const ALL_NODES: IpAddress = literalPrefix("ff02::1/128");
export const ALL_ROUTERS: IpAddress = literalPrefix("ff02::2/128");
export const ALL_MLD_ROUTERS: IpAddress = literalPrefix("ff02::16/128");

const SOLICITED_NODE_BASE = literalPrefix("ff02::1:ff00:0/104").value;
const LINK_LOCAL_BASE = literalPrefix("fe80::/64").value;
const TARGET = 8;
const OPTIONS = 24;
const OPTION_SOURCE_MAC = 1;
const OPTION_TARGET_MAC = 2;

export interface NeighborMessage {
  readonly type: number;
  readonly flags: number;
  readonly target: IpAddress;
  /** The sender's in a solicitation, the target's in an advertisement. */
  readonly mac: Mac | undefined;
}

function macOption(type: number): number {
  return type === Icmp6Type.neighbor_advertisement ? OPTION_TARGET_MAC : OPTION_SOURCE_MAC;
}

/** Finds the link address among the options from `at` to `end`. Returns undefined if they are malformed. */
function parseOptions(view: DataView, at: number, end: number, type: number): { mac: Mac | undefined } | undefined {
  let mac: Mac | undefined;
  for (let option = at; option < end; ) {
    const length = option + 2 <= end ? view.getUint8(option + 1) * 8 : 0;
    if (length === 0 || option + length > end) return undefined;
    if (view.getUint8(option) === macOption(type) && length === 8) mac = readMac(view, option + 2);
    option += length;
  }
  return mac === undefined || isUnicastMac(mac) ? { mac } : undefined;
}

/** Reads the ICMPv6 message from `at` to `end`. Returns undefined if it is malformed (sections 7.1.1 and 7.1.2). */
export function parse(view: DataView, at: number, end: number): NeighborMessage | undefined {
  if (end - at < OPTIONS || view.getUint8(at + CODE) !== 0) return undefined;
  const type = view.getUint8(at);
  const options = parseOptions(view, at + OPTIONS, end, type);
  return options && { type, flags: view.getUint8(at + DATA), target: readAddress(view, at + TARGET, 6), ...options };
}

/** The same for a router solicitation (section 6.1.1). */
export function parseRouterSolicitation(view: DataView, at: number, end: number): { mac: Mac | undefined } | undefined {
  if (end - at < HEADER_BYTES || view.getUint8(at + CODE) !== 0) return undefined;
  return parseOptions(view, at + HEADER_BYTES, end, Icmp6Type.router_solicitation);
}

export function build(source: IpAddress, destination: IpAddress, message: NeighborMessage): Uint8Array {
  const { type, flags, target, mac } = message;
  const option = mac === undefined ? [] : concat([macOption(type), 1], macBytes(mac));
  const body = concat([flags, 0, 0, 0], addressBytes(target), option);
  return buildIcmpPacket({ source, destination, ttl: HOP_LIMIT, type, body });
}

export function solicitedNodeGroup(address: IpAddress): IpAddress {
  return { family: 6, value: SOLICITED_NODE_BASE | (address.value & 0xffffffn) };
}

/** RFC 2464 section 7. */
export function multicastMac(group: IpAddress): Mac {
  return 0x3333_0000_0000 + Number(group.value & 0xffffffffn);
}

/** The modified EUI-64 of RFC 4291 appendix A. */
export function linkLocalOf(mac: Mac): IpAddress {
  const bits = BigInt(mac);
  const identifier = ((bits >> 24n) << 40n) | (0xfffen << 24n) | (bits & 0xffffffn);
  return { family: 6, value: LINK_LOCAL_BASE | (identifier ^ (1n << 57n)) };
}

/** Whether the address at `at` is one of the three groups above, or any solicited-node group. */
export function isRouterGroup(view: DataView, at: number): boolean {
  if (view.getUint32(at) !== 0xff020000 || view.getUint32(at + 4) !== 0) return false;
  const third = view.getUint32(at + 8);
  const last = view.getUint32(at + 12);
  return third === 0 ? last === 1 || last === 2 || last === 0x16 : third === 1 && last >>> 24 === 0xff;
}
