/** The router's counters, turned into rates between one reading and the next. */
import { threadName } from "../../graph/placement.ts";
import { CALLS, graphTables, NANOSECONDS, STAT_WORDS, VECTORS } from "../../graph/tables.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import { DROPS, RX_BYTES, RX_PACKETS, TX_BYTES, TX_PACKETS } from "../../net/interface/tables.ts";
import type { Router } from "../../runtime/router.ts";
import { placeOf } from "../../system/cpu.ts";

const MAX_HISTORY = 120;

/** Rates are per second. */
export interface InterfaceRates {
  readonly name: string;
  readonly isUp: boolean;
  readonly rxPackets: number;
  readonly rxBits: number;
  readonly txPackets: number;
  readonly txBits: number;
  readonly drops: number;
  /** Packets in and out per second at each reading, oldest first. */
  readonly history: readonly number[];
}

/** `load` is the share of one core that went into nodes which had packets, so that idle polling does not count. */
export interface Work {
  readonly name: string;
  readonly calls: number;
  readonly packets: number;
  readonly load: number;
}

export interface Rates {
  readonly uptimeSeconds: number;
  readonly threads: readonly (Work & { readonly core: number; readonly vectorSize: number })[];
  readonly interfaces: readonly InterfaceRates[];
  readonly nodes: readonly Work[];
  readonly drops: readonly { readonly reason: string; readonly rate: number; readonly total: number }[];
}

function sum(name: string, parts: readonly Work[]): Work {
  const total = (field: "calls" | "packets" | "load"): number => parts.reduce((all, part) => all + part[field], 0);
  return { name, calls: total("calls"), packets: total("packets"), load: total("load") };
}

export class RateMeter {
  private readonly router: Router;
  private counts = new Map<string, number>();
  private earlierCounts = this.counts;
  private histories = new Map<string, readonly number[]>();
  private readAt: number;
  private seconds = 0;

  /** Takes the first reading. */
  constructor(router: Router) {
    this.router = router;
    this.readAt = router.clock.now();
    this.read();
    this.histories.clear();
  }

  read(): Rates {
    const now = this.router.clock.now();
    this.seconds = now - this.readAt;
    this.readAt = now;
    this.earlierCounts = this.counts;
    this.counts = new Map();
    return { uptimeSeconds: now, ...this.work(), interfaces: this.interfaces(), drops: this.drops() };
  }

  private rate(key: string, count: number): number {
    if (count === 0) return 0;
    const earlier = this.earlierCounts.get(key) ?? 0;
    this.counts.set(key, count);
    // A counter that went down was cleared in the meantime.
    return (count < earlier ? count : count - earlier) / (this.seconds || 1);
  }

  private work(): Pick<Rates, "threads" | "nodes"> {
    const { graph, host } = this.router;
    const nodes = graph.nodes.all();
    const byThread = graph.setups.map(({ index: thread }) => {
      const { nodeStats } = graph.rows(graphTables)[thread];
      return nodes.flatMap(({ index, name, definition }) => {
        const [calls, packets, nanoseconds] = [CALLS, VECTORS, NANOSECONDS].map((word) =>
          this.rate(`node ${thread} ${index} ${word}`, nodeStats[index * STAT_WORDS + word]),
        );
        // A poll that finds nothing is idle time. At most one call for each packet can have found something.
        const busyShare = Math.min(1, packets / (calls || 1));
        const work = { name, calls: calls * busyShare, packets, load: (nanoseconds * busyShare) / 1e9 };
        return packets > 0 ? [{ ...work, isInput: definition.type.endsWith("input") }] : [];
      });
    });
    const threads = byThread.map((own, thread) => {
      const input = sum(
        "",
        own.filter(({ isInput }) => isInput),
      );
      const all = sum(threadName(thread, graph), own);
      const core = placeOf(host.threadId(thread)).lcore;
      return { ...all, packets: input.packets, core, vectorSize: all.packets / (all.calls || 1) };
    });
    const byName = Map.groupBy(byThread.flat(), ({ name }) => name);
    return { threads, nodes: [...byName].map(([name, parts]) => sum(name, parts)).sort((a, b) => b.load - a.load) };
  }

  private interfaces(): InterfaceRates[] {
    const interfaces = this.router.get(Interfaces);
    const all = interfaces.inNameOrder().filter(({ hardware }) => hardware.device);
    const rates = all.map((each): InterfaceRates => {
      const counters = interfaces.countersOf(each);
      const [rxPackets, rxBytes, txPackets, txBytes, drops] = [RX_PACKETS, RX_BYTES, TX_PACKETS, TX_BYTES, DROPS].map(
        (counter) => this.rate(`interface ${each.name} ${counter}`, counters[counter]),
      );
      const history = [...(this.histories.get(each.name) ?? []), rxPackets + txPackets].slice(-MAX_HISTORY);
      const { name, isUp } = each;
      return { name, isUp, rxPackets, rxBits: 8 * rxBytes, txPackets, txBits: 8 * txBytes, drops, history };
    });
    this.histories = new Map(rates.map(({ name, history }) => [name, history]));
    // Those with traffic come first. Within each group the order stays, so that rows do not jump.
    const hasTraffic = ({ history }: InterfaceRates): number => Number(history.some((rate) => rate > 0));
    return rates.sort((a, b) => hasTraffic(b) - hasTraffic(a));
  }

  private drops(): Rates["drops"] {
    const { graph } = this.router;
    const rows = graph.rows(graphTables);
    const drops = graph.nodes.allErrors().flatMap(({ index, node, text, severity }) => {
      const total = severity === "error" ? rows.reduce((all, { errors }) => all + errors[index], 0) : 0;
      return total > 0 ? [{ reason: `${node.name}: ${text}`, rate: this.rate(`error ${index}`, total), total }] : [];
    });
    return drops.sort((a, b) => b.rate - a.rate || b.total - a.total);
  }
}
