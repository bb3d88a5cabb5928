/** What an interface advertises, and when. */
import { UserError } from "../../text/errors.ts";
import { formatPrefix, type IpAddress, type IpPrefix, isLinkLocal6, isMulticast } from "../../wire/address.ts";
import { MIN_MTU } from "../../wire/ip6.ts";
import {
  type AdvertisedPrefix,
  type Advertisement,
  buildAdvertisement,
  NAT64_PREFIX_LENGTHS,
} from "../../wire/router-advertisement.ts";

export interface PrefixSettings extends AdvertisedPrefix {
  /** It is kept, but left out of the advertisements. */
  readonly isHidden: boolean;
}

export interface Settings {
  readonly isSending: boolean;
  /** It advertises that it is no default router. */
  readonly isCeasing: boolean;
  readonly isManaged: boolean;
  readonly hasOtherConfig: boolean;
  readonly hasLinkAddress: boolean;
  readonly answersByUnicast: boolean;
  readonly maxIntervalSeconds: number;
  readonly minIntervalSeconds: number;
  readonly routerSeconds: number;
  readonly initialCount: number;
  readonly initialIntervalSeconds: number;
  readonly prefixes: readonly PrefixSettings[];
  readonly dnsServers: readonly IpAddress[];
  readonly searchList: readonly string[];
  readonly nat64Prefixes: readonly IpPrefix[];
}

export const DEFAULTS: Settings = {
  isSending: false,
  isCeasing: false,
  isManaged: false,
  hasOtherConfig: false,
  hasLinkAddress: true,
  answersByUnicast: false,
  maxIntervalSeconds: 200,
  minIntervalSeconds: 150,
  routerSeconds: 600,
  initialCount: 3,
  initialIntervalSeconds: 16,
  prefixes: [],
  dnsServers: [],
  searchList: [],
  nat64Prefixes: [],
};

export const PREFIX_DEFAULTS: Omit<PrefixSettings, "prefix"> = {
  validSeconds: 30 * 86400,
  preferredSeconds: 7 * 86400,
  isOnLink: true,
  isAutonomous: true,
  isHidden: false,
};

/** The bounds of RFC 4861 section 6.2.1. */
export const MAX_INTERVAL_SECONDS = 1800;
export const MAX_ROUTER_SECONDS = 9000;
export const MIN_GAP_SECONDS = 3;
/** The IPv6 header, and the ICMP header up to its checksum. */
const OVERHEAD_BYTES = 44;

export function advertisementOf(settings: Settings, mac: Advertisement["mac"], mtu: number): Advertisement {
  return {
    ...settings,
    routerSeconds: settings.isCeasing ? 0 : settings.routerSeconds,
    mac: settings.hasLinkAddress ? mac : undefined,
    mtu,
    prefixes: settings.prefixes.filter(({ isHidden }) => !isHidden),
    // RFC 8106 section 5.1, and RFC 8781 section 4.1.
    optionSeconds: 3 * settings.maxIntervalSeconds,
  };
}

function requireValidPrefix({ prefix, validSeconds, preferredSeconds }: PrefixSettings): void {
  if (prefix.family !== 6 || isLinkLocal6(prefix) || isMulticast(prefix)) {
    throw new UserError(`${formatPrefix(prefix)} is not a global IPv6 prefix`);
  }
  if (preferredSeconds > validSeconds) throw new UserError("the preferred lifetime is longer than the valid one");
}

export function requireValid(settings: Settings): void {
  const { maxIntervalSeconds: max, minIntervalSeconds: min, routerSeconds, prefixes } = settings;
  if (max > MAX_INTERVAL_SECONDS || min < MIN_GAP_SECONDS || min > 0.75 * max) {
    const hint = `the longest is 4 to ${MAX_INTERVAL_SECONDS} seconds, and the shortest from 3 to three quarters of it`;
    throw new UserError(`advertisements cannot be ${min} to ${max} seconds apart`, hint);
  }
  if (routerSeconds !== 0 && (routerSeconds < max || routerSeconds > MAX_ROUTER_SECONDS)) {
    const hint = `it is 0, or from the longest interval to ${MAX_ROUTER_SECONDS}`;
    throw new UserError(`the router's lifetime cannot be ${routerSeconds} seconds with intervals of ${max}`, hint);
  }
  prefixes.forEach(requireValidPrefix);
  if (!settings.nat64Prefixes.every(({ length }) => NAT64_PREFIX_LENGTHS.includes(length))) {
    throw new UserError(`the length of a NAT64 prefix is one of ${NAT64_PREFIX_LENGTHS.join(", ")}`);
  }
  // Hosts ignore an advertisement in fragments (RFC 6980).
  const fullest = { ...advertisementOf(settings, 0, 0), mac: 0, prefixes };
  if (OVERHEAD_BYTES + buildAdvertisement(fullest).length > MIN_MTU) {
    throw new UserError(`the advertisement would be longer than ${MIN_MTU} bytes`);
  }
}

export type Timing = Readonly<Partial<Record<"max" | "min" | "lifetime" | "initialCount" | "initialPause", number>>>;

/** The settings for the times that were given; with `isReset`, their defaults. */
export function intervalChanges(isReset: boolean, given: Timing): Partial<Settings> {
  const { max, min = max && Math.floor(0.75 * max), lifetime, initialCount, initialPause } = given;
  const wanted = {
    maxIntervalSeconds: max,
    minIntervalSeconds: min,
    routerSeconds: lifetime,
    initialCount,
    initialIntervalSeconds: initialPause,
  };
  const keys = (Object.keys(wanted) as (keyof typeof wanted)[]).filter((key) => wanted[key] !== undefined);
  return Object.fromEntries(keys.map((key) => [key, (isReset ? DEFAULTS : wanted)[key]]));
}
