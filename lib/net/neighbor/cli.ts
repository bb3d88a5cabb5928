import { flag, option, optional, required } from "../../cli/args.ts";
import { type Command, command, show } from "../../cli/command.ts";
import { choice, integer, ipAddress, MAX_U32, macAddress } from "../../cli/values.ts";
import type { Router } from "../../runtime/router.ts";
import { UserError } from "../../text/errors.ts";
import { center, decimal, right } from "../../text/format.ts";
import { FAMILIES, type Family, formatAddress, type IpAddress, isUnicast, lastAddress } from "../../wire/address.ts";
import { BROADCAST_MAC, formatMac } from "../../wire/mac.ts";
import { Fib } from "../fib/fib.ts";
import { MAX_NEIGHBORS } from "../fib/tables.ts";
import { Interfaces } from "../interface/interfaces.ts";
import { IpLinks } from "../ip/links.ts";
import { NeighborCounts } from "./counts.ts";
import { type Neighbor, Neighbors } from "./neighbors.ts";
import { ArpProxy } from "./proxy.ts";

function setNeighbor(neighbors: Neighbors, links: IpLinks, interfaces: Interfaces): Command {
  return command("set ip neighbor", {
    summary: "Give a neighbor's Ethernet address, or delete the neighbor.",
    aliases: ["ip neighbor", "set ip arp", "set ip6 neighbor"],
    args: {
      del: flag("del|delete", "delete it"),
      target: interfaces.value,
      address: ipAddress(),
      mac: optional(macAddress),
      isStatic: flag("static", "it never ages, and no packet changes it"),
      hasNoRoute: flag("no-fib-entry", "it gets no host route"),
      count: option("count", integer(1, MAX_NEIGHBORS), "do the same for this many consecutive addresses"),
    },
    run({ del, target, address, mac, isStatic, hasNoRoute, count = 1 }) {
      const link = links.of(target);
      const { family, value } = address;
      const addresses = Array.from({ length: count }, (_, i): IpAddress => ({ family, value: value + BigInt(i) }));
      const found = addresses.flatMap((each) => neighbors.find(link, each) ?? []);
      if (del) {
        if (found.length < count) throw new UserError(`no such neighbor on ${target.name}`);
        for (const neighbor of found) neighbors.remove(neighbor);
        return;
      }
      if (mac === undefined) throw new UserError("missing <mac>, a MAC address");
      const isPastEnd = addresses[count - 1].value > lastAddress({ ...address, length: 0 }).value;
      if (count > 1 && (isPastEnd || !addresses.every(isUnicast) || mac + count - 1 > BROADCAST_MAC)) {
        throw new UserError(`there are not ${count} unicast addresses from there on`);
      }
      if (!isStatic && found.some((each) => each.isStatic))
        throw new UserError("the neighbor is static", "delete it first");
      neighbors.requireRoom(family, count - found.length);
      for (const [i, each] of addresses.entries())
        neighbors.add(link, each, mac + i, { isStatic, hasNoRoute, isConfigured: true });
    },
  });
}

function showNeighbors(router: Router, path: string, family?: Family): Command {
  const [neighbors, links] = [router.get(Neighbors), router.get(IpLinks)];
  const isSorted = path.endsWith("sorted");
  const order = (all: Neighbor[]): Neighbor[] => (isSorted ? all.sort((a, b) => b.seenAt - a.seenAt) : all);
  return show(path, {
    summary: `List the ${family ? `IPv${family} ` : ""}neighbors${isSorted ? ", the one last heard first" : ""}.`,
    aliases: isSorted ? [] : [path.slice(0, -1), ...(family ? [] : ["show ip arp"])],
    args: { only: optional(router.get(Interfaces).value) },
    data: ({ only }) =>
      order(neighbors.all(family, only && links.of(only))).map((neighbor) => ({
        ageSeconds: router.clock.now() - neighbor.seenAt,
        address: formatAddress(neighbor.address),
        flags: (neighbor.isStatic ? "S" : "D") + (neighbor.hasNoRoute ? "N" : ""),
        mac: formatMac(neighbor.mac),
        interface: neighbor.link.interface.name,
      })),
    *text(all) {
      if (all.length > 0) {
        yield center("Age", 12) +
          center("IP", 40) +
          center("Flags", 6) +
          center("Ethernet", 20) +
          center("Interface", 24).trimEnd();
      }
      for (const { ageSeconds, address, flags, mac, interface: name } of all) {
        yield `${right(decimal(ageSeconds, 4), 12)}${center(address, 40)}${center(flags, 6)}${center(mac, 20)}${name}`;
      }
    },
  });
}

