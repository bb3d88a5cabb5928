/** The entry point. The commands are declared in lib/app/commands.ts. */
import { parseCtlLine } from "../lib/app/ctl-line.ts";
import { flushOutput } from "../lib/app/print.ts";
import { parseRunLine } from "../lib/app/run-line.ts";
import { explain, UserError } from "../lib/text/errors.ts";
import { printable } from "../lib/text/format.ts";

async function main(argv: string[]): Promise<number> {
  // Scripts call `vpp ctl` in loops, and loading clipanion would double the time that it takes.
  const ctlOptions = parseCtlLine(argv);
  if (ctlOptions) return (await import("../lib/app/ctl.ts")).ctl(ctlOptions);
  const runOptions = parseRunLine(argv);
  if (runOptions) {
    // The router is up a third sooner if its first graph thread loads while the control plane does.
    (await import("../lib/app/spare-worker.ts")).prepareWorker();
    return (await import("../lib/app/run.ts")).run(runOptions).finally(flushOutput);
  }
  return (await import("../lib/app/commands.ts")).runCommand(argv);
}

const isVppctl = /(^|\/)vppctl$/.test(process.argv0);
try {
  process.exit(await main([...(isVppctl ? ["ctl"] : []), ...process.argv.slice(2)]));
} catch (error) {
  const text = error instanceof UserError ? explain(error) : Bun.inspect(error);
  await Bun.write(Bun.stderr, `vpp: ${printable(text)}\n`);
  process.exit(1);
}
