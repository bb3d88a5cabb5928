import { flag } from "../../cli/args.ts";
import { type Command, command, show } from "../../cli/command.ts";
import { choice, ipAddress, ipPrefix } from "../../cli/values.ts";
import { Fib } from "../../net/fib/fib.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import type { Router } from "../../runtime/router.ts";
import { scriptLine } from "../../runtime/running-config.ts";
import { left, oneLine } from "../../text/format.ts";
import { FAMILIES, formatAddress, formatPrefix } from "../../wire/address.ts";
import { ALWAYS_EXCLUDED } from "./dns64.ts";
import { Code, type Message, Type } from "./message.ts";
import { Resolver } from "./resolver.ts";

export interface AnswerFacts {
  readonly name: string;
  readonly type: string;
  readonly code: string;
  /** The addresses and names in it. */
  readonly data: string[];
}

function nameIn(names: Readonly<Record<string, number>>, value: number, prefix: string): string {
  return Object.keys(names).find((name) => names[name] === value) ?? `${prefix}${value}`;
}

/** Names come from the network, and are made safe to print. */
export function factsOf({ question, code, answers }: Message): AnswerFacts {
  return {
    name: oneLine(question.name),
    type: nameIn(Type, question.type, "TYPE"),
    code: nameIn(Code, code, "RCODE"),
    data: answers.flatMap(({ data }) => (typeof data === "string" ? oneLine(data) : [])),
  };
}

function showCommands(router: Router, resolver: Resolver): Command[] {
  return [
    show("show dns servers", {
      summary: "List the name servers in use.",
      data: () =>
        resolver.serversInUse().map(({ address }) => ({ family: address.family, address: formatAddress(address) })),
      *text(servers) {
        if (servers.length === 0) yield "No name servers configured...";
        for (const family of FAMILIES) {
          const own = servers.filter((server) => server.family === family);
          if (own.length > 0) yield* [`ip${family} name servers:`, ...own.map(({ address }) => address)];
        }
      },
    }),
    show("show dns cache", {
      summary: "List the name servers' answers that are kept.",
      args: { verbose: flag("verbose", "with the numbers of hits and misses") },
      data: () => ({
        hits: resolver.cache.hits,
        misses: resolver.cache.misses,
        entries: resolver.cache.all().map((message) => ({ ...factsOf(message), seconds: message.lifetimeSeconds })),
      }),
      *text({ hits, misses, entries }, { verbose }) {
        yield entries.length === 0 ? "The DNS cache is empty..." : `DNS cache contains ${entries.length} entries`;
        if (verbose) yield `${hits} hits, ${misses} misses`;
        for (const { name, type, code, data, seconds } of entries) {
          yield `${left(name, 30)} ${left(type, 6)} ${left(`ttl ${seconds}`, 9)} ${data.join(" ") || code}`;
        }
      },
    }),
    show("show dns64", {
      summary: "Show whether AAAA records are synthesized, and how.",
      isExtension: true,
      data: () => ({
        isEnabled: resolver.dns64 !== undefined,
        ignoresNative: resolver.dns64?.ignoresNative ?? false,
        prefix: formatPrefix(resolver.prefixOf(router.get(Fib).table(6, 0))),
        excluded: [ALWAYS_EXCLUDED, ...resolver.excluded].map(formatPrefix),
      }),
      text: ({ isEnabled, ignoresNative, prefix, excluded }) => [
        `DNS64 is ${isEnabled ? "enabled" : "disabled"}${ignoresNative ? ", always-synthesize" : ""}`,
        `prefix: ${prefix}`,
        `excluded: ${excluded.join(" ")}`,
      ],
    }),
  ];
}

export function dnsCommands(router: Router): Command[] {
  const resolver = router.get(Resolver);
  const del = flag("del", "remove it");
  return [
    command("dns enable", {
      summary: "Answer DNS queries on the router's own addresses.",
      run: () => resolver.setEnabled(true),
    }),
    command("dns disable", {
      summary: "Stop answering DNS queries, and so end DNS64 too.",
      run: () => resolver.setEnabled(false),
    }),
    command("dns name-server", {
      summary: "Add a name server to ask. With none, those of the DHCP leases are asked.",
      args: { address: ipAddress(), del },
      run: ({ address, del }) => (del ? resolver.removeNameServer(address) : resolver.addNameServer(address)),
    }),
    command("dns listen", {
      summary: "Choose whether queries that come in on an interface are answered.",
      isExtension: true,
      args: {
        owner: router.get(Interfaces).value,
        state: choice({ on: "answer them", off: "drop them", default: "answer them, unless it is NAT64 outside" }),
      },
      run({ owner, state }) {
        if (state === "default") resolver.listening.delete(owner);
        else resolver.listening.set(owner, state === "on");
      },
    }),
    command("dns cache clear", { summary: "Forget the name servers' answers.", run: () => resolver.cache.clear() }),
    command("dns64 enable", {
      summary: "Answer DNS queries, and make AAAA records in the NAT64 prefix for names that have only A records.",
      isExtension: true,
      args: { ignoresNative: flag("always-synthesize", "ignore the AAAA records that a name has") },
      run({ ignoresNative }) {
        resolver.setEnabled(true);
        resolver.dns64 = { ignoresNative };
      },
    }),
    command("dns64 disable", {
      summary: "Pass AAAA queries on like any other.",
      isExtension: true,
      run() {
        resolver.dns64 = undefined;
      },
    }),
    command("dns64 exclude", {
      summary: "Treat the AAAA records in a prefix as if they were not there.",
      isExtension: true,
      args: { prefix: ipPrefix(6), del },
      run: ({ prefix, del }) => resolver.setExcluded(prefix, !del),
    }),
    ...showCommands(router, resolver),
  ];
}

export function* dnsLines({ nameServers, listening, excluded, isEnabled, dns64 }: Resolver): Generator<string> {
  for (const address of nameServers) yield `dns name-server ${formatAddress(address)}`;
  yield* Array.from(listening, ([{ name }, isOn]) => `dns listen ${name} ${isOn ? "on" : "off"}`).sort();
  yield* excluded.map((prefix) => `dns64 exclude ${formatPrefix(prefix)}`).sort();
  if (isEnabled) yield "dns enable";
  if (dns64) yield scriptLine("dns64 enable", { "always-synthesize": dns64.ignoresNative });
}
