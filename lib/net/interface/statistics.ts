import { type Counter, DELETED, type Entry, pathStep, type Source } from "../../api/stats/statistics.ts";
import type { Graph } from "../../graph/graph.ts";
import type { Interfaces } from "./interfaces.ts";
import { COUNTER_NAMES, COUNTERS, interfaceTables } from "./tables.ts";

export class InterfaceStatistics implements Source {
  private readonly graph: Graph;
  private readonly interfaces: Interfaces;
  private changes = 0;
  private length = 1;

  constructor(graph: Graph, interfaces: Interfaces) {
    this.graph = graph;
    this.interfaces = interfaces;
    interfaces.deleting.on(() => this.changes++);
    interfaces.created.on(({ index }) => {
      this.length = Math.max(this.length, index + 1);
      this.changes++;
    });
  }

  revision(): number {
    return this.changes;
  }

  collect(): void {
    for (const { parent, hardware } of this.interfaces.all()) if (!parent) hardware.device?.refresh?.();
  }

  *entries(): Generator<Entry> {
    const names = Array.from({ length: this.length }, (_, index) => this.interfaces.at(index)?.name ?? DELETED);
    const all = this.interfaces.all();
    yield { kind: "names", name: "/if/names", names };
    for (const [first, counterName] of COUNTER_NAMES.entries()) {
      const [name, unit] = counterName.split(" ");
      if (unit === "bytes") continue;
      const rows = this.graph.rows(interfaceTables).map(({ counters }) => counters);
      const target: Counter = {
        ...this.byInterface(`/if/${name}`, () => rows),
        kind: unit ? "combined" : "simple",
        first,
        stride: COUNTERS,
        showsZeros: true,
      };
      yield target;
      for (const { index, name: owner } of all) {
        yield { kind: "link", name: `/interfaces/${pathStep(owner)}/${name}`, target, index };
      }
    }
  }

  /** A counter of the control plane that goes by interface. It shows under thread 0. */
  controlCounter(name: string, countOf: (index: number) => number): Counter {
    const rows = (): number[][] =>
      this.graph.setups.map(({ index: thread }) =>
        Array.from({ length: this.length }, (_, index) => (thread === 0 ? countOf(index) : 0)),
      );
    return { ...this.byInterface(name, rows), kind: "simple" };
  }

  byInterface(name: string, rows: Counter["rows"]): Omit<Counter, "kind"> {
    const labels: Counter["labels"] = (index) => {
      const owner = this.interfaces.at(index);
      return owner && { interface: owner.name };
    };
    return { name, rows, labels, length: () => this.length };
  }
}
