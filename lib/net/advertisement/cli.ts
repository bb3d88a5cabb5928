/** `ip6 nd`, and the lines that give it again in the running configuration. */
import { flag, group, option, optional } from "../../cli/args.ts";
import { type Command, command } from "../../cli/command.ts";
import { integer, ipAddress, ipPrefix, MAX_U32, word } from "../../cli/values.ts";
import { scriptLine } from "../../runtime/running-config.ts";
import { UserError } from "../../text/errors.ts";
import { formatAddress, formatPrefix, network } from "../../wire/address.ts";
import { INFINITE_LIFETIME } from "../../wire/router-advertisement.ts";
import type { Interfaces } from "../interface/interfaces.ts";
import type { IpLinks } from "../ip/links.ts";
import type { Advertiser } from "./advertiser.ts";
import {
  DEFAULTS,
  intervalChanges,
  MAX_INTERVAL_SECONDS,
  MAX_ROUTER_SECONDS,
  PREFIX_DEFAULTS,
  type Settings,
} from "./settings.ts";

const seconds = integer(0, MAX_U32, "<seconds>");
const interval = integer(1, MAX_INTERVAL_SECONDS, "<seconds>");

const domain = word({
  label: "<domain>",
  help: "a domain name",
  parse: (text) =>
    text.length <= 253 && /^([\w-]{1,63}\.)*[\w-]{1,63}\.?$/.test(text)
      ? text.toLowerCase().replace(/\.$/, "")
      : undefined,
});

const prefixOptions = group({
  prefix: ipPrefix(6),
  valid: optional(seconds),
  preferred: optional(seconds),
  isInfinite: flag("infinite", "it never expires"),
  isDefault: flag("default", "valid for 30 days and preferred for 7, as without lifetimes"),
  isHidden: flag("no-advertise", "keep it, but leave it out of advertisements"),
  isOffLink: flag("off-link|no-onlink", "hosts reach its other addresses through the router"),
  isManual: flag("no-autoconfig", "hosts make no address from it"),
});

/** Each keyword, the setting that it stands for, and the value that it gives. */
const SWITCHES = [
  ["ra-suppress", "isSending", false],
  ["ra-cease", "isCeasing", true],
  ["ra-managed-config-flag", "isManaged", true],
  ["ra-other-config-flag", "hasOtherConfig", true],
  ["ra-suppress-link-layer", "hasLinkAddress", false],
  ["ra-send-unicast", "answersByUnicast", true],
] as const;

function edited<T>(
  items: readonly T[],
  item: T | undefined,
  isRemoved: boolean,
  format: (item: T) => string,
): readonly T[] {
  if (item === undefined) return items;
  const others = items.filter((each) => format(each) !== format(item));
  if (isRemoved && others.length === items.length) throw new UserError(`${format(item)} is not advertised`);
  return isRemoved ? others : others.length < items.length ? items : [...items, item];
}

