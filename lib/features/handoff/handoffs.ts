/** Which interfaces spread their packets over workers. */
import type { Graph } from "../../graph/graph.ts";
import { MAX_THREADS } from "../../graph/limits.ts";
import type { Interface } from "../../net/interface/interface.ts";
import type { Interfaces } from "../../net/interface/interfaces.ts";
import { UserError } from "../../text/errors.ts";
import { IS_ETHERNET, IS_SYMMETRICAL, WITH_PORTS, workerHandoffNode, workerHandoffTables } from "./node.ts";

export interface HandoffSettings {
  /** Numbered from 0. */
  readonly workers: readonly number[];
  /** Both directions of a flow reach the same worker. */
  readonly isSymmetrical: boolean;
  readonly withPorts: boolean;
}

export class WorkerHandoffs {
  private readonly graph: Graph;
  private readonly byInterface = new Map<Interface, HandoffSettings>();

  constructor(graph: Graph, interfaces: Interfaces) {
    this.graph = graph;
    interfaces.deleting.on((owner) => this.disable(owner));
  }

  /** By name. */
  all(): [Interface, HandoffSettings][] {
    return [...this.byInterface].sort(([a], [b]) => a.name.localeCompare(b.name, "en"));
  }

  enable(owner: Interface, settings: HandoffSettings): void {
    const { graph } = this;
    const { workers, isSymmetrical, withPorts } = settings;
    if (owner.parent || !owner.hardware.device) {
      throw new UserError(`${owner.name} has no device of its own`, "packets are handed off as a device receives them");
    }
    const { workerCount } = graph;
    if (workers.length === 0 || workers.some((worker) => worker >= workerCount)) {
      throw new UserError("no such worker", `the router has ${workerCount} workers, numbered from 0`);
    }
    const { options, threadCount, threads } = graph.attach(workerHandoffTables);
    const framing = owner.hardware.mac === undefined ? 0 : IS_ETHERNET;
    graph.barrier(() => {
      options[owner.index] = framing | (isSymmetrical ? IS_SYMMETRICAL : 0) | (withPorts ? WITH_PORTS : 0);
      threadCount[owner.index] = workers.length;
      for (const [i, worker] of workers.entries()) threads[owner.index * MAX_THREADS + i] = worker + 1;
      graph.arcs.set(workerHandoffNode, owner.index, true);
    });
    this.byInterface.set(owner, settings);
  }

  disable(owner: Interface): void {
    const { graph } = this;
    if (!this.byInterface.delete(owner)) return;
    graph.barrier(() => {
      graph.attach(workerHandoffTables).threadCount[owner.index] = 0;
      graph.arcs.set(workerHandoffNode, owner.index, false);
    });
  }
}
