import type { Counter, Source } from "../../api/stats/statistics.ts";
import type { Graph } from "../../graph/graph.ts";
import type { SaDatabase } from "./sad.ts";
import type { PolicyDatabases } from "./spd.ts";
import { FIRST_SA_ERROR, ipsecTables, SA_COUNTERS, SA_ERROR_KEYS } from "./tables.ts";

/** They go by the `stat_index` that the API gives for an SA or a policy. */
export function ipsecStatistics(graph: Graph, sad: SaDatabase, spds: PolicyDatabases): Source {
  const ofSas = (kind: Counter["kind"], name: string, first: number): Counter => ({
    kind,
    name,
    first,
    stride: SA_COUNTERS,
    length: () => sad.indices.extent,
    rows: () => graph.rows(ipsecTables).map(({ saCounters }) => saCounters),
    labels: (index) => (sad.at(index) ? { sa: String(sad.at(index)?.id) } : undefined),
  });
  const snakeCase = (key: string): string => key.replace(/[A-Z]/g, "_$&").toLowerCase();
  return {
    entries: () => [
      ofSas("combined", "/net/ipsec/sa", 0),
      ...SA_ERROR_KEYS.map((key, i) => ofSas("simple", `/net/ipsec/sa/err/${snakeCase(key)}`, FIRST_SA_ERROR + i)),
      {
        kind: "combined",
        name: "/net/ipsec/policy",
        length: () => spds.policyIndices.extent,
        rows: () => graph.rows(ipsecTables).map(({ policyCounters }) => policyCounters),
      },
    ],
  };
}
