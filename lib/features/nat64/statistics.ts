import type { Entry, Source } from "../../api/stats/statistics.ts";
import { InterfaceStatistics } from "../../net/interface/statistics.ts";
import type { Router } from "../../runtime/router.ts";
import { Nat64 } from "./nat64.ts";
import { COUNTER_NAMES, COUNTERS_PER_INTERFACE, COUNTERS_PER_THREAD, DIRECTIONS, nat64Tables } from "./tables.ts";

export function nat64Statistics(router: Router): Source {
  const { graph } = router;
  const { state } = router.get(Nat64).bindings;
  const { counters } = graph.attach(nat64Tables);
  const rows = graph.setups.map(({ index }) => counters.subarray(index * COUNTERS_PER_THREAD));
  function* entries(): Generator<Entry> {
    for (const [name, pool] of Object.entries({ bibs: state.bindings, sessions: state.sessions })) {
      // No thread owns them, so they show under thread 0.
      const levels = (): number[][] => rows.map((_, thread) => [thread === 0 ? pool.size : 0]);
      yield { kind: "simple", name: `/nat64/total-${name}`, length: () => 1, rows: levels, isLevel: true };
      yield { kind: "gauge", name: `/nat64/${name}`, value: () => pool.size };
    }
    const names = DIRECTIONS.flatMap((direction) => COUNTER_NAMES.map((name) => `/nat64/${direction}/${name}`));
    for (const [first, name] of names.entries()) {
      const byInterface = router.get(InterfaceStatistics).byInterface(name, () => rows);
      yield { ...byInterface, kind: "simple", first, stride: COUNTERS_PER_INTERFACE };
    }
  }
  return { entries };
}
