import { scriptLine } from "../../runtime/running-config.ts";
import { isLinkName } from "../../system/links.ts";
import { quoted, UserError } from "../../text/errors.ts";
import { formatAddress, formatPrefix, type IpAddress, type IpPrefix } from "../../wire/address.ts";
import { formatMac, isUnicastMac, type Mac } from "../../wire/mac.ts";

export const MAX_TAP_ID = 8192;
/** The kernel's MAX_TAP_QUEUES. */
export const MAX_TAP_QUEUES = 256;
export const MAX_RING_SIZE = 32768;

/** What `create tap` asks for. Everything that begins with `host` concerns the Linux side. */
export interface TapSettings {
  /** The lowest free one by default. */
  readonly id?: number;
  /** `tapID` or `tunID` by default. */
  readonly name?: string;
  readonly mac?: Mac;
  /** Carries IP packets with no Ethernet header. */
  readonly isTun?: boolean;
  readonly rxQueues?: number;
  /** How many packets Linux holds for each queue. */
  readonly rxRingSize?: number;
  /** GSO includes checksum offload. */
  readonly offload?: "gso" | "csum-offload";
  /** The device outlives the router, and the next one takes it over. */
  readonly persist?: boolean;
  /** The device exists already. */
  readonly attach?: boolean;
  readonly hostNamespace?: string;
  readonly hostName?: string;
  readonly hostMac?: Mac;
  readonly hostMtu?: number;
  readonly hostBridge?: string;
  readonly hostIp4?: IpPrefix;
  readonly hostIp6?: IpPrefix;
  readonly hostIp4Gateway?: IpAddress;
  readonly hostIp6Gateway?: IpAddress;
}

function requireRange(what: string, value: number | undefined, min: number, max: number): void {
  if (value !== undefined && (value < min || value > max)) throw new UserError(`${what} must be from ${min} to ${max}`);
}

/** Finds the faults that need no look at the machine. */
export function validate(settings: TapSettings): void {
  const { isTun, mac, hostMac, hostName, hostBridge, hostIp4, hostIp6 } = settings;
  requireRange("a tap's id", settings.id, 0, MAX_TAP_ID);
  requireRange("the number of queues", settings.rxQueues, 1, MAX_TAP_QUEUES);
  requireRange("a ring's size", settings.rxRingSize, 1, MAX_RING_SIZE);
  for (const name of [hostName, hostBridge]) {
    if (name === undefined || isLinkName(name)) continue;
    throw new UserError(`${quoted(name)} cannot name a Linux device`, "use up to 15 characters, without / : or %");
  }
  if (hostMac !== undefined && !isUnicastMac(hostMac)) {
    throw new UserError(`${formatMac(hostMac)} is not a unicast address`);
  }
  if (isTun && (mac !== undefined || hostMac !== undefined || hostBridge !== undefined)) {
    throw new UserError("a TUN device has no Ethernet layer", "leave out hw-addr, host-mac-addr and host-bridge");
  }
  if (hostBridge !== undefined && (hostIp4 || hostIp6)) {
    throw new UserError("give either a host address or host-bridge", "a bridge's port has no address of its own");
  }
  if (settings.attach && hostName === undefined) throw new UserError("attach needs host-if-name");
}

/** The command that asks for these settings. */
export function createLine(settings: TapSettings): string {
  const { mac, hostMac, hostIp4, hostIp6, hostIp4Gateway, hostIp6Gateway, offload } = settings;
  return scriptLine("create tap", {
    id: settings.id,
    tun: settings.isTun,
    "if-name": settings.name,
    "hw-addr": mac !== undefined && formatMac(mac),
    "num-rx-queues": settings.rxQueues,
    "rx-ring-size": settings.rxRingSize,
    "host-ns": settings.hostNamespace,
    "host-if-name": settings.hostName,
    "host-mac-addr": hostMac !== undefined && formatMac(hostMac),
    "host-mtu-size": settings.hostMtu,
    "host-bridge": settings.hostBridge,
    "host-ip4-addr": hostIp4 && formatPrefix(hostIp4),
    "host-ip6-addr": hostIp6 && formatPrefix(hostIp6),
    "host-ip4-gw": hostIp4Gateway && formatAddress(hostIp4Gateway),
    "host-ip6-gw": hostIp6Gateway && formatAddress(hostIp6Gateway),
    gso: offload === "gso",
    "csum-offload": offload === "csum-offload",
    persist: settings.persist,
    attach: settings.attach,
  });
}
