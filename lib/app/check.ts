/** `vpp check`: loads start-up files and scripts into a router that touches nothing, and reports every fault. */
import { resolve } from "node:path";
import { locate } from "../cli/script.ts";
import { Session } from "../cli/session.ts";
import { isStartupText, parseStartup } from "../config/startup.ts";
import { cpuSection, placeThreads } from "../graph/placement.ts";
import type { Router } from "../runtime/router.ts";
import { unixSection } from "../runtime/unix.ts";
import { explain, UserError } from "../text/errors.ts";
import { readTextFile } from "../text/files.ts";
import { printable } from "../text/format.ts";
import { dryRouter } from "./dry-run.ts";
import { findStartupScript } from "./startup-script.ts";

/** The file may be meant for another machine. */
const ANY_CORES = Array.from({ length: 4096 }, (_, core) => core);

class FileCheck {
  readonly faults: string[] = [];
  /** The scripts that the file ran, by their absolute names. */
  readonly scripts = new Set<string>();
  ignored: string[] = [];
  private readonly file: string;

  constructor(file: string) {
    this.file = file;
  }

  async run(): Promise<void> {
    await this.attempt(async () => {
      const text = readTextFile(this.file);
      const isStartup = isStartupText(text);
      const startup = isStartup ? parseStartup(text, this.file) : [];
      const router = dryRouter(startup);
      try {
        await this.load(router, isStartup);
      } finally {
        await router.stop();
        router.graph.release();
      }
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
export async function check(files: readonly string[]): Promise<number> {
  const checks = new Map([...new Set(files)].map((file) => [file, new FileCheck(file)]));
  for (const each of checks.values()) await each.run();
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
