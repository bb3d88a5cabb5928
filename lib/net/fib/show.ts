/** The commands that show tables, routes and adjacencies, in VPP's layouts. */
import { flag, option, optional } from "../../cli/args.ts";
import { type Command, show } from "../../cli/command.ts";
import { either, integer, ipAddress, ipPrefix } from "../../cli/values.ts";
import { UserError } from "../../text/errors.ts";
import { center, printable, right } from "../../text/format.ts";
import {
  addressBits,
  FAMILIES,
  type Family,
  formatAddress,
  formatPrefix,
  type IpAddress,
  type IpPrefix,
} from "../../wire/address.ts";
import type { Interfaces } from "../interface/interfaces.ts";
import type { Adjacency } from "./adjacencies.ts";
import { IP_WORD } from "./cli.ts";
import type { Fib } from "./fib.ts";
import { addressOf, interfaceOf, type Path, tableOf } from "./path.ts";
import type { PathList } from "./path-lists.ts";
import type { FibTable, Route } from "./table.ts";
import { MAX_ADJACENCIES, MAX_TABLES } from "./tables.ts";

interface AdjacencyFacts {
  readonly index: number;
  readonly description: string;
}

interface PathFacts {
  readonly kind: Path["kind"];
  readonly nextHop?: string;
  readonly interface?: string;
  readonly tableIndex?: number;
  readonly weight: number;
  readonly preference: number;
  readonly isResolved: boolean;
  readonly adjacencies: readonly AdjacencyFacts[];
}

interface OfferFacts {
  readonly source: string;
  readonly index: number;
  readonly routes: number;
  readonly interfaceIndices: readonly number[];
  readonly paths: readonly PathFacts[];
}

interface RouteFacts {
  readonly prefix: string;
  readonly index: number;
  readonly packets: number;
  readonly bytes: number;
  readonly sources: readonly OfferFacts[];
  readonly buckets: readonly AdjacencyFacts[];
}

interface TableFacts {
  readonly id: number;
  readonly index: number;
  readonly name: string;
  readonly flowHash: readonly string[];
  readonly users: number;
  readonly prefixLengths: readonly { readonly length: number; readonly count: number }[];
  readonly routes: Iterable<RouteFacts>;
}

function adjacencyFacts(fib: Fib, adjacency: Adjacency): AdjacencyFacts {
  return { index: adjacency.index, description: fib.adjacencies.describe(adjacency) };
}

function offerFacts(fib: Fib, list: PathList): OfferFacts {
  const paths = list.paths.map((path, i): PathFacts => {
    const address = addressOf(path);
    const adjacencies = list.resolutions[i].flatMap(({ hop }) => fib.adjacencies.find(list.family, hop) ?? []);
    return {
      kind: path.kind,
      nextHop: address && formatAddress(address),
      interface: interfaceOf(path)?.name,
      tableIndex: tableOf(path)?.index,
      weight: path.weight,
      preference: path.preference,
      isResolved: list.resolutions[i].length > 0,
      adjacencies: adjacencies.map((adjacency) => adjacencyFacts(fib, adjacency)),
    };
  });
  const interfaceIndices = [...new Set(list.shares.flatMap(({ hop }) => interfaceOf(hop)?.index ?? []))];
  return { source: list.source, index: list.index, routes: list.users, interfaceIndices, paths };
}

function* routeFacts(fib: Fib, select: () => readonly Route[]): Generator<RouteFacts> {
  for (const route of select()) {
    const [packets, bytes] = fib.routes.countersOf(route);
    const sources = route.offers.map((offer) => offerFacts(fib, offer));
    const buckets = route.offers[0].buckets.map((adjacency) => adjacencyFacts(fib, adjacency));
    yield { prefix: formatPrefix(route), index: route.index, packets, bytes, sources, buckets };
  }
}

function tableFacts(fib: Fib, table: FibTable, select: () => readonly Route[]): TableFacts {
  const { id, index, name, flowFields, users } = table;
  const prefixLengths = table.census().flatMap((count, length) => (count > 0 ? [{ length, count }] : []));
  return { id, index, name, flowHash: flowFields, users, prefixLengths, routes: routeFacts(fib, select) };
}

const PATH_KIND_NAMES: Readonly<Record<Path["kind"], string>> = {
  drop: "special",
  unreachable: "special",
  prohibit: "special",
  "link-local": "exclusive",
  receive: "receive",
  attached: "attached",
  neighbor: "attached-nexthop",
  recursive: "recursive",
  lookup: "deag",
  "source-lookup": "deag",
};

function* offerLines(family: Family, offer: OfferFacts, isActive: boolean): Generator<string> {
  const { source, index, routes, interfaceIndices, paths } = offer;
  const reverse = `uPRF-list:${index} len:${interfaceIndices.length} itfs:[${interfaceIndices.map((each) => `${each}, `).join("")}]`;
  yield `  ${source} refs:1 src-flags:added,${isActive ? "contributing,active," : ""}`;
  yield `    path-list:[${index}] locks:${routes} flags:shared, ${reverse}`;
  for (const [i, path] of paths.entries()) {
    const state = `${PATH_KIND_NAMES[path.kind]}: ${path.isResolved ? " oper-flags:resolved," : ""}`;
    yield `      path:[${i}] pl-index:${index} ip${family} weight=${path.weight} pref=${path.preference} ${state}`.trimEnd();
    if (path.kind === "recursive") yield `        via ${path.nextHop} in fib:${path.tableIndex}`;
    else if (path.interface) yield `        ${path.nextHop ?? ""} ${path.interface}`;
    for (const { description } of path.adjacencies) yield `      [@0]: ${description}`;
  }
}

