import { cpuSection, placeThreads, threadName } from "../graph/placement.ts";
import { nodesOf, type Router, type ThreadHost } from "../runtime/router.ts";
import { arenaSource } from "../system/arena.ts";
import { allowedCores, setAffinity, threadIds } from "../system/cpu.ts";
import type { WorkerReport, WorkerStart } from "./worker-protocol.ts";

/** It lies beside the entry point, in bin/ and in the compiled binary alike. */
const THREAD_ENTRY = new URL("./graph-thread.ts", Bun.pathToFileURL(Bun.main)).href;

export interface WorkerOptions {
  readonly clockOrigin: number;
  /** A graph thread has died. The router must not stay up without it. */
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
      arena: arenaSource,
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
    router.graph.serve().catch((error) => router.reportFault(error));
  }

  makePass(thread: number): void {
    this.router?.graph.signals.awaitPass(thread);
  }

  threadId(thread: number): number {
    return this.ids[thread];
  }

  async stopped(): Promise<void> {
    await Promise.all(this.ends);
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
      const message = `${threadName(index)} failed: ${reason}`;
      if (index in this.ids) this.options.onDeath(message);
      else ready.reject(new Error(message));
    };
    const worker = new Worker(THREAD_ENTRY);
    worker.onerror = ({ message }): void => fail(message);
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
