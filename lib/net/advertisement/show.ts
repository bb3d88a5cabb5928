import { optional } from "../../cli/args.ts";
import { type Command, show } from "../../cli/command.ts";
import { UserError } from "../../text/errors.ts";
import { indent } from "../../text/format.ts";
import { formatAddress, formatPrefix } from "../../wire/address.ts";
import type { Interfaces } from "../interface/interfaces.ts";
import { ICMP_ERRORS_PER_SECOND } from "../ip/icmp-error.ts";
import type { IpLinks } from "../ip/links.ts";
import { groupsOf } from "../mld/groups.ts";
import type { Advertiser } from "./advertiser.ts";

const ABILITIES = ["ICMP redirects are disabled", "ICMP unreachables are sent", "ND DAD is disabled"];

function section(heading: string, lines: readonly string[]): string[] {
  return lines.length > 0 ? indent([heading, ...indent(lines, 2)], 2) : [];
}

export function showIp6Interface(advertiser: Advertiser, links: IpLinks, interfaces: Interfaces): Command {
  return show("show ip6 interface", {
    summary: "Show an interface's IPv6 addresses, groups and router advertisements.",
    args: { only: optional(interfaces.value) },
    data({ only }) {
      if (only && !links.of(only).isEnabled(6)) throw new UserError(`IPv6 is not enabled on ${only.name}`);
      const chosen = (only ? [only] : interfaces.inNameOrder()).map((each) => links.of(each));
      return chosen.flatMap((link) => {
        const { settings, sent, solicitations, dropped } = advertiser.of(link);
        if (!link.linkLocal) return [];
        return {
          name: link.interface.name,
          isAdminUp: link.interface.isAdminUp,
          mtu: link.interface.ipMtu(6),
          addresses: link.usableAddresses(6).map(formatPrefix),
          linkLocal: formatAddress(link.linkLocal),
          groups: groupsOf(link).map(formatAddress),
          ...settings,
          prefixes: settings.prefixes.map((each) => ({ ...each, prefix: formatPrefix(each.prefix) })),
          dnsServers: settings.dnsServers.map(formatAddress),
          nat64Prefixes: settings.nat64Prefixes.map(formatPrefix),
          counts: { sent, solicitations, dropped },
        };
      });
    },
    text: (all) =>
      all.flatMap((each) => [
        `${each.name} is admin ${each.isAdminUp ? "up" : "down"}`,
        ...section("Global unicast address(es):", each.addresses),
        ...section("Link-local address(es):", [each.linkLocal]),
        ...section("Joined group address(es):", each.groups),
        ...section("Neighbor Discovery: enabled", ABILITIES),
        ...section("Advertised Prefixes:", [
          ...each.prefixes.map(({ prefix }) => `prefix ${prefix.replace("/", ", length ")}`),
          ...each.dnsServers.map((server) => `DNS server ${server}`),
          ...each.searchList.map((name) => `DNS search domain ${name}`),
          ...each.nat64Prefixes.map((prefix) => `NAT64 prefix ${prefix}`),
          `MTU is ${each.mtu}`,
          `ICMP error messages are limited to ${ICMP_ERRORS_PER_SECOND} a second`,
          ...ABILITIES,
          "ND advertised reachable time is 0",
          "ND advertised retransmit interval is 0 (msec)",
          `ND router advertisements are sent every ${each.maxIntervalSeconds}.0 seconds (min interval is ${each.minIntervalSeconds}.0)`,
          `ND router advertisements live for ${each.routerSeconds} seconds`,
          `Hosts ${each.prefixes.some(({ isAutonomous }) => isAutonomous) ? "use" : " don't use"} stateless autoconfig for addresses`,
          `ND router advertisements sent ${each.counts.sent}`,
          `ND router solicitations received ${each.counts.solicitations}`,
          `ND router solicitations dropped ${each.counts.dropped}`,
          ...(each.isSending ? [] : ["ND router advertisements are suppressed"]),
        ]),
      ]),
  });
}
