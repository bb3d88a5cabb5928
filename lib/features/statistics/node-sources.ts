/** The statistics of graph nodes. */
import { type Counter, DELETED, type Entry, pathStep, type Source } from "../../api/stats/statistics.ts";
import type { Graph } from "../../graph/graph.ts";
import type { GraphNode, NodeError } from "../../graph/registry.ts";
import { CALLS, graphTables, NANOSECONDS, STAT_WORDS, VECTORS } from "../../graph/tables.ts";
import { clocksPerNanosecond } from "../../system/cpu.ts";

/** A word of `nodeStats` that stays zero, since graph nodes never suspend. */
const SUSPENDS = 3;

function isInUse({ nodes }: Graph, node: GraphNode | undefined): node is GraphNode {
  return node !== undefined && nodes.find(node.name) === node;
}

function errorName({ node, key, text }: NodeError): string {
  return node.definition.namesErrorsByText ? text : key.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
}

export function errorSource(graph: Graph): Source {
  const { nodes } = graph;
  const target: Counter = {
    kind: "simple",
    name: "/node/errors",
    length: () => nodes.allErrors().length,
    rows: () => graph.rows(graphTables).map(({ errors }) => errors),
    labels(index) {
      const error = nodes.errorAt(index);
      return error && isInUse(graph, error.node) ? { node: error.node.name, reason: errorName(error) } : undefined;
    },
  };
  return {
    revision: () => nodes.revision,
    *entries() {
      yield target;
      for (const error of nodes.allErrors()) {
        const name = `/err/${error.node.name}/${pathStep(errorName(error))}`;
        if (isInUse(graph, error.node)) yield { kind: "link", name, target, index: error.index };
      }
    },
  };
}

export function nodeSource(graph: Graph): Source {
  const { nodes } = graph;
  const nameOf = (index: number): string | undefined => {
    const node = nodes.at(index);
    return isInUse(graph, node) ? node.name : undefined;
  };
  const counter = (name: string, first: number, scale = 1): Counter => ({
    kind: "simple",
    name: `/sys/node/${name}`,
    length: () => nodes.size,
    rows: () =>
      graph
        .rows(graphTables)
        .map(({ nodeStats }) =>
          Float64Array.from({ length: nodes.size }, (_, i) => nodeStats[i * STAT_WORDS + first] * scale),
        ),
    labels: (index) => (nameOf(index) ? { node: `${nameOf(index)}` } : undefined),
  });
  function* entries(): Generator<Entry> {
    const names = Array.from({ length: nodes.size }, (_, index) => nameOf(index) ?? DELETED);
    yield { kind: "names", name: "/sys/node/names", names };
    for (const [figure, word] of Object.entries({
      clocks: NANOSECONDS,
      vectors: VECTORS,
      calls: CALLS,
      suspends: SUSPENDS,
    })) {
      const target = counter(figure, word, word === NANOSECONDS ? clocksPerNanosecond() : 1);
      yield target;
      for (const { name, index } of nodes.all())
        yield { kind: "link", name: `/nodes/${pathStep(name)}/${figure}`, target, index };
    }
  }
  return { revision: () => nodes.revision, entries };
}
