import { flag, option, optional } from "../../cli/args.ts";
import { type Command, command, show } from "../../cli/command.ts";
import { choice, either, integer, word } from "../../cli/values.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import type { Router } from "../../runtime/router.ts";
import { UserError } from "../../text/errors.ts";
import { left, right } from "../../text/format.ts";
import { FAMILIES } from "../../wire/address.ts";
import { AclTables, MAX_MEMORY_MIB } from "./acl-tables.ts";
import { Classifier } from "./classifier.ts";
import { DEFAULT_BUCKETS, DEFAULT_MEMORY_BYTES, Filters, type FilterTarget } from "./filters.ts";
import { maskPattern, matchPattern } from "./syntax.ts";
import { type ClassifyTable, type Rule, VECTOR_BYTES } from "./table.ts";

export const memorySize = word({
  label: "<size>",
  help: `a size of up to ${MAX_MEMORY_MIB}M, such as 128K`,
  parse(text) {
    const match = /^(\d+)([km]?)b?$/i.exec(text);
    const bytes = match ? Number(match[1]) * 1024 ** ["", "k", "m"].indexOf(match[2].toLowerCase()) : 0;
    return bytes > 0 && bytes <= MAX_MEMORY_MIB * 2 ** 20 ? bytes : undefined;
  },
});

interface RuleRow extends Omit<Rule, "match" | "value"> {
  readonly key: string;
  readonly next: number;
  readonly opaque: number;
  /** 1 or 2 for the choice of an IPv4 or IPv6 table, whose index is then the metadata. */
  readonly action: number;
  readonly metadata: number;
}

interface TableRow extends Pick<ClassifyTable, "index" | "size" | "buckets" | "memoryBytes" | "usedBytes" | "shift"> {
  readonly next: number;
  readonly missNext: number;
  readonly isFromCurrent: boolean;
  readonly skip: number;
  readonly mask: string;
  readonly rules: readonly RuleRow[] | undefined;
}

function ruleRow(table: ClassifyTable, { match, value: _, ...rule }: Rule, aclTables: AclTables): RuleRow {
  const session = aclTables.sessionOf(table, match);
  const fib = session?.fib;
  return {
    ...rule,
    key: table.inVectors(match).toHex(),
    next: session && !session.isDenied ? -1 : 0,
    opaque: (session?.opaque ?? 0) | 0,
    action: fib ? FAMILIES.indexOf(fib.family) + 1 : 0,
    metadata: fib?.index ?? 0,
  };
}

function tableRow(table: ClassifyTable, isVerbose: boolean, aclTables: AclTables): TableRow {
  const { index, size, buckets, memoryBytes, usedBytes, shift } = table;
  return {
    ...{ index, size, buckets, memoryBytes, usedBytes, shift },
    next: table.next?.index ?? -1,
    missNext: table.deniesMiss ? 0 : -1,
    isFromCurrent: table.origin === "current",
    skip: table.vectors.skip,
    mask: table.inVectors(table.mask).toHex(),
    rules: isVerbose ? table.rules().map((rule) => ruleRow(table, rule, aclTables)) : undefined,
  };
}

function* ruleLines(rules: readonly RuleRow[]): Generator<string> {
  const buckets = Map.groupBy(
    rules.toSorted((a, b) => a.bucket - b.bucket),
    ({ bucket }) => bucket,
  );
  for (const [bucket, own] of buckets) {
    yield `[${bucket}]: heap offset ${own[0].offset}, elts ${own.length}, normal`;
    for (const [position, { offset, next, opaque, action, metadata, key, hits, lastHitSeconds }] of own.entries()) {
      yield `    ${position}: [${offset}]: next_index ${next} advance 0 opaque ${opaque} action ${action} metadata ${metadata}`;
      yield* [`        k: ${key}`, `        hits ${hits}, last_heard ${lastHitSeconds.toFixed(2)}`, ""];
    }
  }
  yield* [`    ${rules.length} active elements`, "    0 free lists", "    0 linear-search buckets"];
}

