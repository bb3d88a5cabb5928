/** Linux network devices, read and configured through netlink in the calling thread's namespace. */
import { quoted } from "../text/errors.ts";
import { cString, Errno, SystemError } from "./libc.ts";
import { attribute, NLM_F_CREATE, NLM_F_REPLACE, parseAttributes, request, subscribe, u32 } from "./netlink.ts";

const RTM_GETLINK = 18;
const RTM_SETLINK = 19;
const RTM_NEWADDR = 20;
const RTM_NEWROUTE = 24;
const RTMGRP_LINK = 1;
const IFLA_ADDRESS = 1;
const IFLA_IFNAME = 3;
const IFLA_MTU = 4;
const IFLA_MASTER = 10;
const IFLA_TXQLEN = 13;
const IFLA_NET_NS_FD = 28;
const IFA_ADDRESS = 1;
const IFA_LOCAL = 2;
const IFA_F_NODAD = 0x2;
const RTA_DST = 1;
const RTA_OIF = 4;
const RTA_GATEWAY = 5;
const IFF_UP = 0x1;
const IFF_LOWER_UP = 0x10000;
const IFINFOMSG_BYTES = 16;
const AF_INET = 2;
const AF_INET6 = 10;

export const ARPHRD_ETHER = 1;
export const ARPHRD_LOOPBACK = 772;

export interface Link {
  readonly index: number;
  readonly name: string;
  readonly hardwareType: number;
  readonly mtu: number;
  readonly isUp: boolean;
  readonly hasCarrier: boolean;
  readonly address: Uint8Array | undefined;
}

/** The kernel's rule, `dev_valid_name`. A `%` would be taken as a pattern. */
export function isLinkName(name: string): boolean {
  return /^[!-~]{1,15}$/.test(name) && !/[/:%]|^\.\.?$/.test(name);
}

function ifinfomsg(index: number, raiseFlags: number): Buffer {
  return Buffer.concat([u32(0), u32(index), u32(raiseFlags), u32(raiseFlags)]);
}

export function findLink(key: string | number): Link | undefined {
  const body = typeof key === "number" ? [ifinfomsg(key, 0)] : [ifinfomsg(0, 0), attribute(IFLA_IFNAME, cString(key))];
  let reply: Buffer;
  try {
    reply = request({ type: RTM_GETLINK, body, action: `look up device ${quoted(String(key))}` });
  } catch (error) {
    if (error instanceof SystemError && error.code === Errno.ENODEV) return undefined;
    throw error;
  }
  const attributes = parseAttributes(reply.subarray(IFINFOMSG_BYTES));
  const flags = reply.readUInt32LE(8);
  return {
    index: reply.readInt32LE(4),
    name: attributes.get(IFLA_IFNAME)?.subarray(0, -1).toString() ?? "",
    hardwareType: reply.readUInt16LE(2),
    mtu: attributes.get(IFLA_MTU)?.readUInt32LE(0) ?? 0,
    isUp: (flags & IFF_UP) !== 0,
    hasCarrier: (flags & IFF_LOWER_UP) !== 0,
    address: attributes.get(IFLA_ADDRESS),
  };
}

export interface LinkChange {
  readonly name?: string;
  readonly namespaceFd?: number;
  readonly address?: Uint8Array;
  readonly mtu?: number;
  readonly masterIndex?: number;
  readonly queueLength?: number;
  readonly up?: true;
}

export function changeLink(index: number, change: LinkChange, action: string): void {
  const body = [ifinfomsg(index, change.up ? IFF_UP : 0)];
  if (change.name !== undefined) body.push(attribute(IFLA_IFNAME, cString(change.name)));
  if (change.namespaceFd !== undefined) body.push(attribute(IFLA_NET_NS_FD, u32(change.namespaceFd)));
  if (change.address !== undefined) body.push(attribute(IFLA_ADDRESS, change.address));
  if (change.mtu !== undefined) body.push(attribute(IFLA_MTU, u32(change.mtu)));
  if (change.masterIndex !== undefined) body.push(attribute(IFLA_MASTER, u32(change.masterIndex)));
  if (change.queueLength !== undefined) body.push(attribute(IFLA_TXQLEN, u32(change.queueLength)));
  request({ type: RTM_SETLINK, body, action });
}

function familyOf(address: Uint8Array): number {
  return address.length === 4 ? AF_INET : AF_INET6;
}

/** The address is usable at once: duplicate detection would leave it tentative for a second. */
export function addLinkAddress(index: number, address: Uint8Array, prefixLength: number, action: string): void {
  const ifaddrmsg = [Buffer.from([familyOf(address), prefixLength, IFA_F_NODAD, 0]), u32(index)];
  const body = [...ifaddrmsg, attribute(IFA_LOCAL, address), attribute(IFA_ADDRESS, address)];
  request({ type: RTM_NEWADDR, flags: NLM_F_CREATE | NLM_F_REPLACE, body, action });
}

/** Replaces no other default route. The same one may be there already. */
export function addDefaultRoute(index: number, gateway: Uint8Array, action: string): void {
  const [RT_TABLE_MAIN, RTPROT_BOOT, RT_SCOPE_UNIVERSE, RTN_UNICAST] = [254, 3, 0, 1];
  const rtmsg = Buffer.from([familyOf(gateway), 0, 0, 0, RT_TABLE_MAIN, RTPROT_BOOT, RT_SCOPE_UNIVERSE, RTN_UNICAST]);
  const body = [rtmsg, u32(0), attribute(RTA_GATEWAY, gateway), attribute(RTA_OIF, u32(index))];
  try {
    request({ type: RTM_NEWROUTE, flags: NLM_F_CREATE, body, action });
  } catch (error) {
    if (!(error instanceof SystemError && error.code === Errno.EEXIST)) throw error;
  }
}

/** Makes every IPv4 address the namespace's own, except `peer`, which lies behind a device. */
export function claimAllAddresses(loopbackIndex: number, peer: Uint8Array, peerIndex: number): void {
  const [RT_TABLE_LOCAL, RTPROT_BOOT, RT_SCOPE_LINK, RT_SCOPE_HOST, RTN_UNICAST, RTN_LOCAL] = [255, 3, 253, 254, 1, 2];
  const add = (length: number, scope: number, type: number, ...attributes: Buffer[]): void => {
    const rtmsg = Buffer.from([AF_INET, length, 0, 0, RT_TABLE_LOCAL, RTPROT_BOOT, scope, type]);
    request({ type: RTM_NEWROUTE, flags: NLM_F_CREATE, body: [rtmsg, u32(0), ...attributes], action: "add a route" });
  };
  add(0, RT_SCOPE_HOST, RTN_LOCAL, attribute(RTA_OIF, u32(loopbackIndex)));
  add(32, RT_SCOPE_LINK, RTN_UNICAST, attribute(RTA_DST, peer), attribute(RTA_OIF, u32(peerIndex)));
}

/** Calls `onChange` when any device has come, gone or changed. Returns what ends that. */
export function watchLinks(onChange: () => void): () => void {
  return subscribe(RTMGRP_LINK, onChange);
}
