import { UserError } from "../../text/errors.ts";
import { formatPrefix, type IpPrefix } from "../../wire/address.ts";

/** In the order of their numbers in the API and the data plane. */
export const ACTIONS = ["deny", "permit", "permit+reflect"] as const;
export type Action = (typeof ACTIONS)[number];

export type Range = readonly [first: number, last: number];
export const ALL_PORTS: Range = [0, 0xffff];

export interface Rule {
  readonly action: Action;
  readonly source: IpPrefix;
  readonly destination: IpPrefix;
  /** Zero stands for any, and then the ports do not count. */
  readonly protocol: number;
  /** For ICMP: the types and the codes. */
  readonly sourcePorts: Range;
  readonly destinationPorts: Range;
  /** They count only if the protocol is TCP. */
  readonly tcpFlags: number;
  readonly tcpFlagsMask: number;
}

export function requireValidRule({ source, destination, sourcePorts, destinationPorts }: Rule): void {
  if (source.family !== destination.family) {
    throw new UserError(`${formatPrefix(source)} and ${formatPrefix(destination)} are of different families`);
  }
  for (const [first, last] of [sourcePorts, destinationPorts]) {
    if (first > last) throw new UserError(`the range ${first}-${last} is reversed`, `write it as ${last}-${first}`);
  }
}

function formatRange([first, last]: Range): string {
  return first === last ? String(first) : `${first}-${last}`;
}

/** As `show acl-plugin acl` has it, and as `set acl-plugin acl` takes it. */
export function formatRule(rule: Rule): string {
  const { action, source, destination, protocol, sourcePorts, destinationPorts, tcpFlags, tcpFlagsMask } = rule;
  const addresses = `src ${formatPrefix(source)} dst ${formatPrefix(destination)}`;
  const ports = `sport ${formatRange(sourcePorts)} dport ${formatRange(destinationPorts)}`;
  const flags = tcpFlags || tcpFlagsMask ? ` tcpflags ${tcpFlags} mask ${tcpFlagsMask}` : "";
  return `${action} ${addresses} proto ${protocol} ${ports}${flags}`;
}
