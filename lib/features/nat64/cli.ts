import { type Arg, flag, option, repeated } from "../../cli/args.ts";
import { type Command, command } from "../../cli/command.ts";
import { choice, either, integer, ipAddress, ipPrefix, MAX_U32, text, type Value } from "../../cli/values.ts";
import { Fib } from "../../net/fib/fib.ts";
import { MAX_MTU } from "../../net/interface/interface.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import { IpLinks } from "../../net/ip/links.ts";
import type { Router } from "../../runtime/router.ts";
import { UserError } from "../../text/errors.ts";
import { MIN_MTU } from "../../wire/ip6.ts";
import { ICMP4, TCP, UDP } from "../../wire/protocols.ts";
import { Nat64, SIDES } from "./nat64.ts";
import { DEFAULT_LIMITS, DEFAULT_TIMEOUTS, LIMIT_WORDS, type Settings, TIMEOUT_WORDS } from "./settings.ts";
import { MAX_CAPACITY } from "./tables.ts";

export const PROTOCOLS = { tcp: TCP, udp: UDP, icmp: ICMP4 } as const;
export const PROTOCOL_HELP = { tcp: "TCP", udp: "UDP", icmp: "ICMP echoes" } as const;

const del = flag("del", "remove it");
const port = integer(0, 0xffff, "<port>");

function given(values: Partial<Settings>, example: string): Partial<Settings> {
  const changes = Object.entries(values).filter(([, value]) => value !== undefined);
  if (changes.length === 0) throw new UserError("missing a setting", `for example \`${example}'`);
  return Object.fromEntries(changes);
}

function settingCommands(nat64: Nat64): Command[] {
  const seconds = integer(1, MAX_U32, "<seconds>");
  const count = integer(0, MAX_CAPACITY);
  const onOrOff = (on: string, off: string): Value<"on" | "off"> => choice({ on, off });
  const timeout = (name: keyof typeof TIMEOUT_WORDS, help: string): Arg<number | undefined> =>
    option(TIMEOUT_WORDS[name], seconds, `${help}; ${DEFAULT_TIMEOUTS[name]} by default`);
  return [
    command("set nat64 timeouts", {
      summary: "Set how long idle NAT64 sessions last.",
      args: {
        udpSeconds: timeout("udpSeconds", "UDP, and protocols with no ports"),
        icmpSeconds: timeout("icmpSeconds", "ICMP echoes"),
        tcpTransitorySeconds: timeout("tcpTransitorySeconds", "TCP that is opening or has closed"),
        tcpEstablishedSeconds: timeout("tcpEstablishedSeconds", "established TCP"),
        tcpIncomingSynSeconds: timeout("tcpIncomingSynSeconds", "until a SYN for no binding is refused"),
        reset: flag("reset", "go back to the defaults"),
      },
      run: ({ reset, ...values }) => nat64.configure(reset ? DEFAULT_TIMEOUTS : given(values, "udp 120")),
    }),
    command("set nat64 limits", {
      summary: "Limit NAT64's sessions and bindings. Those that exist stay.",
      isExtension: true,
      args: {
        sessions: option(LIMIT_WORDS.sessions, count, "in all"),
        bindings: option(LIMIT_WORDS.bindings, count, "in all"),
        hostSessions: option(LIMIT_WORDS.hostSessions, count, "for each IPv6 address"),
        hostBindings: option(LIMIT_WORDS.hostBindings, count, "for each IPv6 address"),
        reset: flag("reset", "leave only the size of the tables as a limit"),
      },
      run: ({ reset, ...values }) => nat64.configure(reset ? DEFAULT_LIMITS : given(values, "sessions-per-host 2000")),
    }),
    command("set nat64 translation", {
      summary: "Set the choices that the RFCs leave to a translator.",
      isExtension: true,
      args: {
        strict: option(
          "strict-well-known-prefix",
          onOrOff("drop their packets", "translate them, which is the default"),
          "keep private and documentation addresses out of 64:ff9b::/96",
        ),
        others: option(
          "other-protocols",
          onOrOff("translate their IP header, which is the default", "refuse them"),
          "protocols besides TCP, UDP and ICMP",
        ),
        lowestIp6Mtu: option("lowest-ipv6-mtu", integer(MIN_MTU, MAX_MTU), "the size to cut packets without DF to"),
      },
      run({ strict, others, lowestIp6Mtu }) {
        const [isStrict, translatesOthers] = [strict, others].map((word) => word && Number(word === "on"));
        nat64.configure(given({ isStrict, translatesOthers, lowestIp6Mtu }, "lowest-ipv6-mtu 1500"));
      },
    }),
    command("clear nat64 sessions", {
      summary: "End all NAT64 sessions, and so all dynamic bindings.",
      isExtension: true,
      run: () => nat64.bindings.removeSessions(() => true),
    }),
  ];
}

