import type { Source } from "../../api/stats/statistics.ts";
import type { Graph } from "../../graph/graph.ts";
import type { Fib } from "./fib.ts";
import { fibTables } from "./tables.ts";

/** Both go by the `stats_index` that the API gives for a route or a neighbour. */
export function fibStatistics(graph: Graph, fib: Fib): Source {
  return {
    entries: () => [
      {
        kind: "combined",
        name: "/net/route/to",
        length: () => fib.routes.indices.extent,
        rows: () => graph.rows(fibTables).map(({ routeCounters }) => routeCounters),
      },
      {
        kind: "combined",
        name: "/net/adjacency",
        length: () => fib.adjacencies.indices.extent,
        rows: () => graph.rows(fibTables).map(({ adjacencyCounters }) => adjacencyCounters),
      },
    ],
  };
}