function limitCommands(neighbors: Neighbors): Command[] {
  return [
    command("set ip neighbor-config", {
      summary: "Set how many neighbors are kept, and for how long.",
      args: {
        which: choice({ ip4: "for ARP", ip6: "for neighbor discovery" }),
        limit: option("limit", integer(1, MAX_NEIGHBORS), "the most neighbors"),
        age: option("age", integer(0, MAX_U32, "<seconds>"), "ask one that has been silent this long; 0 is never"),
        policy: optional(choice({ recycle: "at the limit, replace the oldest", norecycle: "at the limit, refuse" })),
      },
      run({ which, limit, age, policy }) {
        const family = which === "ip4" ? 4 : 6;
        const old = neighbors.limits[family];
        const recycles = policy ? policy === "recycle" : old.recycles;
        neighbors.setLimits(family, { limit: limit ?? old.limit, ageSeconds: age ?? old.ageSeconds, recycles });
      },
    }),
    show("show ip neighbor-config", {
      summary: "Show how many neighbors are kept, and for how long.",
      data: () => FAMILIES.map((family) => ({ family, ...neighbors.limits[family] })),
      text: (all) =>
        all.flatMap(({ family, limit, ageSeconds, recycles }) => [
          `ip${family}:`,
          `  limit:${limit}, age:${ageSeconds}, recycle:${Number(recycles)}`,
        ]),
    }),
  ];
}

function proxyCommands(proxy: ArpProxy, links: IpLinks, interfaces: Interfaces, fib: Fib): Command[] {
  return [
    command("set arp proxy", {
      summary: "Answer ARP requests for a range of addresses, on the interfaces that have proxy-arp.",
      args: {
        del: flag("del|delete", "delete the range"),
        id: option("table-id", fib.tableId(4), "the interfaces' table, if not 0"),
        first: required(option("start", ipAddress(4), "the first address")),
        last: required(option("end", ipAddress(4), "the last address")),
      },
      run: ({ del, id = 0, first, last }) => proxy[del ? "remove" : "add"]({ table: fib.table(4, id), first, last }),
    }),
    command("set interface proxy-arp", {
      summary: "Answer ARP requests on an interface for the ranges of `set arp proxy'.",
      args: {
        target: interfaces.value,
        state: optional(choice({ enable: "answer", on: "answer", disable: "do not", off: "do not" })),
      },
      run: ({ target, state }) => proxy.setEnabled(links.of(target), state !== "disable" && state !== "off"),
    }),
    show("show arp proxy", {
      summary: "List the ranges of addresses that proxy ARP answers for.",
      data: () =>
        proxy.ranges.map(({ table, first, last }) => {
          return { tableIndex: table.index, first: formatAddress(first), last: formatAddress(last) };
        }),
      text: (ranges) => [
        ...(ranges.length > 0 ? ["Proxy arps enabled for:"] : []),
        ...ranges.map(({ tableIndex, first, last }) => `Fib_index ${tableIndex}   ${first} - ${last}`),
      ],
    }),
  ];
}

export function neighborCommands(router: Router): Command[] {
  const [neighbors, links, interfaces] = [router.get(Neighbors), router.get(IpLinks), router.get(Interfaces)];
  const counts = router.get(NeighborCounts);
  const countsText = ({ replies, requests, gratuitous }: Record<string, number>): string =>
    `[reply:${replies} request:${requests} gratuitous:${gratuitous} ]`;
  return [
    setNeighbor(neighbors, links, interfaces),
    showNeighbors(router, "show ip neighbors"),
    ...FAMILIES.flatMap((family) => [
      showNeighbors(router, `show ip${family} neighbors`, family),
      showNeighbors(router, `show ip${family} neighbor-sorted`, family),
    ]),
    ...limitCommands(neighbors),
    ...proxyCommands(router.get(ArpProxy), links, interfaces, router.get(Fib)),
    show("show ip neighbor-stats", {
      summary: "Count each interface's ARP and neighbor discovery messages.",
      args: { only: optional(interfaces.value) },
      data: ({ only }) =>
        (only ? [links.of(only)] : links.all()).map((link) => {
          return { interface: link.interface.name, arp: counts.of(link, 4), nd: counts.of(link, 6) };
        }),
      text: (all) =>
        all.flatMap(({ interface: name, arp, nd }) => [
          `  ${name}`,
          `    arp:rx:${countsText(arp.rx)} tx:${countsText(arp.tx)}`,
          `    nd: rx:${countsText(nd.rx)} tx:${countsText(nd.tx)}`,
        ]),
    }),
  ];
}
