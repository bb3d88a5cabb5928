import { cpuSection, placeThreads, threadName } from "../graph/placement.ts";
import { PATIENCE_SECONDS } from "../graph/signals.ts";
import { graphTables } from "../graph/tables.ts";
import { nodesOf, type Router, type ThreadHost } from "../runtime/router.ts";
import { allowedCores, setAffinity, threadIds } from "../system/cpu.ts";
import { takeWorker } from "./spare-worker.ts";
import type { WorkerReport, WorkerStart } from "./worker-protocol.ts";

export interface WorkerOptions {
  readonly clockOrigin: number;
  /** A graph thread has died, or hangs. The router must not stay up without it. */
  onDeath(reason: string): void;
}

/** Runs each graph thread as a Worker. */
export class WorkerHost implements ThreadHost {
  private readonly options: WorkerOptions;
  private readonly ids: number[] = [];
  private readonly ends: Promise<void>[] = [];
  private readonly faultyNodes = new Set<string>();
  private router: Router | undefined;

  constructor(options: WorkerOptions) {
    this.options = options;
  }

  async start(router: Router): Promise<void> {
    const cpu = router.config.get(cpuSection);
    const allowed = allowedCores();
    const cores = placeThreads(cpu, allowed);
    this.router = router;
    const shared = {
      features: router.features.map(({ name }) => name),
      pluginPaths: router.pluginFiles.flatMap(({ plugin, path }) => (plugin ? [path] : [])),
      nodes: nodesOf(router.features).map(({ name }) => name),
      clockOrigin: this.options.clockOrigin,
      clockAdjustment: router.clock.adjustment,
    };
    await Promise.all(router.graph.setups.map((setup) => this.launch({ ...shared, setup, core: cores[setup.index] })));
    // The control plane and the runtime's own threads keep off the cores that were skipped or given to workers.
    const spare = allowed.filter(
      (core, i) => core === cores[0] || (i >= (cpu.skipCores ?? 0) && !cores.includes(core)),
    );
    for (const id of threadIds()) if (!this.ids.includes(id)) setAffinity(id, spare);
    this.watch(router);
    router.graph.serve().catch((error) => router.reportFault(error));
  }

  makePass(thread: number): void {
    this.router?.graph.signals.awaitPass(thread);
  }

  threadId(thread: number): number {
    return this.ids[thread];
  }

  async stopped(): Promise<void> {
    if (!this.router?.graph.signals.isAbandoned) await Promise.all(this.ends);
  }

  /** It counts its own looks rather than the time, so that a process which was suspended is not taken for hung. */
  private watch(router: Router): void {
    const { signals } = router.graph;
    const rows = router.graph.rows(graphTables);
    const seen = this.ids.map(() => ({ passes: -1, looks: 0 }));
    const timer = setInterval(() => {
      for (const [thread, last] of seen.entries()) {
        const [passes] = rows[thread].passes;
        last.looks = signals.isInPass(thread) && passes === last.passes ? last.looks + 1 : 0;
        last.passes = passes;
        if (last.looks === PATIENCE_SECONDS) this.options.onDeath(signals.abandon(thread).message);
      }
    }, 1000);
    router.onStop(() => clearInterval(timer));
  }

  private logOnce(node: string, reason: string): void {
    const text = `the node ${node} threw: ${reason}; \`show errors' counts what it loses`;
    if (!this.faultyNodes.has(node)) this.router?.log.logger("plugin")("error", text);
    this.faultyNodes.add(node);
  }

  private launch(start: WorkerStart): Promise<void> {
    const { index } = start.setup;
    const ready = Promise.withResolvers<void>();
    const ended = Promise.withResolvers<void>();
    const fail = (reason: string): void => {
      ended.resolve();
      this.router?.graph.signals.leave(index);
      const message = `${threadName(index, start.setup)} failed: ${reason}`;
      if (index in this.ids) this.options.onDeath(message);
      else ready.reject(new Error(message));
    };
    const worker = takeWorker();
    worker.onerror = ({ message }): void => fail(message);
    worker.addEventListener("close", () => this.router?.graph.signals.isStopping || fail("it has ended"));
    worker.onmessage = ({ data: report }: MessageEvent<WorkerReport>): void => {
      if (report.kind === "failed") fail(report.reason);
      else if (report.kind === "stopped") ended.resolve();
      else if (report.kind === "nodeFault") this.logOnce(report.node, report.reason);
      else {
        this.ids[index] = report.threadId;
        ready.resolve();
      }
    };
    worker.postMessage(start);
    this.ends.push(ended.promise);
    return ready.promise;
  }
}