export function advertisementCommand(advertiser: Advertiser, links: IpLinks, interfaces: Interfaces): Command {
  return command("ip6 nd", {
    summary: "Set what an interface's router advertisements say. `no ra-suppress' starts them.",
    args: {
      target: interfaces.value,
      no: flag("no", "undo the options of this line"),
      "ra-suppress": flag("ra-suppress", "send no advertisements, which is the default"),
      "ra-cease": flag("ra-cease", "advertise that this is no default router"),
      "ra-managed-config-flag": flag("ra-managed-config-flag", "hosts get their addresses by DHCPv6"),
      "ra-other-config-flag": flag("ra-other-config-flag", "hosts get other settings by DHCPv6"),
      "ra-suppress-link-layer": flag("ra-suppress-link-layer", "leave the Ethernet address out"),
      "ra-send-unicast": flag("ra-send-unicast", "answer a solicitation at once, to its sender alone"),
      lifetime: option("ra-lifetime", integer(0, MAX_ROUTER_SECONDS, "<seconds>"), "how long hosts use this router"),
      intervals: option(
        "ra-interval",
        group({ max: interval, min: optional(interval) }),
        "the longest and shortest pause",
      ),
      initial: option(
        "ra-initial",
        group({ count: integer(1, 255), pause: interval }),
        "the first, quicker advertisements",
      ),
      entry: option("prefix", prefixOptions, "a prefix, with its valid and preferred lifetimes"),
      server: option("ra-rdnss", ipAddress(6), "a DNS server"),
      search: option("ra-dnssl", domain, "a domain to search"),
      nat64: option("ra-pref64", ipPrefix(6), "a NAT64 prefix"),
    },
    run(args) {
      const { target, no, lifetime, intervals, initial, entry, server, search, nat64 } = args;
      const link = links.of(target);
      const old = advertiser.of(link).settings;
      const switches = SWITCHES.flatMap(([keyword, setting, value]) =>
        args[keyword] ? [[setting, value !== no]] : [],
      );
      if (
        switches.length === 0 &&
        [lifetime, intervals, initial, entry, server, search, nat64].every((each) => each === undefined)
      ) {
        throw new UserError("missing an option", "for example `no ra-suppress' or `prefix 2001:db8::/64'");
      }
      let { prefixes } = old;
      if (entry && no) {
        prefixes = advertiser.prefixesWithout(link, entry.prefix);
      } else if (entry) {
        const valid = entry.isInfinite ? INFINITE_LIFETIME : entry.valid;
        prefixes = advertiser.prefixesWith(link, {
          prefix: network(entry.prefix, entry.prefix.length),
          validSeconds: valid ?? PREFIX_DEFAULTS.validSeconds,
          preferredSeconds: entry.preferred ?? valid ?? PREFIX_DEFAULTS.preferredSeconds,
          isOnLink: !entry.isOffLink,
          isAutonomous: !entry.isManual,
          isHidden: entry.isHidden,
        });
      }
      advertiser.configure(link, {
        ...Object.fromEntries(switches),
        ...intervalChanges(no, { ...intervals, lifetime, initialCount: initial?.count, initialPause: initial?.pause }),
        prefixes,
        dnsServers: edited(old.dnsServers, server, no, formatAddress),
        searchList: edited(old.searchList, search, no, String),
        nat64Prefixes: edited(old.nat64Prefixes, nat64 && network(nat64, nat64.length), no, formatPrefix),
      });
    },
  });
}

/** The line that starts the advertisements comes last, so that the first of them is whole. */
export function* advertisementLines(name: string, settings: Settings): Generator<string> {
  const start = `ip6 nd ${name}`;
  const differs = (...keys: (keyof Settings)[]): boolean => keys.some((key) => settings[key] !== DEFAULTS[key]);
  if (differs("maxIntervalSeconds", "minIntervalSeconds", "routerSeconds")) {
    yield `${start} ra-interval ${settings.maxIntervalSeconds} ${settings.minIntervalSeconds} ra-lifetime ${settings.routerSeconds}`;
  }
  if (differs("initialCount", "initialIntervalSeconds")) {
    yield `${start} ra-initial ${settings.initialCount} ${settings.initialIntervalSeconds}`;
  }
  for (const { prefix, validSeconds, preferredSeconds, isOnLink, isAutonomous, isHidden } of settings.prefixes) {
    const flags = { "off-link": !isOnLink, "no-autoconfig": !isAutonomous, "no-advertise": isHidden };
    const subnet = formatPrefix(network(prefix, prefix.length));
    yield scriptLine(`${start} prefix ${subnet} ${validSeconds} ${preferredSeconds}`, flags);
  }
  for (const server of settings.dnsServers) yield `${start} ra-rdnss ${formatAddress(server)}`;
  for (const name of settings.searchList) yield `${start} ra-dnssl ${name}`;
  for (const prefix of settings.nat64Prefixes) yield `${start} ra-pref64 ${formatPrefix(prefix)}`;
  for (const [keyword, setting, value] of SWITCHES.toReversed()) {
    if (differs(setting)) yield `${start} ${settings[setting] === value ? "" : "no "}${keyword}`;
  }
}
