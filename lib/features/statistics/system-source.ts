/** The statistics of the router as a whole: its rates, and its buffers. */
import type { Counter, Entry, Gauge, Source } from "../../api/stats/statistics.ts";
import { poolUsage } from "../../graph/buffer-pool.ts";
import { CALLS, graphTables, STAT_WORDS, VECTORS } from "../../graph/tables.ts";
import type { Router } from "../../runtime/router.ts";

/** What one thread has done. */
interface Work {
  readonly passes: number;
  readonly packetsIn: number;
  readonly calls: number;
  readonly vectors: number;
}

function workSoFar({ graph }: Router): Work[] {
  return graph.setups.map(({ index: thread }) => {
    const { nodeStats, passes } = graph.rows(graphTables)[thread];
    const work = { passes: passes[0], packetsIn: 0, calls: 0, vectors: 0 };
    for (const { index, definition } of graph.nodes.all()) {
      if (definition.type === "input") work.packetsIn += nodeStats[index * STAT_WORDS + VECTORS];
      if (definition.type.endsWith("input")) continue;
      work.calls += nodeStats[index * STAT_WORDS + CALLS];
      work.vectors += nodeStats[index * STAT_WORDS + VECTORS];
    }
    return work;
  });
}

function gauge(name: string, value: () => number, kind: Gauge["kind"] = "gauge"): Gauge {
  return { kind, name, value };
}

export class SystemSource implements Source {
  private readonly router: Router;
  private readonly intervalSeconds: number;
  private sampledAt = 0;
  private work: Work[] | undefined;
  /** Each thread's work per second, over the last interval. */
  private rates: Work[] = [];

  constructor(router: Router, intervalSeconds: number) {
    this.router = router;
    this.intervalSeconds = intervalSeconds;
  }

  collect(): void {
    const now = this.router.clock.now();
    if (this.work && now - this.sampledAt < this.intervalSeconds) return;
    const work = workSoFar(this.router);
    this.rates = work.map((total, thread) => {
      // `clear runtime` makes the totals fall.
      const rate = (figure: keyof Work): number =>
        Math.max(0, total[figure] - (this.work?.[thread][figure] ?? 0)) / (now - this.sampledAt || 1);
      return { passes: rate("passes"), packetsIn: rate("packetsIn"), calls: rate("calls"), vectors: rate("vectors") };
    });
    this.work = work;
    this.sampledAt = now;
  }

  *entries(): Generator<Entry> {
    const { router } = this;
    const { pools, threadCount, workerCount } = router.graph;
    const sum = (figure: keyof Work): number => this.rates.reduce((total, rates) => total + rates[figure], 0);
    yield gauge("/sys/heartbeat", () => Math.floor(router.clock.now() / this.intervalSeconds) + 1, "scalar");
    yield gauge("/sys/boottime", () => Math.floor(router.startUnixSeconds), "scalar");
    yield gauge("/sys/last_update", () => Math.floor(router.clock.now()));
    yield gauge("/sys/num_worker_threads", () => workerCount);
    yield gauge("/sys/input_rate", () => sum("packetsIn"));
    yield gauge("/sys/vector_rate", () => sum("vectors") / (sum("calls") || 1));
    yield this.perThread("/sys/vector_rate_per_worker", ({ vectors, calls }) => vectors / (calls || 1));
    yield this.perThread("/sys/loops_per_worker", ({ passes }) => passes);
    for (const pool of pools) {
      const usage = (): ReturnType<typeof poolUsage> => poolUsage(pool, threadCount + 1);
      yield gauge(`/buffer-pools/${pool.name}/available`, () => usage().available);
      yield gauge(`/buffer-pools/${pool.name}/cached`, () => usage().cached);
      yield gauge(`/buffer-pools/${pool.name}/used`, () =>
        Math.max(0, pool.count - usage().available - usage().cached),
      );
    }
  }

  private perThread(name: string, value: (rates: Work) => number): Counter {
    return {
      kind: "simple",
      name,
      isLevel: true,
      length: () => 1,
      rows: () => this.rates.map((each) => [value(each)]),
    };
  }
}
