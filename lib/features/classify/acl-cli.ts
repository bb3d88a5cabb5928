import { refuseUnsupported } from "../../api/errors.ts";
import { NO_INDEX } from "../../api/scalars.ts";
import { flag, group, option, required } from "../../cli/args.ts";
import { type Command, command, show } from "../../cli/command.ts";
import { choice, either, existing, integer, MAX_U32, type Value } from "../../cli/values.ts";
import { Fib } from "../../net/fib/fib.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import type { Router } from "../../runtime/router.ts";
import { UserError } from "../../text/errors.ts";
import { right } from "../../text/format.ts";
import type { Direction } from "../l2/index.ts";
import { type AclTable, type AclTables, DIRECTIONS, MAX_BUCKETS, MAX_VECTORS, TABLE_DEFAULTS } from "./acl-tables.ts";
import { isDeny } from "./api.ts";
import { MAX_TABLES } from "./classifier.ts";
import { memorySize } from "./cli.ts";
import { maskPattern, matchPattern } from "./syntax.ts";

const verdict = either(
  choice({ permit: "let it pass", deny: "drop it", drop: "the same" }),
  integer(-1, MAX_U32, "<next-index>"),
);

function denies(given: string | number = "permit"): boolean {
  return typeof given === "number" ? isDeny(given >>> 0) : given !== "permit";
}

function tableValue(tables: AclTables): Value<AclTable> {
  const find = (name: string): AclTable | undefined => tables.all().find(({ table }) => String(table.index) === name);
  return existing("table", find, () => tables.all().map(({ table }) => String(table.index)));
}

function tableCommand(tables: AclTables): Command {
  const table = tableValue(tables);
  return command("classify table", {
    summary: "Create a table of masked matches under the lowest free index; or change or delete one.",
    args: {
      mask: option("mask", maskPattern, "the fields to compare"),
      miss: option(
        "acl-miss-next|miss-next|l2-input-miss-next|l2-output-miss-next",
        verdict,
        "for packets that match nothing; permit by default",
      ),
      next: option(
        "next-table",
        either(table, choice({ none: "no table" })),
        "where such packets are looked up instead",
      ),
      buckets: option("buckets", integer(1, MAX_BUCKETS), "the least number of hash buckets"),
      memoryBytes: option("memory-size", memorySize, `${TABLE_DEFAULTS.memoryBytes >> 20}M by default`),
      skip: option("skip", integer(0, MAX_VECTORS - 1), "the 16-byte vectors before a `hex' mask begins"),
      matchVectors: option("match", integer(1, MAX_VECTORS), "the 16-byte vectors of the mask"),
      fromCurrent: option("current-data-flag", integer(0, 1, "0|1"), "with 1, the mask begins at the current header"),
      shift: option("current-data-offset", integer(-32768, 32767), "or this many bytes after it"),
      index: option("index", integer(0, MAX_TABLES - 1), "create it with this index"),
      old: option("table", table, "change or delete this table"),
      isDeleting: flag("del", "delete it"),
      isChain: flag("del-chain", "delete it and all that follow it"),
    },
    run({ old, isDeleting, isChain, miss, next, ...shape }) {
      const { mask, index, fromCurrent, shift = 0, buckets = TABLE_DEFAULTS.buckets, skip, matchVectors } = shape;
      const { memoryBytes = TABLE_DEFAULTS.memoryBytes } = shape;
      const deniesMiss = denies(miss);
      if (old && (isDeleting || isChain)) return tables.delete(old, isChain);
      if (old && Object.values(shape).some((given) => given !== undefined)) {
        throw new UserError("only the next table and the verdict for a miss can be changed");
      }
      const definition = mask && {
        mask,
        skip,
        matchVectors,
        buckets,
        memoryBytes,
        isFromCurrent: fromCurrent === 1,
        shift,
      };
      const target = old ?? (definition && !isDeleting && !isChain ? tables.create(definition, index) : undefined);
      if (!target) throw new UserError("give a `mask' to create a table, or the `table' to change or delete");
      if (next) tables.link(target, next === "none" ? undefined : next);
      if (miss !== undefined) target.table.deniesMiss = deniesMiss;
    },
  });
}

function sessionCommand(tables: AclTables, fib: Fib): Command {
  const actions = choice({
    "set-ip4-fib-id": "route it in an IPv4 table",
    "set-ip6-fib-id": "route it in an IPv6 table",
  });
  return command("classify session", {
    summary: "Add a match to a table, or delete one.",
    args: {
      table: required(option("table-index", tableValue(tables), "the table")),
      match: required(option("match", matchPattern, "the values of the mask's fields")),
      hit: option(
        "acl-hit-next|hit-next|l2-input-hit-next|l2-output-hit-next",
        verdict,
        "for packets that match; permit by default",
      ),
      action: option("action", group({ name: actions, id: fib.tableId(4, 6) }), "what else to do with them"),
      opaque: option("opaque-index", integer(0, MAX_U32), "any number, which is only kept"),
      advance: option("advance", integer(-(2 ** 31), 2 ** 31 - 1), "only 0 is supported"),
      isDeleting: flag("del", "delete it"),
    },
    run({ table, match, hit, action, opaque = NO_INDEX, advance = 0, isDeleting }) {
      refuseUnsupported({ advance: advance !== 0 });
      const fib = action && { family: action.name === "set-ip4-fib-id" ? (4 as const) : (6 as const), id: action.id };
      if (isDeleting) tables.deleteSession(table, match);
      else tables.addSession(table, { match, isDenied: denies(hit), opaque, fib });
    },
  });
}

function interfaceCommands(interfaces: Interfaces, tables: AclTables, direction: Direction): Command[] {
  const table = tableValue(tables);
  return [
    command(`set interface ${direction} acl`, {
      summary: `Apply chains of classifier tables to an interface's ${direction}, or remove them.`,
      args: {
        target: required(option("intfc", interfaces.value, "the interface")),
        ip4: option("ip4-table", table, "for routed IPv4"),
        ip6: option("ip6-table", table, "for routed IPv6"),
        l2: option("l2-table", table, "for switched frames"),
        isDeleting: flag("del", "remove them"),
      },
      run({ target, isDeleting, ...chosen }) {
        if (!Object.values(chosen).some(Boolean)) throw new UserError("give an ip4-table, an ip6-table or an l2-table");
        tables.setApplied(target, direction, chosen, !isDeleting);
      },
    }),
    show(direction === "input" ? "show inacl" : "show outacl", {
      summary: `List the interfaces that have a classifier table on their ${direction}.`,
      args: {
        kind: required(
          option("type", choice({ ip4: "routed IPv4", ip6: "routed IPv6", l2: "switched frames" }), "for what"),
        ),
      },
      data: ({ kind }) =>
        interfaces.all().flatMap((each) => {
          const applied = tables.appliedTo(each, direction)[kind];
          return applied ? [{ index: each.index, table: applied.table.index, name: each.name }] : [];
        }),
      text(rows) {
        if (rows.length === 0) return `No ${direction} ACL tables configured`;
        const titles = { index: "Intfc idx", table: "Classify table", name: "Interface name" };
        return [titles, ...rows].map(({ index, table, name }) => `${right(index, 10)}${right(table, 20)}\t\t${name}`);
      },
    }),
  ];
}

export function aclCommands(router: Router, tables: AclTables): Command[] {
  return [
    tableCommand(tables),
    sessionCommand(tables, router.get(Fib)),
    ...DIRECTIONS.flatMap((direction) => interfaceCommands(router.get(Interfaces), tables, direction)),
  ];
}
