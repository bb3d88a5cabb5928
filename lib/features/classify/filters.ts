/** The chains of tables that choose packets for the tracer and for captures. */
import type { Graph } from "../../graph/graph.ts";
import { Tracer } from "../../graph/tracer.ts";
import type { Interface } from "../../net/interface/interface.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import { LOCAL0 } from "../../net/interface/tables.ts";
import type { Router } from "../../runtime/router.ts";
import { scriptLine } from "../../runtime/running-config.ts";
import { UserError } from "../../text/errors.ts";
import { Classifier } from "./classifier.ts";
import { filterTables, PCAP_FILTER, TRACE_FILTER } from "./filter-lookup.ts";
import { NO_TABLE } from "./lookup.ts";
import { maskOf, matchOf, originOf, type Pattern } from "./pattern.ts";
import type { ClassifyTable, TableOptions } from "./table.ts";

export const DEFAULT_BUCKETS = 8;
export const DEFAULT_MEMORY_BYTES = 128 * 1024;

export type FilterTarget = "pcap" | "trace" | Interface;

export interface FilterRule {
  readonly mask: Pattern;
  readonly match: Pattern;
  /** These two count only for the rule that brings a new mask. */
  readonly buckets?: number;
  readonly memoryBytes?: number;
}

interface Link {
  readonly table: ClassifyTable;
  /** By the bytes of their matches that count. */
  readonly rules: Map<string, FilterRule>;
}

function shapeOf(mask: Pattern): Pick<TableOptions, "mask" | "origin"> {
  return { mask: maskOf(mask), origin: originOf(mask) };
}

function slotOf(target: FilterTarget): number {
  if (typeof target !== "string") return target.index;
  return target === "pcap" ? PCAP_FILTER : TRACE_FILTER;
}

function nameOf(target: FilterTarget): string {
  return typeof target === "string" ? target : target.name;
}

export class Filters {
  private readonly graph: Graph;
  private readonly classifier: Classifier;
  private readonly tracer: Tracer;
  /** Each with its most specific table first. */
  private readonly chains = new Map<FilterTarget, Link[]>();

  constructor(router: Router) {
    this.graph = router.graph;
    this.classifier = router.get(Classifier);
    this.tracer = router.get(Tracer);
    router.get(Interfaces).deleting.on((deleted) => this.clear(deleted));
    router.onStop(() => {
      for (const target of this.targets()) this.clear(target);
    });
  }

  /** Those that have a filter, in order of name. */
  targets(): FilterTarget[] {
    return [...this.chains.keys()].sort((a, b) => (nameOf(a) < nameOf(b) ? -1 : 1));
  }

  tablesOf(target: FilterTarget): ClassifyTable[] {
    return (this.chains.get(target) ?? []).map(({ table }) => table);
  }

  add(target: FilterTarget, rule: FilterRule): void {
    if (slotOf(target) === LOCAL0) throw new UserError("local0 has no packets to filter");
    const { buckets = DEFAULT_BUCKETS, memoryBytes = DEFAULT_MEMORY_BYTES } = rule;
    const shape = shapeOf(rule.mask);
    const match = matchOf(rule.match, rule.mask);
    const chain = this.chains.get(target) ?? [];
    const link = chain.find(({ table }) => table.hasMask(shape)) ?? {
      table: this.classifier.create({ ...shape, buckets, memoryBytes }),
      rules: new Map(),
    };
    if (link.table.add(match)) link.rules.set(link.table.masked(match).toHex(), rule);
    if (chain.includes(link)) return;
    const longer = [...chain, link].sort((a, b) => b.table.specificity - a.table.specificity);
    this.publish(target, longer);
  }

  /** A table goes with its last rule. */
  remove(target: FilterTarget, rule: FilterRule): void {
    const match = matchOf(rule.match, rule.mask);
    const chain = this.chains.get(target) ?? [];
    const link = chain.find(({ table }) => table.hasMask(shapeOf(rule.mask)));
    if (!link?.rules.delete(link.table.masked(match).toHex())) {
      throw new UserError(`the filter of ${nameOf(target)} has no such rule`, "`show running-config' lists the rules");
    }
    this.graph.barrier(() => link.table.remove(match));
    if (link.rules.size > 0) return;
    this.publish(target, chain.toSpliced(chain.indexOf(link), 1));
    this.classifier.delete(link.table);
  }

  clear(target: FilterTarget): void {
    const tables = this.tablesOf(target);
    if (tables.length > 0) this.publish(target, []);
    for (const table of tables) this.classifier.delete(table);
  }

  *runningConfig(): Generator<string> {
    for (const target of this.targets()) {
      for (const { table, rules } of this.chains.get(target) ?? []) {
        const sizes = {
          buckets: table.buckets !== DEFAULT_BUCKETS && table.buckets,
          "memory-size": table.memoryBytes !== DEFAULT_MEMORY_BYTES && table.memoryBytes,
        };
        const start = scriptLine(`classify filter ${nameOf(target)}`, sizes);
        for (const { mask, match } of rules.values()) yield `${start} mask ${mask.text} match ${match.text}`;
      }
    }
  }

  private publish(target: FilterTarget, chain: Link[]): void {
    if (chain.length === 0) this.chains.delete(target);
    else this.chains.set(target, chain);
    this.graph.barrier(() => {
      for (const [position, { table }] of chain.entries()) table.linkTo(chain[position + 1]?.table);
      this.graph.attach(filterTables).firstTable[slotOf(target)] = chain[0]?.table.handle ?? NO_TABLE;
    });
    this.tracer.hasClassifyFilter = this.chains.has("trace");
  }
}
