import { scriptLine } from "../../runtime/running-config.ts";
import { isLinkName } from "../../system/links.ts";
import { quoted, UserError } from "../../text/errors.ts";
import { formatMac, type Mac } from "../../wire/mac.ts";

export const MAX_QUEUES = 64;

export interface HostSettings {
  /** The Linux device. */
  readonly hostName: string;
  /** `host-` and the device's name by default. */
  readonly name?: string;
  /** A random one by default. The device is promiscuous, so any will do. */
  readonly mac?: Mac;
  /** The device carries IP packets with no Ethernet header. */
  readonly isIp?: boolean;
  readonly rxQueues?: number;
  readonly txQueues?: number;
  /** The router completes checksums and cuts GSO packets itself before it sends. */
  readonly noOffloads?: boolean;
  readonly noQdiscBypass?: boolean;
}

/** A GSO packet that bypasses the queueing discipline is dropped by any device that cannot segment it. */
export function bypassesQdisc({ noOffloads = false, noQdiscBypass }: HostSettings): boolean {
  return noOffloads && !noQdiscBypass;
}

/** Finds the faults that need no look at the machine. */
export function validate({ hostName, isIp, mac, rxQueues = 1, txQueues = 1 }: HostSettings): void {
  if (!isLinkName(hostName)) {
    throw new UserError(`${quoted(hostName)} cannot name a Linux device`, "use up to 15 characters, without / : or %");
  }
  if (isIp && mac !== undefined) throw new UserError("an interface in `mode ip' has no hw-addr");
  if (Math.min(rxQueues, txQueues) < 1 || Math.max(rxQueues, txQueues) > MAX_QUEUES) {
    throw new UserError(`the number of queues must be from 1 to ${MAX_QUEUES}`);
  }
}

/** The command that asks for these settings. */
export function createLine({
  hostName,
  mac,
  isIp,
  rxQueues,
  txQueues,
  noOffloads,
  noQdiscBypass,
}: HostSettings): string {
  return scriptLine("create host-interface", {
    name: hostName,
    "hw-addr": mac !== undefined && formatMac(mac),
    mode: isIp && "ip",
    "num-rx-queues": rxQueues,
    "num-tx-queues": txQueues,
    "cksum-gso-disable": noOffloads,
    "qdisc-bypass-disable": noQdiscBypass,
  });
}
