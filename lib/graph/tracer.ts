/** The control plane's side of the packet tracer. */
import { UserError } from "../text/errors.ts";
import type { Graph } from "./graph.ts";
import type { GraphNode } from "./registry.ts";
import { readTraces, type Trace } from "./trace-reader.ts";
import * as layout from "./trace-tables.ts";

export interface TraceOptions {
  readonly isVerbose?: boolean;
  /** Trace only the packets that the classifier's filter accepts. */
  readonly isClassified?: boolean;
}

/** Keeps, on each thread, the first `limit` traces that do or do not pass a node. */
export interface NodeFilter {
  readonly node: GraphNode;
  readonly includes: boolean;
  readonly limit: number;
}

export const MAX_TRACED_PACKETS = 2 ** 31 - 1;

export class Tracer {
  /** The classifier sets it. */
  hasClassifyFilter = false;
  private readonly graph: Graph;
  private readonly rows: readonly layout.TraceColumns[];

  constructor(graph: Graph) {
    this.graph = graph;
    this.rows = graph.rows(layout.traceTables).slice(0, graph.threadCount);
  }

  get isFull(): boolean {
    return this.rows.some(({ progress }) => progress[layout.LOST_RECORDS] !== 0);
  }

  /** Makes each thread trace `count` more of the packets that an input node brings in. Zero stops it. */
  add({ index }: GraphNode, count: number, { isVerbose, isClassified }: TraceOptions = {}): void {
    if (isClassified && !this.hasClassifyFilter) {
      throw new UserError("no trace filter is configured", "add one with `classify filter trace mask ... match ...'");
    }
    this.graph.barrier(() => {
      for (const { wanted, options } of this.rows) {
        wanted[index] = count === 0 ? 0 : Math.min(wanted[index] + count, MAX_TRACED_PACKETS);
        options[index] =
          layout.STARTS_TRACES | (isVerbose ? layout.VERBOSE : 0) | (isClassified ? layout.CLASSIFIED : 0);
      }
    });
  }

  setNodeFilter(filter: NodeFilter | undefined): void {
    this.graph.barrier(() => {
      for (const { nodeFilter, progress } of this.rows) {
        nodeFilter[layout.FILTER_NODE] = filter?.node.index ?? 0;
        nodeFilter[layout.FILTER_INCLUDES] = Number(filter?.includes ?? false);
        nodeFilter[layout.FILTER_LIMIT] = filter?.limit ?? 0;
        progress[layout.KEPT_TRACES] = 0;
      }
    });
  }

  /** Oldest first, whatever the node filter says. */
  all(): Trace[] {
    return readTraces(this.graph.nodes, this.rows);
  }

  /** For each thread, the traces that came in on it and that the node filter keeps. */
  byThread(): Trace[][] {
    const { nodeFilter } = this.rows[0];
    const limit = nodeFilter[layout.FILTER_LIMIT];
    const isKept = (trace: Trace): boolean =>
      limit === 0 || Number(trace.passes(nodeFilter[layout.FILTER_NODE])) === nodeFilter[layout.FILTER_INCLUDES];
    const kept = this.all().filter(isKept);
    return this.rows.map((_, thread) => kept.filter((trace) => trace.thread === thread).slice(0, limit || undefined));
  }

  /** Stops tracing too. The filters stay. */
  clear(): void {
    this.graph.barrier(() => {
      for (const { numbers, wanted, progress } of this.rows) {
        numbers[layout.FIRST_LIVE_TRACE] = numbers[layout.NEXT_TRACE];
        wanted.fill(0, 0, this.graph.nodes.size);
        progress.fill(0);
      }
    });
  }
}
