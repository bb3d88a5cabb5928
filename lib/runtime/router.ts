/** A router: the engine, and the features that were plugged into it. */
import { Api } from "../api/api.ts";
import { Statistics } from "../api/stats/statistics.ts";
import { Cli } from "../cli/cli.ts";
import { Config } from "../config/config.ts";
import type { Item } from "../config/syntax.ts";
import { Graph } from "../graph/graph.ts";
import type { NodeDefinition } from "../graph/node.ts";
import { sortByConstraints } from "../graph/order.ts";
import { cpuSection, threadCountOf, workerCountOf } from "../graph/placement.ts";
import { Services } from "../graph/services.ts";
import { GraphThread, type ThreadSetup } from "../graph/thread.ts";
import { AdjustableClock, type Clock } from "../system/clock.ts";
import { Emitter } from "./emitter.ts";
import type { Feature } from "./feature.ts";
import { Log, loggingSection } from "./log.ts";
import { enabledFeatures, type PluginFile } from "./plugins.ts";
import { Process } from "./process.ts";
import { RunningConfig } from "./running-config.ts";
import { Timers } from "./timers.ts";

/** Runs the graph threads: as Workers in the product, and inline in unit tests. */
export interface ThreadHost {
  /** Resolves once every thread is ready. Features are initialised in the meantime. */
  start(router: Router): Promise<void>;
  makePass(thread: number): void;
  /** The kernel's id of a thread. */
  threadId(thread: number): number;
  /** Resolves once no thread runs any more. */
  stopped(): Promise<void>;
}

export interface RouterOptions {
  readonly features: readonly Feature[];
  readonly pluginFiles?: readonly PluginFile[];
  readonly startup: readonly Item[];
  readonly clock: Clock;
  readonly host: ThreadHost;
  readonly isDryRun?: boolean;
}

/** Every thread numbers the nodes by this list. */
export function nodesOf(features: readonly Feature[]): NodeDefinition[] {
  return features.flatMap((feature) => feature.nodes ?? []);
}

export function createThread(setup: ThreadSetup, features: readonly Feature[], clock: Clock): GraphThread {
  const thread = new GraphThread(setup, nodesOf(features), clock);
  for (const feature of features) feature.initThread?.(thread);
  return thread;
}

export class Router extends Services {
  readonly config: Config;
  /** The enabled features, in the order of initialisation. */
  readonly features: readonly Feature[];
  readonly pluginFiles: readonly PluginFile[];
  readonly clock: AdjustableClock;
  readonly host: ThreadHost;
  readonly timers: Timers;
  readonly log: Log;
  readonly graph: Graph;
  readonly cli: Cli;
  readonly api: Api;
  readonly statistics: Statistics;
  readonly runningConfig = new RunningConfig();
  /** Set by `vpp check`. Features validate and keep their configuration, but touch no device, socket or file. */
  readonly isDryRun: boolean;
  readonly processes: Process<never>[] = [];
  /** Each command as it starts to run. The function gives its line, less anything secret. */
  readonly commandRun = new Emitter<() => string>();
  /** The name of each API message as its handler starts. */
  readonly messageRun = new Emitter<string>();
  /** Replies are about to leave for an API client. */
  readonly replying = new Emitter<void>();
  /** The router cannot go on. It is the last chance to write down what led here. */
  readonly crashed = new Emitter<void>();
  /** A process has gone back to waiting, after running for this long. */
  readonly processRan = new Emitter<{ name: string; nanoseconds: number }>();
  /** A fault of ours that did not stop the router. It has been logged. */
  readonly faulted = new Emitter<unknown>();
  readonly startUnixSeconds: number;
  private readonly cleanups: (() => void | Promise<void>)[] = [];

  /** Reads the configuration and reserves memory. Nothing runs yet. */
  constructor({ features, pluginFiles = [], startup, clock, host, isDryRun = false }: RouterOptions) {
    super();
    const plugins = pluginFiles.flatMap(({ plugin }) => plugin ?? []);
    const sections = [...features, ...plugins].flatMap((feature) => feature.sections ?? []);
    this.config = new Config(startup, sections);
    if (!isDryRun) this.config.requireValid();
    this.features = sortByConstraints(
      [...enabledFeatures(features, pluginFiles, this.config), ...plugins],
      "init functions",
    );
    this.pluginFiles = pluginFiles;
    this.clock = new AdjustableClock(clock);
    this.host = host;
    this.isDryRun = isDryRun;
    this.startUnixSeconds = Date.now() / 1000 - clock.now();
    this.timers = new Timers(this.clock);
    this.log = new Log(this.config.get(loggingSection), () => this.unixSeconds());
    this.graph = new Graph({
      definitions: nodesOf(this.features),
      tables: this.features.flatMap((feature) => feature.tables ?? []),
      config: this.config,
      threadCount: threadCountOf(this.config.get(cpuSection)),
      workerCount: workerCountOf(this.config.get(cpuSection)),
      clock: this.clock,
      makePass: (thread) => host.makePass(thread),
      onFault: (error) => this.reportFault(error),
    });
    this.provide(this.graph.nodes);
    this.cli = new Cli({
      beforeCommand: (loggable) => {
        this.graph.catchUp();
        this.commandRun.emit(loggable);
      },
      afterCommand: () => this.graph.reclaim(),
      onFault: (error) => this.reportFault(error),
    });
    this.api = new Api({
      beforeMessage: (name) => {
        this.graph.catchUp();
        this.messageRun.emit(name);
      },
      beforeReplies: () => {
        this.graph.reclaim();
        this.replying.emit();
      },
      log: this.log.logger("api"),
      onFault: (error) => this.reportFault(error),
    });
    this.statistics = new Statistics(this.graph.threadCount);
  }

  async start(): Promise<void> {
    const threads = this.host.start(this);
    try {
      for (const feature of this.features) feature.init?.(this);
    } finally {
      await threads;
    }
    const { warnings, ignored } = this.config.remarks;
    const log = this.log.logger("config");
    for (const { failure } of this.pluginFiles) if (failure) this.log.logger("plugin")("error", failure);
    for (const warning of warnings) log("warn", warning);
    if (ignored.length > 0) log("notice", `these settings have no effect here: ${[...new Set(ignored)].join(", ")}`);
    for (const feature of this.features) await feature.start?.(this);
  }

  /** Registers what `stop` must undo. The last to be registered is the first to run. */
  onStop(cleanup: () => void | Promise<void>): void {
    this.cleanups.push(cleanup);
  }

  /** Removes sockets and devices, and ends the threads. It may follow a failed `start`. */
  async stop(): Promise<void> {
    for (const cleanup of this.cleanups.splice(0).reverse()) {
      try {
        await cleanup();
      } catch (error) {
        this.reportFault(error);
      }
    }
    this.timers.stop();
    this.graph.signals.requestStop();
    await this.host.stopped();
  }

  /** Starts a process node. `body` is a loop around `process.wait`. */
  spawn<Event = never>(name: string, body: (process: Process<Event>) => Promise<void>): Process<Event> {
    const process = new Process<Event>(name, this.timers);
    process.onRan = (nanoseconds) => this.processRan.emit({ name, nanoseconds });
    this.processes.push(process as unknown as Process<never>);
    body(process)
      .catch((error) => this.reportFault(error))
      .finally(() => {
        process.state = "done";
      });
    return process;
  }

  unixSeconds(): number {
    return this.startUnixSeconds + this.clock.now() - this.clock.adjustment[0];
  }

  reportFault(error: unknown): void {
    this.log.logger("fault")("error", error instanceof Error ? (error.stack ?? error.message) : String(error));
    this.faulted.emit(error);
  }
}
