/** The graph in Graphviz's language, with heavier lines where more packets went. */
import { flag, option } from "../../cli/args.ts";
import { type Command, command } from "../../cli/command.ts";
import type { Graph } from "../../graph/graph.ts";
import type { GraphNode } from "../../graph/registry.ts";
import { CALLS, graphTables, NANOSECONDS, STAT_WORDS, VECTORS } from "../../graph/tables.ts";
import { Topology } from "../../graph/topology.ts";
import { inChunks } from "../../text/format.ts";
import type { Router } from "../router.ts";
import { tmpFile, writeTmpFile } from "../tmp-file.ts";

const MAX_PEN_WIDTH = 8;

interface Drawing {
  readonly isBusyOnly: boolean;
  readonly hasCalls: boolean;
  readonly hasVectors: boolean;
  readonly hasTimes: boolean;
}

function labelOf(graph: Graph, node: GraphNode, { hasCalls, hasVectors, hasTimes }: Drawing): string {
  const total = (word: number): number =>
    graph.rows(graphTables).reduce((sum, { nodeStats }) => sum + nodeStats[node.index * STAT_WORDS + word], 0);
  const vectors = total(VECTORS);
  const lines = [
    hasCalls && `${total(CALLS)} calls`,
    hasVectors && `${vectors} packets`,
    hasTimes && `${(total(NANOSECONDS) / vectors).toFixed(1)} ns per packet`,
  ];
  return [node.name, ...(vectors > 0 ? lines.filter(Boolean) : [])].join("\n");
}

function* dotLines(graph: Graph, drawing: Drawing): Generator<string> {
  const topology = new Topology(graph);
  const edges = graph.nodes
    .all()
    .flatMap((from) => Array.from(topology.next(from), ([to, count]) => ({ from, to, count })));
  const busyEdges = edges.filter(({ count }) => count > 0);
  const busyNodes = new Set(busyEdges.flatMap(({ from, to }) => [from, to]));
  const most = busyEdges.reduce((highest, { count }) => Math.max(highest, count), 1);
  const quote = JSON.stringify;
  yield "digraph vpp {";
  yield "  node [shape=box, style=rounded];";
  for (const node of drawing.isBusyOnly ? busyNodes : graph.nodes.all()) {
    const color = busyNodes.has(node) ? "" : ", color=gray, fontcolor=gray";
    yield `  ${quote(node.name)} [label=${quote(labelOf(graph, node, drawing))}${color}];`;
  }
  for (const { from, to, count } of drawing.isBusyOnly ? busyEdges : edges) {
    // Logarithmic, so that a few stray packets still show beside millions.
    const width = 1 + ((MAX_PEN_WIDTH - 1) * Math.log1p(count)) / Math.log1p(most);
    const style =
      count > 0 ? `label="${count}", penwidth=${width.toFixed(1)}, weight=${Math.round(width)}` : "color=gray";
    yield `  ${quote(from.name)} -> ${quote(to.name)} [${style}];`;
  }
  yield "}";
}

export function graphvizCommand({ graph }: Router): Command {
  return command("show vlib graphviz", {
    summary: "Draw the graph for Graphviz, weighted by the packets that it has carried.",
    isTransient: true,
    args: {
      isBusyOnly: flag("filter", "only the nodes that have had packets"),
      hasCalls: flag("calls", "with each node's calls"),
      hasVectors: flag("vectors", "with each node's packets"),
      hasTimes: flag("clocks", "with each node's time per packet"),
      path: option("file", tmpFile, "write it to a file"),
    },
    run({ path, ...drawing }) {
      if (!path) return dotLines(graph, drawing);
      writeTmpFile(path, inChunks(dotLines(graph, drawing)));
      return `vlib graph dumped into \`${path}'. Run eg. \`fdp -Tsvg -O ${path}'.`;
    },
  });
}
