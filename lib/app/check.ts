/** `vpp check`: loads start-up files, scripts and plugins into a router that touches nothing, and reports every fault. */
import { resolve } from "node:path";
import { locate } from "../cli/script.ts";
import { Session } from "../cli/session.ts";
import { isStartupText, parseStartup } from "../config/startup.ts";
import { cpuSection, placeThreads } from "../graph/placement.ts";
import { isTestFile } from "../plugin/files.ts";
import type { PluginFile } from "../runtime/plugins.ts";
import type { Router } from "../runtime/router.ts";
import { unixSection } from "../runtime/unix.ts";
import { explain, UserError } from "../text/errors.ts";
import { readTextFile } from "../text/files.ts";
import { printable } from "../text/format.ts";
import { withDryRouter } from "./dry-run.ts";
import { loadPluginFiles, loadPlugins } from "./plugins.ts";
import { findStartupScript } from "./startup-script.ts";

/** The file may be meant for another machine. */
const ANY_CORES = Array.from({ length: 4096 }, (_, core) => core);

function isPlugin(file: string): boolean {
  return /\.[tj]s$/.test(file);
}

class FileCheck {
  readonly faults: string[] = [];
  /** The scripts that the file ran, by their absolute names. */
  readonly scripts = new Set<string>();
  ignored: string[] = [];
  private readonly file: string;

  constructor(file: string) {
    this.file = file;
  }

  /** `named` are the plugins on the command line, from `pluginPaths`. A script may use their commands. */
  async run(pluginPaths: readonly string[], named: readonly PluginFile[]): Promise<void> {
    await this.attempt(async () => {
      const text = readTextFile(this.file);
      const isStartup = !isPlugin(this.file) && isStartupText(text);
      const startup = isStartup ? parseStartup(text, this.file) : [];
      const plugins = isStartup ? await loadPlugins(startup, this.file) : named;
      const own = isStartup ? plugins : named.filter((_, i) => pluginPaths[i] === resolve(this.file));
      this.faults.push(...own.flatMap(({ failure }) => failure ?? []));
      if (!isPlugin(this.file)) await withDryRouter(startup, plugins, (router) => this.load(router, isStartup));
    });
  }

  private async load(router: Router, isStartup: boolean): Promise<void> {
    const { config } = router;
    const { faults, warnings, ignored } = config.remarks;
    const lineOf = (fault: string): number => parseInt(fault.slice(this.file.length + 1), 10) || 0;
    this.faults.push(...[...faults.map(explain), ...warnings].sort((a, b) => lineOf(a) - lineOf(b)));
    this.ignored = [...new Set(ignored)];
    await this.attempt(() => placeThreads(config.get(cpuSection), ANY_CORES), config.placeOf(cpuSection));
    await this.attempt(() => router.start());
    const script = isStartup ? findStartupScript(config.get(unixSection), this.file) : this.file;
    if (script === undefined) return;
    const session = new Session({ write() {} });
    session.checker = {
      onFault: (fault) => this.faults.push(explain(fault)),
      onScript: (path) => this.scripts.add(path),
    };
    const failure = await router.cli.submitScript(session, script);
    if (failure) throw failure;
  }

  private async attempt(work: () => unknown, place?: string): Promise<void> {
    try {
      await work();
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      this.faults.push(explain(locate(error, place)));
    }
  }
}

/** Each file gets an empty router. One that another file runs is judged there, where it has what it builds on. */
export async function check(given: readonly string[]): Promise<number> {
  const files = given.filter((file) => !isTestFile(file));
  for (const file of given.filter(isTestFile)) process.stdout.write(printable(`${file}: left to \`vpp plugin test'\n`));
  const checks = new Map([...new Set(files)].map((file) => [file, new FileCheck(file)]));
  const pluginPaths = [...new Set(files.filter(isPlugin).map((file) => resolve(file)))];
  const named = await loadPluginFiles(pluginPaths);
  for (const each of checks.values()) await each.run(pluginPaths, named);
  const runs = (outer: string, inner: string): boolean => checks.get(outer)?.scripts.has(resolve(inner)) ?? false;
  let status = 0;
  for (const [file, { faults, ignored }] of checks) {
    if (files.some((other) => runs(other, file) && !runs(file, other))) continue;
    if (ignored.length > 0) process.stdout.write(printable(`${file}: no effect here: ${ignored.join(", ")}\n`));
    process.stdout.write(printable(faults.length > 0 ? `${faults.join("\n")}\n` : `${file}: ok\n`));
    if (faults.length > 0) status = 1;
  }
  return status;
}
