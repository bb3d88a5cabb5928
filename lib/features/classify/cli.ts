import { flag, option, optional } from "../../cli/args.ts";
import { type Command, command, show } from "../../cli/command.ts";
import { choice, either, integer, word } from "../../cli/values.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import type { Router } from "../../runtime/router.ts";
import { roundUp } from "../../system/memory.ts";
import { UserError } from "../../text/errors.ts";
import { left, right } from "../../text/format.ts";
import { Classifier } from "./classifier.ts";
import { DEFAULT_BUCKETS, DEFAULT_MEMORY_BYTES, Filters, type FilterTarget } from "./filters.ts";
import { maskPattern, matchPattern } from "./syntax.ts";
import { type ClassifyTable, type Rule, resized } from "./table.ts";

const MAX_MEMORY_MIB = 256;
/** VPP shows masks and keys in vectors of this size, less those at the start that are all zeros. */
const VECTOR_BYTES = 16;

const memorySize = word({
  label: "<size>",
  help: `a size of up to ${MAX_MEMORY_MIB}M, such as 128K`,
  parse(text) {
    const match = /^(\d+)([km]?)b?$/i.exec(text);
    const bytes = match ? Number(match[1]) * 1024 ** ["", "k", "m"].indexOf(match[2].toLowerCase()) : 0;
    return bytes > 0 && bytes <= MAX_MEMORY_MIB * 2 ** 20 ? bytes : undefined;
  },
});

type RuleRow = Omit<Rule, "match"> & { readonly key: string };

interface TableRow extends Pick<ClassifyTable, "index" | "size" | "buckets" | "memoryBytes" | "usedBytes"> {
  readonly next: number;
  readonly skip: number;
  readonly mask: string;
  readonly rules: readonly RuleRow[] | undefined;
}

function tableRow(table: ClassifyTable, isVerbose: boolean): TableRow {
  const { index, size, buckets, memoryBytes, usedBytes, mask } = table;
  const skip = Math.floor(mask.findIndex(Boolean) / VECTOR_BYTES);
  const vectors = (bytes: Uint8Array): string =>
    resized(bytes, roundUp(mask.length, VECTOR_BYTES))
      .subarray(skip * VECTOR_BYTES)
      .toHex();
  const rules = isVerbose ? table.rules().map(({ match, ...rule }) => ({ ...rule, key: vectors(match) })) : undefined;
  return {
    index,
    size,
    buckets,
    memoryBytes,
    usedBytes,
    next: table.next?.index ?? -1,
    skip,
    mask: vectors(mask),
    rules,
  };
}

function* ruleLines(rules: readonly RuleRow[]): Generator<string> {
  const buckets = Map.groupBy(
    rules.toSorted((a, b) => a.bucket - b.bucket),
    ({ bucket }) => bucket,
  );
  for (const [bucket, own] of buckets) {
    yield `[${bucket}]: heap offset ${own[0].offset}, elts ${own.length}, normal`;
    for (const [position, { offset, value, key, hits, lastHitSeconds }] of own.entries()) {
      yield `    ${position}: [${offset}]: next_index 0 advance 0 opaque ${value} action 0 metadata 0`;
      yield* [`        k: ${key}`, `        hits ${hits}, last_heard ${lastHitSeconds.toFixed(2)}`, ""];
    }
  }
  yield* [`    ${rules.length} active elements`, "    0 free lists", "    0 linear-search buckets"];
}

function* tableLines(tables: readonly TableRow[]): Generator<string> {
  const columns = (...cells: (string | number)[]): string => cells.map((cell) => right(cell, 10)).join("");
  const kib = (bytes: number): string => `${(bytes / 1024).toFixed(2)}K`;
  if (tables.length === 0) yield "No classifier tables configured";
  for (const { index, size, next, memoryBytes, usedBytes, buckets, skip, mask, rules } of tables) {
    yield* ["", columns("TableIdx", "Sessions", "NextTbl", "NextNode"), columns(index, size, next, -1)];
    yield `  Heap: size ${Math.ceil(memoryBytes / 1024)}k, name 'classify'`;
    yield `          total: ${kib(memoryBytes)}, used: ${kib(usedBytes)}, free: ${kib(memoryBytes - usedBytes)}`;
    yield `  nbuckets ${buckets}, skip ${skip} match ${mask.length / 2 / VECTOR_BYTES} flag 0 offset 0`;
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
        isDeleting: flag("del", "delete all the filter's rules"),
      },
      run({ target = "pcap", isDeleting, mask, match, ...sizes }) {
        if (isDeleting) filters.clear(target);
        else if (mask && match) filters.add(target, { mask, match, ...sizes });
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
          .flatMap((table) => ((index ?? table.index) === table.index ? [tableRow(table, verbose)] : [])),
      text: tableLines,
    }),
  ];
}
