/** The commands that change tables and routes. */
import { type Arg, flag, group, option, optional, type Parsed, repeated, required } from "../../cli/args.ts";
import { type Command, command } from "../../cli/command.ts";
import type { Session } from "../../cli/session.ts";
import { choice, integer, ipAddress, ipPrefix, text, type Value } from "../../cli/values.ts";
import { UserError } from "../../text/errors.ts";
import {
  addressBits,
  FAMILIES,
  type Family,
  formatPrefix,
  hostMask,
  type IpAddress,
  type IpPrefix,
  network,
} from "../../wire/address.ts";
import type { Interface } from "../interface/interface.ts";
import type { Interfaces } from "../interface/interfaces.ts";
import type { Fib } from "./fib.ts";
import type { Hop, Path, Recursion } from "./path.ts";
import type { FibTable } from "./table.ts";
import { type FlowField, MAX_ROUTES } from "./tables.ts";

/** How commands spell a family: `ip table` and `ip6 table`. */
export const IP_WORD: Readonly<Record<Family, string>> = { 4: "ip", 6: "ip6" };

export const SPECIAL_PATH_WORDS = {
  drop: "drop",
  receive: "local",
  unreachable: "null-send-unreach",
  prohibit: "null-send-prohibit",
} as const;

type SpecialKind = keyof typeof SPECIAL_PATH_WORDS;

type ViaArgs = Readonly<Record<SpecialKind | "bySource" | "throughHost" | "throughAttached", Arg<boolean>>> &
  Readonly<Record<"weight" | "preference" | "nextHopTable" | "lookup4" | "lookup6", Arg<number | undefined>>> & {
    readonly address: Arg<IpAddress | undefined>;
    readonly link: Arg<Interface | undefined>;
  };
type Via = Parsed<ViaArgs>;

function viaValue(fib: Fib, interfaces: Interfaces): Value<Via> {
  return group<ViaArgs>({
    address: optional(ipAddress()),
    link: optional(interfaces.value),
    nextHopTable: option("next-hop-table", fib.tableId(4, 6), "the table that has the route to the next hop"),
    weight: option("weight", integer(0, 255), "its share of the flows"),
    preference: option("preference", integer(0, 255), "only the working paths with the lowest are used"),
    lookup4: option("ip4-lookup-in-table", fib.tableId(4), "look the packet up again in this table"),
    lookup6: option("ip6-lookup-in-table", fib.tableId(6), "look the packet up again in this table"),
    bySource: flag("src-lookup", "look its source up there, not its destination"),
    throughHost: flag("resolve-via-host", "only a host route may lead to the next hop"),
    throughAttached: flag("resolve-via-attached", "the next hop must be on a link of this router"),
    drop: flag(SPECIAL_PATH_WORDS.drop, "drop silently"),
    receive: flag(SPECIAL_PATH_WORDS.receive, "the packet is for this router"),
    unreachable: flag(SPECIAL_PATH_WORDS.unreachable, "drop, and answer that the destination is unreachable"),
    prohibit: flag(SPECIAL_PATH_WORDS.prohibit, "drop, and answer that the destination is prohibited"),
  });
}

function hopOf(fib: Fib, table: FibTable, via: Via): Hop | Recursion {
  const { link } = via;
  const address = via.address?.value === 0n ? undefined : via.address;
  const hops: (Hop | Recursion)[] = [];
  for (const kind of ["drop", "unreachable", "prohibit"] as const) if (via[kind]) hops.push({ kind });
  for (const family of FAMILIES) {
    const id = via[`lookup${family}`];
    if (id !== undefined) hops.push({ kind: via.bySource ? "source-lookup" : "lookup", table: fib.table(family, id) });
  }
  if (via.receive) {
    hops.push({ kind: "receive", interface: link, address });
  } else if (link) {
    hops.push(address ? { kind: "neighbor", interface: link, address } : { kind: "attached", interface: link });
  } else if (address) {
    const through = via.throughHost ? "host" : via.throughAttached ? "attached" : undefined;
    hops.push({ kind: "recursive", address, table: fib.table(address.family, via.nextHopTable ?? table.id), through });
  }
  if (hops.length === 1) return hops[0];
  throw new UserError(
    hops.length === 0 ? "a path needs a next hop, an interface or an action" : "a path can lead only one way",
    "for example `via 192.0.2.1', `via 192.0.2.1 tap0' or `via drop'; give each path its own `via'",
  );
}

const ROUTES_PER_TURN = 1024;