function* tableLines(tables: readonly TableRow[]): Generator<string> {
  const columns = (...cells: (string | number)[]): string => cells.map((cell) => right(cell, 10)).join("");
  const kib = (bytes: number): string => `${(bytes / 1024).toFixed(2)}K`;
  if (tables.length === 0) yield "No classifier tables configured";
  for (const { index, size, next, memoryBytes, usedBytes, buckets, skip, mask, rules, ...rest } of tables) {
    yield* ["", columns("TableIdx", "Sessions", "NextTbl", "NextNode"), columns(index, size, next, rest.missNext)];
    yield `  Heap: size ${Math.ceil(memoryBytes / 1024)}k, name 'classify'`;
    yield `          total: ${kib(memoryBytes)}, used: ${kib(usedBytes)}, free: ${kib(memoryBytes - usedBytes)}`;
    yield `  nbuckets ${buckets}, skip ${skip} match ${mask.length / 2 / VECTOR_BYTES} flag ${Number(rest.isFromCurrent)} offset ${rest.shift}`;
    yield* [`  mask ${mask}`, "  linear-search buckets 0"];
    if (rules) yield* ["", ...ruleLines(rules)];
  }
}

function labelOf(target: FilterTarget): string {
  if (typeof target !== "string") return target.name;
  return target === "trace" ? "packet tracer" : "pcap rx/tx/drop";
}

export function classifyCommands(router: Router): Command[] {
  const filters = router.get(Filters);
  const users = choice({ pcap: "for `pcap trace ... filter'", trace: "for `trace add ... filter'" });
  return [
    command("classify filter", {
      summary:
        "Add a rule to the filter of captures, of the tracer or of one interface's captures; or delete a filter.",
      args: {
        target: optional(either(router.get(Interfaces).value, users)),
        mask: option("mask", maskPattern, "the fields to compare"),
        match: option("match", matchPattern, "their values"),
        buckets: option("buckets", integer(1, 2 ** 24), `for a new mask's table; ${DEFAULT_BUCKETS} by default`),
        memoryBytes: option(
          "memory-size",
          memorySize,
          `for a new mask's table; ${DEFAULT_MEMORY_BYTES >> 10}K by default`,
        ),
        isDeleting: flag("del", "delete the rule, or without a match all the filter's rules"),
      },
      run({ target = "pcap", isDeleting, mask, match, ...sizes }) {
        if (isDeleting && !match) filters.clear(target);
        else if (mask && match) filters[isDeleting ? "remove" : "add"](target, { mask, match, ...sizes });
        else throw new UserError("give a mask and a match", "such as `mask l3 ip4 src match l3 ip4 src 192.0.2.1'");
      },
    }),
    show("show classify filter", {
      summary: "List the filters, each with the first table of its chain.",
      args: { verbose: flag("verbose", "with all its tables") },
      data: () =>
        [...new Set<FilterTarget>(["trace", "pcap", ...filters.targets()])].map((target) => ({
          user: labelOf(target),
          tables: filters.tablesOf(target).map(({ index }) => index),
        })),
      text: (rows, { verbose }) => [
        `${left("Filter Used By", 31)}Table(s)`,
        `${left("--------------", 31)}--------`,
        ...rows.map(({ user, tables }) => {
          const shown = verbose ? `table(s) ${tables.join(" ") || "none"}` : `first table ${tables[0] ?? "none"}`;
          return `${left(`${user}:`, 30)} ${shown}`;
        }),
      ],
    }),
    show("show classify tables", {
      summary: "Show the classifier's tables.",
      args: {
        index: option("index", integer(0, 2 ** 32), "only this table"),
        verbose: flag("verbose", "with each rule and its hits"),
        level: optional(integer(0, 9, "<level>")),
      },
      data: ({ index, verbose }) =>
        router
          .get(Classifier)
          .all()
          .flatMap((table) =>
            (index ?? table.index) === table.index ? [tableRow(table, verbose, router.get(AclTables))] : [],
          ),
      text: tableLines,
    }),
  ];
}
