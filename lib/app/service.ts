/** The router as a process: its sockets and files, its start-up script, and how it ends. */

import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { locate } from "../cli/script.ts";
import { Session } from "../cli/session.ts";
import { SOCKET_NAME } from "../cli/socket/address.ts";
import type { Item } from "../config/syntax.ts";
import { ApiServer } from "../features/api/index.ts";
import { StatsPublisher } from "../features/statistics/index.ts";
import { ThreadStalled } from "../graph/signals.ts";
import type { PluginFile } from "../runtime/plugins.ts";
import { Router } from "../runtime/router.ts";
import { type Placed, runtimePath, type UnixSettings, unixSection } from "../runtime/unix.ts";
import { runConsole } from "../shell/console.ts";
import { LocalLink } from "../shell/local-link.ts";
import { CliServer } from "../shell/server/server.ts";
import { monotonicSeconds, SystemClock } from "../system/clock.ts";
import { GARBAGE_CHECK_SECONDS, GarbageWatch } from "../system/garbage.ts";
import { explain, quoted, reasonOf, UserError } from "../text/errors.ts";
import { BUILT_IN_FEATURES } from "./features.ts";
import { attachLogSinks } from "./log-sinks.ts";
import { findStartupScript } from "./startup-script.ts";
import { WorkerHost } from "./worker-host.ts";

/** Clients see the configuration whole, unless the start-up script takes longer than this. */
const SCRIPT_PATIENCE_SECONDS = 10;
const STOP_PATIENCE_MS = 5000;

export interface ServiceOptions {
  readonly startup: readonly Item[];
  readonly startupFile?: string;
  readonly pluginFiles?: readonly PluginFile[];
}

export class Service {
  readonly router: Router;
  private showLog = (text: string): void => void process.stderr.write(text);
  private readonly unix: UnixSettings;
  private readonly options: ServiceOptions;
  private readonly exitStatus = Promise.withResolvers<number>();

  constructor(options: ServiceOptions) {
    const clockOrigin = monotonicSeconds();
    const host = new WorkerHost({ clockOrigin, onDeath: (reason) => this.die(reason) });
    const clock = new SystemClock(clockOrigin);
    this.options = options;
    this.router = new Router({ features: BUILT_IN_FEATURES, ...options, clock, host });
    this.unix = this.router.config.get(unixSection);
  }

  /** Starts the router, and stops it once `use` returns an exit status, a signal comes or a graph thread dies. */
  async run(use: () => Promise<number | undefined>): Promise<number> {
    const { router, exitStatus } = this;
    this.watchProcess();
    try {
      const working = this.start().then(use);
      return await Promise.race([exitStatus.promise, working.then((status) => status ?? exitStatus.promise)]);
    } finally {
      setTimeout(() => process.exit(1), STOP_PATIENCE_MS);
      await router.stop();
    }
  }

  /** A session on the process's own standard input. Returns its exit status. */
  console(): Promise<number> {
    return runConsole(new LocalLink(this.router, "console"), {
      isLineMode: this.unix.isLineMode,
      onOpen: (print) => {
        this.showLog = print;
      },
    });
  }

  private watchProcess(): void {
    const { router } = this;
    for (const signal of ["SIGTERM", "SIGINT"]) process.on(signal, () => this.exitStatus.resolve(0));
    process.on("SIGABRT", () => this.die("aborted by a signal"));
    process.on("SIGHUP", () => this.unix.isInteractive && this.exitStatus.resolve(0));
    // Packets go on flowing whatever happens to a command, or to whoever reads our output.
    for (const event of ["uncaughtException", "unhandledRejection"]) {
      process.on(event, (error) => router.reportFault(error));
    }
    for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});
    const garbage = new GarbageWatch();
    setInterval(() => garbage.check(), 1000 * GARBAGE_CHECK_SECONDS).unref();
    router.faulted.on((error) => error instanceof ThreadStalled && this.die(error.message));
  }

  private die(reason: string): void {
    this.router.log.logger("fatal")("emerg", `${reason}; the router stops`);
    this.router.crashed.emit();
    this.exitStatus.resolve(1);
  }

  private async start(): Promise<void> {
    const { router, unix } = this;
    const script = findStartupScript(unix, this.options.startupFile);
    const ready = Promise.withResolvers<void>();
    attachLogSinks(router, (line) => this.showLog(`${line}\n`));
    // A second router with the same socket must fail before it touches any device.
    await this.listen(new CliServer(router, ready.promise));
    await router.start();
    // Programs wait for the API socket, and then expect the other.
    await router.get(StatsPublisher).listen();
    await router.get(ApiServer).listen(ready.promise);
    if (unix.pidFile) this.writePidFile(unix.pidFile);
    if (script) await Promise.race([this.runScript(script), router.timers.sleep(SCRIPT_PATIENCE_SECONDS)]);
    ready.resolve();
  }

  private async listen(server: CliServer): Promise<void> {
    const { listen, isInteractive } = this.unix;
    if (listen.length === 0 && !isInteractive) await server.listen(SOCKET_NAME);
    for (const [address, place] of new Map(listen.map(({ value, place }) => [value, place]))) {
      await server.listen(address).catch((error) => Promise.reject(locate(error, place)));
    }
  }

  private writePidFile({ value, place }: Placed): void {
    const path = runtimePath(this.unix, value);
    try {
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, `${process.pid}\n`);
    } catch (error) {
      throw new UserError(`cannot write ${quoted(path)}: ${reasonOf(error)}`).at(place);
    }
    this.router.onStop(() => rmSync(path, { force: true }));
  }

  /** As in VPP, a failing line leaves the router up, with the lines before it in force. */
  private async runScript(path: string): Promise<void> {
    const log = this.router.log.logger("startup-config");
    const session = new Session({ write: (text) => void process.stdout.write(text) });
    this.router.onStop(() => session.interrupt());
    const failure = await this.router.cli.submitScript(session, path);
    if (failure) log("error", explain(failure));
    if (session.isEnded) this.exitStatus.resolve(0);
  }
}
