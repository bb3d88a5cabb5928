/** Commands that show how the nodes are connected. */
import { flag, optional } from "../../cli/args.ts";
import { type Command, show } from "../../cli/command.ts";
import { existing, type Value } from "../../cli/values.ts";
import type { GraphNode } from "../../graph/registry.ts";
import { Topology } from "../../graph/topology.ts";
import { center, left } from "../../text/format.ts";
import type { Router } from "../router.ts";
import { graphvizCommand } from "./graphviz.ts";
import { nodeState } from "./runtime.ts";

export function nodeValue({ graph: { nodes } }: Router): Value<GraphNode> {
  return existing(
    "node",
    (name) => nodes.find(name),
    () => nodes.all().map(({ name }) => name),
  );
}

interface NodeLinks {
  readonly name: string;
  readonly index: number;
  readonly next: readonly { name: string; index: number; vectors: number }[];
  readonly previous: readonly { name: string; index: number }[];
}

function linksOf(topology: Topology, node: GraphNode): NodeLinks {
  return {
    name: node.name,
    index: node.index,
    next: [...topology.next(node)].map(([{ name, index }, vectors]) => ({ name, index, vectors })),
    previous: topology.previous(node).map(({ name, index }) => ({ name, index })),
  };
}

function* graphLines(nodes: readonly NodeLinks[]): Generator<string> {
  yield "           Name                      Next                    Previous";
  for (const { name, next, previous } of nodes) {
    for (let row = 0; row < Math.max(1, next.length, previous.length); row++) {
      const cells = [next[row] ? `${next[row].name} [${row}]` : "", previous[row]?.name ?? ""];
      yield (left(row === 0 ? name : "", 26) + cells.map((cell) => center(cell, 26)).join("")).trimEnd();
    }
    yield "";
  }
}

function* nodeLines(node: NodeLinks & { type: string; state: string }): Generator<string> {
  yield `node ${node.name}, type ${node.type}, state ${node.state}, index ${node.index}`;
  yield "  node function variants:";
  yield "    Name             Priority  Active  Description";
  yield "    default                 0    yes   default";
  yield "";
  yield "  next nodes:";
  yield "    next-index  node-index               Node               Vectors";
  for (const [slot, { name, index, vectors }] of node.next.entries()) {
    yield `    ${center(slot, 10)}  ${center(index, 10)}  ${center(name, 30)}  ${center(vectors, 8)}`.trimEnd();
  }
  yield "";
  yield "  known previous nodes:";
  const names = node.previous.map(({ name, index }) => left(`${name} (${index})`, 34));
  for (let at = 0; at < names.length; at += 3) yield `    ${names.slice(at, at + 3).join(" ")}`.trimEnd();
}

export function graphCommands(router: Router): Command[] {
  const { graph } = router;
  const node = nodeValue(router);
  return [
    show("show vlib graph", {
      summary: "Show the next and previous nodes of one node, or of all.",
      args: { node: optional(node) },
      data({ node }) {
        const topology = new Topology(graph);
        return (node ? [node] : graph.nodes.all()).map((each) => linksOf(topology, each));
      },
      text: graphLines,
    }),
    graphvizCommand(router),
    show("show node", {
      summary: "Show a node, and how many packets it has sent to each next node.",
      args: { node },
      data: ({ node }) => ({
        ...linksOf(new Topology(graph), node),
        type: node.definition.type.endsWith("input") ? node.definition.type : "internal",
        state: nodeState(router, node, graph.workerCount),
      }),
      text: nodeLines,
    }),
    show("show features", {
      summary: "List the feature arcs, with their features in order.",
      args: { verbose: flag("verbose", "number the features") },
      data: () =>
        graph.arcs.all.map((arc) => ({
          arc: arc.name,
          features: [...graph.arcs.featuresOf(arc).map(({ name }) => name), arc.end],
        })),
      text: (arcs, { verbose }) => [
        "Available feature paths",
        ...arcs.flatMap(({ arc, features }) => [
          `${arc}:`,
          ...features.map((name, i) => `  ${verbose ? `[${i}]: ` : ""}${name}`),
        ]),
      ],
    }),
  ];
}