/** Calls `change` for `count` consecutive prefixes, and lets other work in between. */
async function forEachPrefix(
  { family, value, length }: IpPrefix,
  count: number,
  session: Session,
  change: (prefix: IpPrefix) => void,
): Promise<void> {
  const step = hostMask(family, length) + 1n;
  for (let done = 0, next = value; done < count; done++, next += step) {
    if (done > 0 && done % ROUTES_PER_TURN === 0) {
      session.terminal.progress?.("routes", done / count);
      await session.breathe();
      if (session.signal.aborted) throw new UserError(`interrupted after ${done} of ${count} routes`);
    }
    change({ family, value: next, length });
  }
}

function routeCommand(fib: Fib, interfaces: Interfaces): Command {
  return command("ip route", {
    summary: "Add paths to the route for an IPv4 or IPv6 prefix, or delete them.",
    aliases: ["ip6 route"],
    args: {
      add: flag("add", "add the paths, which is the default"),
      del: flag("del|delete", "delete the paths, or with none the whole route"),
      count: option("count", integer(1, MAX_ROUTES), "do the same for this many consecutive prefixes"),
      prefix: ipPrefix(),
      tableId: option("table", fib.tableId(4, 6), "the table, if not 0"),
      vias: repeated(option("via", viaValue(fib, interfaces), "a path")),
      drop: flag("drop", "short for `via drop'"),
    },
    async run({ add, del, count = 1, prefix, tableId = 0, vias, drop }, session) {
      const { family, length } = prefix;
      const first = network(prefix, length);
      const table = fib.table(family, tableId);
      const paths = vias.map((via): Path => {
        return { ...hopOf(fib, table, via), weight: via.weight || 1, preference: via.preference ?? 0 };
      });
      if (drop) paths.push({ kind: "drop", weight: 1, preference: 0 });
      if (add && del) throw new UserError("give `add' or `del', not both");
      if (!del && paths.length === 0) throw new UserError("missing a path", "for example `via 192.0.2.1'");
      if ((first.value >> BigInt(addressBits(family) - length)) + BigInt(count) > 1n << BigInt(length)) {
        throw new UserError(`there are not ${count} prefixes from ${formatPrefix(first)} on`);
      }
      if (!del) {
        fib.routes.requireRoom(first, count);
        return forEachPrefix(first, count, session, (each) => fib.addPaths(table, each, paths));
      }
      await forEachPrefix(first, count, session, (each) => fib.requirePaths(table, each, paths));
      await forEachPrefix(first, count, session, (each) =>
        paths.length > 0 ? fib.removePaths(table, each, paths) : fib.setPaths(table, each, []),
      );
    },
  });
}

const FLOW_FIELD_HELP: Readonly<Record<FlowField, string>> = {
  src: "the source address",
  dst: "the destination address",
  sport: "the source port",
  dport: "the destination port",
  proto: "the protocol",
  reverse: "swap source and destination",
  symmetric: "give both directions of a flow the same hash",
  flowlabel: "the IPv6 flow label",
};

function tableCommands(fib: Fib, family: Family): Command[] {
  return [
    command(`${IP_WORD[family]} table`, {
      summary: `Add or delete an IPv${family} routing table (a VRF).`,
      args: {
        add: flag("add", "add it, which is the default; with no number, pick one and print it"),
        del: flag("del|delete", "delete its routes, and the table once nothing refers to it"),
        id: optional(fib.tableId(family)),
        name: option("name", text("<name>", 63), "what `show' commands call it"),
      },
      run({ add, del, id, name }) {
        if (add && del) throw new UserError("give `add' or `del', not both");
        if (id === undefined && !add) throw new UserError("missing <table-id>");
        if (id === undefined) return String(fib.addTable(family, fib.unusedTableId(family), name).id);
        if (del) fib.deleteTable(fib.table(family, id));
        else fib.addTable(family, id, name);
        return undefined;
      },
    }),
    command(`set ${IP_WORD[family]} flow-hash`, {
      summary: `Choose the fields by which IPv${family} flows are spread over a route's paths.`,
      args: {
        id: required(option("table", fib.tableId(family), "the table")),
        fields: repeated(optional(choice(FLOW_FIELD_HELP))),
      },
      run: ({ id, fields }) => fib.setFlowFields(fib.table(family, id), fields),
    }),
  ];
}

export function fibCommands(fib: Fib, interfaces: Interfaces): Command[] {
  return [
    routeCommand(fib, interfaces),
    ...FAMILIES.flatMap((family) => tableCommands(fib, family)),
    command("adjacency counters", {
      summary: "Count the packets and bytes that go to each next hop.",
      args: { state: choice({ enable: "count them", disable: "do not, which is the default" }) },
      run({ state }) {
        fib.adjacencies.isCounting = state === "enable";
      },
    }),
  ];
}