export function nat64Commands(router: Router): Command[] {
  const [nat64, links, interfaces] = [router.get(Nat64), router.get(IpLinks), router.get(Interfaces)];
  const tableId = router.get(Fib).tableId(6);
  const sizedAtStart = "has no effect here, where `nat64 { max-sessions N max-bindings N }' sizes the tables";
  return [
    command("nat64 plugin", {
      summary: "Start or end NAT64. It needs no starting here, and ending it removes all of its configuration.",
      args: {
        state: choice({ enable: "start it", disable: "end it" }),
        sizes: repeated(option("bib-buckets|bib-memory|st-buckets|st-memory", text("<size>", 20), sizedAtStart)),
      },
      run({ state, sizes }) {
        if (state === "disable") nat64.reset();
        if (sizes.length > 0) router.log.logger("nat64")("notice", `a size in buckets or bytes ${sizedAtStart}`);
      },
    }),
    command("set interface nat64", {
      summary: "Make an interface face the IPv6 hosts, the IPv4 network, or both.",
      args: {
        in: repeated(option("in", interfaces.value, "an interface toward the IPv6 hosts")),
        out: repeated(option("out", interfaces.value, "an interface toward the IPv4 network")),
        del,
      },
      run(args) {
        const changes = SIDES.flatMap((side) =>
          Array.from(new Set(args[side]), (owner) => [links.of(owner), side] as const),
        );
        if (changes.length === 0) throw new UserError("missing an interface", "give it as `in NAME' or `out NAME'");
        for (const [link, side] of changes) nat64.requireSideChange(link, side, !args.del);
        for (const [link, side] of changes) nat64.setSide(link, side, !args.del);
      },
    }),
    command("nat64 add pool address", {
      summary: "Add IPv4 addresses for the IPv6 hosts to share.",
      args: {
        first: ipAddress(4),
        last: option("-", ipAddress(4), "the end of a range"),
        tenant: option("tenant-vrf", tableId, "keep them for the hosts of one IPv6 table"),
        del,
      },
      run: ({ first, last = first, tenant, del }) =>
        del ? nat64.pool.remove(first, last) : nat64.pool.add(first, last, tenant),
    }),
    command("nat64 add interface address", {
      summary: "Keep an interface's first IPv4 address in the pool, as it comes and goes.",
      args: { owner: interfaces.value, del },
      run: ({ owner, del }) => nat64.pool.follow(links.of(owner), !del),
    }),
    command("nat64 add static bib", {
      summary: "Bind an IPv6 host's port to an IPv4 one for good, so that IPv4 can reach it.",
      args: {
        host: ipAddress(6),
        hostPort: port,
        address: ipAddress(4),
        port,
        protocol: either(choice(PROTOCOL_HELP), integer(0, 255, "<protocol>")),
        tableId: option("vrf|vfr", tableId, "the host's table"),
        del,
      },
      run({ protocol, tableId = 0, del, ...ends }) {
        const request = { ...ends, tableId, protocol: typeof protocol === "number" ? protocol : PROTOCOLS[protocol] };
        if (del) nat64.removeStatic(request);
        else nat64.addStatic(request);
      },
    }),
    command("nat64 add prefix", {
      summary: "Set the prefix that IPv4 addresses are mapped into, in the place of 64:ff9b::/96.",
      args: { prefix: ipPrefix(6), tenant: option("tenant-vrf", tableId, "for the hosts of one IPv6 table"), del },
      run: ({ prefix, tenant = 0, del }) =>
        del ? nat64.removePrefix(prefix, tenant) : nat64.setPrefix(prefix, tenant),
    }),
    ...settingCommands(nat64),
  ];
}