function* routeLines(family: Family, table: TableFacts, route: RouteFacts, isDetailed: boolean): Generator<string> {
  const { prefix, index, sources, buckets } = route;
  if (isDetailed) {
    yield `${prefix} fib:${table.index} index:${index} locks:${sources.length + 1}`;
    for (const [rank, offer] of sources.entries()) yield* [...offerLines(family, offer, rank === 0), ""];
  } else {
    yield prefix;
  }
  yield `${isDetailed ? " forwarding: " : ""}  unicast-ip${family}-chain`;
  const counts = `buckets:${buckets.length} uRPF:${sources[0].index} to:[${route.packets}:${route.bytes}]`;
  yield `  [@0]: dpo-load-balance: [proto:ip${family} index:${index} ${counts}]`;
  for (const [i, bucket] of buckets.entries()) yield `    [${i}] [@${bucket.index}]: ${printable(bucket.description)}`;
}

function summaryLines(family: Family, { prefixLengths }: TableFacts): string[] {
  const heading = center("Prefix length", 20) + center("Count", 16).trimEnd();
  if (family === 4) return [heading, ...prefixLengths.map(({ length, count }) => right(length, 20) + right(count, 16))];
  const rows = prefixLengths.map(({ length, count }) => center(length, 20) + center(count, 16).trimEnd());
  return [heading, ...rows.reverse()];
}

function fibCommand(fib: Fib, family: Family): Command {
  return show(`show ${IP_WORD[family]} fib`, {
    summary: `Show the IPv${family} routes, or how one address is routed.`,
    args: {
      summary: flag("summary|sum", "only count the routes of each prefix length"),
      id: option("table", fib.tableId(family), "only this table"),
      index: option("index", integer(0, MAX_TABLES - 1), "only the table with this index"),
      target: optional(either<IpPrefix, IpAddress>(ipPrefix(family), ipAddress(family))),
      detail: flag("detail", "with the sources and paths of each route"),
      memory: flag("memory|mem|mtrie", "only what the prefix tries of all tables take"),
    },
    data({ summary, id, index, target, memory }) {
      const tables = id === undefined ? fib.tables(family) : [fib.table(family, id)];
      const maxLength = target && "length" in target ? target.length : addressBits(family);
      const select = (table: FibTable): Route[] => {
        if (summary || memory) return [];
        return target ? [table.lookup(target, maxLength)] : table.sortedRoutes();
      };
      const { plies, guards } = fib.routes.tries[family];
      const chosen = tables.filter((table) => table.index === (index ?? table.index));
      if (chosen.length === 0) throw new UserError(`no table has the index ${index}`);
      return {
        plies: plies.used,
        guards: guards.used,
        tables: chosen.map((table) => tableFacts(fib, table, () => select(table))),
      };
    },
    *text({ plies, guards, tables }, { summary, target, detail, memory }) {
      for (const table of tables) {
        const flowHash = table.flowHash.map((field) => `${field} `).join("");
        const locks = `${table.users > 0 ? `interface:${table.users}, ` : ""}default-route:1, `;
        yield `${printable(table.name)}, fib_index:${table.index}, flow hash:[${flowHash}] epoch:0 flags:none locks:[${locks}]`;
        if (summary) yield* summaryLines(family, table);
        for (const route of table.routes) yield* routeLines(family, table, route, detail || target !== undefined);
      }
      if (memory) yield `tries: ${plies} plies of 1280 bytes, ${guards} guards of 80 bytes`;
    },
  });
}

export function fibShowCommands(fib: Fib, interfaces: Interfaces): Command[] {
  const tableCommand = (family: Family): Command =>
    show(`show ${IP_WORD[family]} table`, {
      summary: `List the IPv${family} routing tables.`,
      args: { only: optional(fib.tableId(family)) },
      data: ({ only }) =>
        (only === undefined ? fib.tables(family) : [fib.table(family, only)]).map(({ index, id, name }) => {
          return { index, id, name };
        }),
      text: (tables) => tables.map(({ index, id, name }) => `[${index}] table_id:${id} ${printable(name)}`),
    });
  return [
    ...FAMILIES.flatMap((family) => [fibCommand(fib, family), tableCommand(family)]),
    show("show adj", {
      summary: "List the adjacencies: the next hops and links that routes lead to.",
      args: { index: optional(integer(0, MAX_ADJACENCIES, "<index>")), link: optional(interfaces.value) },
      data: ({ index, link }) =>
        fib.adjacencies
          .all()
          .filter(
            ({ hop }) =>
              (hop.kind === "attached" || hop.kind === "neighbor") && hop.interface === (link ?? hop.interface),
          )
          .filter((adjacency) => adjacency.index === (index ?? adjacency.index))
          .map((adjacency) => {
            const [packets, bytes] = fib.adjacencies.countersOf(adjacency);
            return { ...adjacencyFacts(fib, adjacency), packets, bytes };
          }),
      text: (adjacencies, { index: only }) =>
        adjacencies.flatMap(({ index, description, packets, bytes }) => [
          `[@${index}] ${description}`,
          ...(only === undefined ? [] : [`   counts:[${packets}:${bytes}]`]),
        ]),
    }),
  ];
}
