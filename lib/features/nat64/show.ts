import { optional } from "../../cli/args.ts";
import { type Command, show } from "../../cli/command.ts";
import { choice } from "../../cli/values.ts";
import type { Router } from "../../runtime/router.ts";
import { formatAddress, formatPrefix } from "../../wire/address.ts";
import { PROTOCOL_HELP } from "./cli.ts";
import { listBindings, listSessions, type ProtocolTest } from "./listing.ts";
import { Nat64, SIDES } from "./nat64.ts";
import { KINDS, kindOf, MAX_CAPACITY, OTHER } from "./tables.ts";

const which = optional(choice({ all: "every protocol", ...PROTOCOL_HELP, unknown: "all other protocols" }));

function testFor(word = "all"): ProtocolTest {
  return (protocol) => word === "all" || KINDS[kindOf(protocol)] === (word === "unknown" ? "other" : word);
}

function titleOf(word: string | undefined, noun: string): string {
  return word === undefined || word === "all" ? `NAT64 ${noun}:` : `NAT64 ${word} ${noun}:`;
}

function nameOf(protocol: number): string | number {
  return kindOf(protocol) === OTHER ? protocol : KINDS[kindOf(protocol)];
}

function tableCommands(router: Router): Command[] {
  return [
    show("show nat64 bib", {
      summary: "List the NAT64 bindings.",
      args: { which },
      data: (args) =>
        listBindings(router, testFor(args.which)).map(({ host, address, protocol, table, tableIndex, ...rest }) => ({
          ...{ host: formatAddress(host), address: formatAddress(address), protocol: nameOf(protocol), vrf: table.id },
          ...rest,
        })),
      *text(bindings, args) {
        yield titleOf(args.which, "BIB entries");
        for (const { host, hostPort, address, port, protocol, vrf, isStatic, sessions } of bindings) {
          const ends = typeof protocol === "number" ? `${host} ${address}` : `${host} ${hostPort} ${address} ${port}`;
          yield ` ${ends} protocol ${protocol} vrf ${vrf} ${isStatic ? "static" : "dynamic"} ${sessions} sessions`;
        }
      },
    }),
    show("show nat64 session table", {
      summary: "List the NAT64 sessions.",
      args: { which },
      data: (args) =>
        listSessions(router, testFor(args.which)).map(({ table, tableIndex, ...session }) => ({
          ...session,
          host: formatAddress(session.host),
          insideRemote: formatAddress(session.insideRemote),
          address: formatAddress(session.address),
          remote: formatAddress(session.remote),
          protocol: nameOf(session.protocol),
          vrf: table.id,
        })),
      *text(sessions, args) {
        yield titleOf(args.which, "sessions");
        for (const { host, hostPort, insideRemote, address, port, remote, remotePort, protocol, vrf } of sessions) {
          const ends =
            typeof protocol === "number"
              ? [host, insideRemote, address, remote, "protocol"]
              : protocol === "icmp"
                ? [host, insideRemote, hostPort, address, remote, port, "protocol"]
                : // VPP's spelling, which scripts may match.
                  [host, hostPort, insideRemote, remotePort, address, port, remote, remotePort, "protcol"];
          yield ` ${ends.join(" ")} ${protocol} vrf ${vrf}`;
        }
      },
    }),
  ];
}

export function showCommands(router: Router): Command[] {
  const nat64 = router.get(Nat64);
  const { pool, capacity, bindings } = nat64;
  return [
    show("show nat64 pool", {
      summary: "List the NAT64 pool's addresses, and how many ports of each are bound.",
      data: () =>
        pool.members().map((member) => ({
          address: formatAddress(member.address),
          vrf: member.tenant?.id,
          busy: pool.busyPorts(member),
        })),
      text: (members) => [
        "NAT64 pool:",
        ...members.flatMap(({ address, vrf, busy }) => [
          vrf === undefined ? ` ${address}` : ` ${address} tenant VRF: ${vrf}`,
          ...["other", "udp", "tcp", "icmp"].map((kind) => `  ${busy[kind]} busy ${kind} ports`),
        ]),
      ],
    }),
    show("show nat64 interfaces", {
      summary: "List the NAT64 interfaces.",
      data: () =>
        nat64
          .sides()
          .map(([link, sides]) => ({ name: link.interface.name, sides: SIDES.filter((side) => sides[side]) })),
      text: (rows) => ["NAT64 interfaces:", ...rows.map(({ name, sides }) => ` ${name} ${sides.join(" ")}`)],
    }),
    show("show nat64 prefix", {
      summary: "List the NAT64 prefixes that were set.",
      data: () => Array.from(nat64.prefixes, ([table, prefix]) => ({ prefix: formatPrefix(prefix), vrf: table.id })),
      text: (rows) => ["NAT64 prefix:", ...rows.map(({ prefix, vrf }) => ` ${prefix} tenant-vrf ${vrf}`)],
    }),
    show("show nat64 timeouts", {
      summary: "Show how long idle NAT64 sessions last.",
      data: () => Object.fromEntries(Object.entries(nat64.settings).filter(([name]) => name.endsWith("Seconds"))),
      text: (timeouts) => [
        "NAT64 session timeouts:",
        ` UDP ${timeouts.udpSeconds}sec`,
        ` ICMP ${timeouts.icmpSeconds}sec`,
        ` TCP transitory ${timeouts.tcpTransitorySeconds}sec`,
        ` TCP established ${timeouts.tcpEstablishedSeconds}sec`,
        ` TCP incoming SYN ${timeouts.tcpIncomingSynSeconds}sec`,
      ],
    }),
    show("show nat64 summary", {
      summary: "Show how full NAT64's tables are, with its limits and settings.",
      isExtension: true,
      data() {
        const { settings } = nat64;
        const usage = (name: keyof typeof capacity, perHost: number): Record<string, number | undefined> => ({
          used: bindings.state[name].size,
          limit: Math.min(settings[name], capacity[name]),
          perHost: perHost < MAX_CAPACITY ? perHost : undefined,
        });
        return {
          hosts: bindings.state.hosts.size,
          bindings: usage("bindings", settings.hostBindings),
          sessions: usage("sessions", settings.hostSessions),
          isStrict: settings.isStrict !== 0,
          translatesOthers: settings.translatesOthers !== 0,
          lowestIp6Mtu: settings.lowestIp6Mtu,
        };
      },
      text: (summary) => [
        `hosts: ${summary.hosts}`,
        ...(["bindings", "sessions"] as const).map((name) => {
          const { used, limit, perHost } = summary[name];
          return `${name}: ${used} of ${limit}${perHost === undefined ? "" : `, up to ${perHost} for each host`}`;
        }),
        `strict-well-known-prefix: ${summary.isStrict ? "on" : "off"}`,
        `other-protocols: ${summary.translatesOthers ? "on" : "off"}`,
        `lowest-ipv6-mtu: ${summary.lowestIp6Mtu}`,
      ],
    }),
    ...tableCommands(router),
  ];
}
