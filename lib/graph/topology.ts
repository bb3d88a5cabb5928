import { HashTable } from "../tables/hash.ts";
import { ERROR_DROP } from "./core-nodes.ts";
import type { Graph } from "./graph.ts";
import type { GraphNode } from "./registry.ts";
import { EDGES, graphTables } from "./tables.ts";

/** A snapshot of the graph's edges: those that are declared, and those that packets have taken. */
export class Topology {
  private readonly edges = new Map<GraphNode, Map<GraphNode, number>>();
  private readonly sources = new Map<GraphNode, GraphNode[]>();

  constructor(graph: Graph) {
    const { nodes } = graph;
    for (const node of nodes.all()) {
      const mayDrop = node.definition.errors !== undefined && node.name !== "drop";
      const declared = [...(mayDrop ? [nodes.named(ERROR_DROP)] : []), ...nodes.nextNodesOf(node)];
      this.edges.set(node, new Map(declared.map((next) => [next, 0])));
    }
    for (const { edges, edgeVectors } of graph.rows(graphTables).slice(0, graph.threadCount)) {
      for (const [[key], edge] of new HashTable(EDGES, edges).entries()) {
        const [from, to] = [nodes.at(key >>> 16), nodes.at(key & 0xffff)];
        const targets = from && this.edges.get(from);
        if (targets && to && this.edges.has(to)) targets.set(to, (targets.get(to) ?? 0) + edgeVectors[edge]);
      }
    }
    for (const node of this.edges.keys()) this.sources.set(node, []);
    for (const [node, targets] of this.edges) for (const target of targets.keys()) this.sources.get(target)?.push(node);
  }

  /** The next nodes, each with the packets that have gone there. */
  next(node: GraphNode): ReadonlyMap<GraphNode, number> {
    return this.edges.get(node) ?? new Map();
  }

  previous(node: GraphNode): readonly GraphNode[] {
    return this.sources.get(node) ?? [];
  }
}
