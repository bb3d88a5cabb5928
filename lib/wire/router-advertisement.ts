/** Router advertisements (RFC 4861), with DNS servers and search list (RFC 8106) and the NAT64 prefix (RFC 8781). */
import { addressBytes, type IpAddress, type IpPrefix } from "./address.ts";
import { be16, concat } from "./bytes.ts";
import { DEFAULT_TTL } from "./ip.ts";
import { type Mac, macBytes } from "./mac.ts";

export const INFINITE_LIFETIME = 0xffffffff;
/** In the order of their codes. */
export const NAT64_PREFIX_LENGTHS: readonly number[] = [96, 64, 56, 48, 40, 32];

const OPTION = { sourceMac: 1, prefix: 3, mtu: 5, dnsServers: 25, searchList: 31, nat64Prefix: 38 };
const MAX_NAT64_LIFETIME_UNITS = 8191;

export interface AdvertisedPrefix {
  readonly prefix: IpPrefix;
  readonly validSeconds: number;
  readonly preferredSeconds: number;
  readonly isOnLink: boolean;
  readonly isAutonomous: boolean;
}

export interface Advertisement {
  readonly isManaged: boolean;
  readonly hasOtherConfig: boolean;
  readonly routerSeconds: number;
  readonly mac: Mac | undefined;
  readonly mtu: number;
  readonly prefixes: readonly AdvertisedPrefix[];
  readonly dnsServers: readonly IpAddress[];
  readonly searchList: readonly string[];
  readonly nat64Prefixes: readonly IpPrefix[];
  /** The lifetime of the last three. */
  readonly optionSeconds: number;
}

function be32(value: number): Uint8Array {
  return concat(be16(value >>> 16), be16(value));
}

function option(type: number, ...parts: readonly (Uint8Array | readonly number[])[]): Uint8Array {
  const body = concat(...parts);
  const units = Math.ceil((body.length + 2) / 8);
  return concat([type, units], body, new Uint8Array(units * 8 - 2 - body.length));
}

function prefixOption({
  prefix,
  validSeconds,
  preferredSeconds,
  isOnLink,
  isAutonomous,
}: AdvertisedPrefix): Uint8Array {
  const flags = (isOnLink ? 0x80 : 0) | (isAutonomous ? 0x40 : 0);
  const lifetimes = concat(be32(validSeconds), be32(preferredSeconds));
  return option(OPTION.prefix, [prefix.length, flags], lifetimes, be32(0), addressBytes(prefix));
}

function domainBytes(domain: string): Uint8Array {
  return concat(...domain.split(".").map((label) => concat([label.length], Buffer.from(label))), [0]);
}

function nat64Option(prefix: IpPrefix, seconds: number): Uint8Array {
  const units = Math.min(Math.ceil(seconds / 8), MAX_NAT64_LIFETIME_UNITS);
  const field = be16((units << 3) | NAT64_PREFIX_LENGTHS.indexOf(prefix.length));
  return option(OPTION.nat64Prefix, field, addressBytes(prefix).subarray(0, 12));
}

/** All that follows the ICMP checksum. The reachable time and the retransmission timer are left unspecified. */
export function buildAdvertisement(message: Advertisement): Uint8Array {
  const { mac, dnsServers, searchList, optionSeconds } = message;
  const listOption = (type: number, items: readonly Uint8Array[]): Uint8Array[] =>
    items.length > 0 ? [option(type, be16(0), be32(optionSeconds), ...items)] : [];
  return concat(
    [DEFAULT_TTL, (message.isManaged ? 0x80 : 0) | (message.hasOtherConfig ? 0x40 : 0)],
    be16(message.routerSeconds),
    new Uint8Array(8),
    mac === undefined ? [] : option(OPTION.sourceMac, macBytes(mac)),
    option(OPTION.mtu, be16(0), be32(message.mtu)),
    ...message.prefixes.map(prefixOption),
    ...listOption(OPTION.dnsServers, dnsServers.map(addressBytes)),
    ...listOption(OPTION.searchList, searchList.map(domainBytes)),
    ...message.nat64Prefixes.map((prefix) => nat64Option(prefix, optionSeconds)),
  );
}
