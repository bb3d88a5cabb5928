/** The graph in Graphviz's language, with heavier lines where more packets went. */
import { flag, option } from "../../cli/args.ts";
import { type Command, show } from "../../cli/command.ts";
import type { Graph } from "../../graph/graph.ts";
import { CALLS, graphTables, NANOSECONDS, STAT_WORDS, VECTORS } from "../../graph/tables.ts";
import { Topology } from "../../graph/topology.ts";
import { inChunks } from "../../text/format.ts";
import type { Router } from "../router.ts";
import { tmpFile, writeTmpFile } from "../tmp-file.ts";

const MAX_PEN_WIDTH = 8;

interface Labels {
  readonly hasCalls: boolean;
  readonly hasVectors: boolean;
  readonly hasTimes: boolean;
}

interface Picture {
  readonly nodes: readonly { name: string; isBusy: boolean; calls: number; vectors: number; nanoseconds: number }[];
  readonly edges: readonly { from: string; to: string; count: number }[];
}

function pictureOf(graph: Graph, isBusyOnly: boolean): Picture {
  const topology = new Topology(graph);
  const edges = graph.nodes
    .all()
    .flatMap((from) => Array.from(topology.next(from), ([to, count]) => ({ from: from.name, to: to.name, count })));
  const busyEdges = edges.filter(({ count }) => count > 0);
  const busyNames = new Set(busyEdges.flatMap(({ from, to }) => [from, to]));
  const nodes = graph.nodes.all().map(({ name, index }) => {
    const [calls, vectors, nanoseconds] = [CALLS, VECTORS, NANOSECONDS].map((word) =>
      graph.rows(graphTables).reduce((sum, { nodeStats }) => sum + nodeStats[index * STAT_WORDS + word], 0),
    );
    return { name, isBusy: busyNames.has(name), calls, vectors, nanoseconds };
  });
  return isBusyOnly ? { nodes: nodes.filter(({ isBusy }) => isBusy), edges: busyEdges } : { nodes, edges };
}

function labelOf({ name, calls, vectors, nanoseconds }: Picture["nodes"][number], labels: Labels): string {
  const lines = [
    labels.hasCalls && `${calls} calls`,
    labels.hasVectors && `${vectors} packets`,
    labels.hasTimes && `${(nanoseconds / vectors).toFixed(1)} ns per packet`,
  ];
  return [name, ...(vectors > 0 ? lines.filter(Boolean) : [])].join("\n");
}

function* dotLines({ nodes, edges }: Picture, labels: Labels): Generator<string> {
  const most = edges.reduce((highest, { count }) => Math.max(highest, count), 1);
  const quote = JSON.stringify;
  yield "digraph vpp {";
  yield "  node [shape=box, style=rounded];";
  for (const node of nodes) {
    const color = node.isBusy ? "" : ", color=gray, fontcolor=gray";
    yield `  ${quote(node.name)} [label=${quote(labelOf(node, labels))}${color}];`;
  }
  for (const { from, to, count } of edges) {
    // Logarithmic, so that a few stray packets still show beside millions.
    const width = 1 + ((MAX_PEN_WIDTH - 1) * Math.log1p(count)) / Math.log1p(most);
    const style =
      count > 0 ? `label="${count}", penwidth=${width.toFixed(1)}, weight=${Math.round(width)}` : "color=gray";
    yield `  ${quote(from)} -> ${quote(to)} [${style}];`;
  }
  yield "}";
}

export function graphvizCommand({ graph }: Router): Command {
  return show("show vlib graphviz", {
    summary: "Draw the graph for Graphviz, weighted by the packets that it has carried.",
    args: {
      isBusyOnly: flag("filter", "only the nodes that have had packets"),
      hasCalls: flag("calls", "with each node's calls"),
      hasVectors: flag("vectors", "with each node's packets"),
      hasTimes: flag("clocks", "with each node's time per packet"),
      path: option("file", tmpFile, "write it to a file"),
    },
    data: ({ isBusyOnly }) => pictureOf(graph, isBusyOnly),
    text(picture, { path, ...labels }) {
      if (!path) return dotLines(picture, labels);
      writeTmpFile(path, inChunks(dotLines(picture, labels)));
      return `vlib graph dumped into \`${path}'. Run eg. \`fdp -Tsvg -O ${path}'.`;
    },
  });
}
