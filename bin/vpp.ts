/** The entry point. Each command loads its code on demand, so that `vpp ctl` never pays for the router. */
import { basename } from "node:path";
import { type BaseContext, Builtins, Cli, Command, Option } from "clipanion";
import { VERSION } from "../lib/runtime/version.ts";
import { explain, messageOf, UserError } from "../lib/text/errors.ts";
import { printable } from "../lib/text/format.ts";

const threadEntry = new URL("./graph-thread.ts", import.meta.url).href;

abstract class VppCommand extends Command {
  override async catch(error: unknown): Promise<void> {
    if (!(error instanceof UserError)) throw error;
    process.stderr.write(`vpp: ${printable(explain(error))}\n`);
    await exit(1);
  }
}

class RunCommand extends VppCommand {
  static override paths = [Command.Default];
  static override usage = Command.Usage({
    description: "Run the router, from a start-up file, from the same words here, or from /etc/vpp/startup.conf.",
    examples: [
      ["From a file", "$0 -c conf/startup.conf"],
      ["With a shell on this terminal", "$0 unix { interactive }"],
    ],
  });
  file = Option.String("-c,--config", { description: "The start-up file" });
  words = Option.Rest();

  async execute(): Promise<number> {
    const { run } = await import("../lib/app/run.ts");
    return run({ file: this.file, words: this.words, threadEntry });
  }
}

class CtlCommand extends VppCommand {
  static override paths = [["ctl"]];
  static override usage = Command.Usage({
    description: "Run one command on a running router. With none, open the shell, or run those of standard input.",
    examples: [["One command", "$0 ctl show interface"]],
  });
  socket = Option.String("-s,--socket", { description: "The router's CLI socket: a path, or HOST:PORT" });
  wantsJson = Option.Boolean("--json", false, { description: "Print what show commands find as JSON" });
  words = Option.Rest();

  async execute(): Promise<number> {
    const { ctl } = await import("../lib/app/ctl.ts");
    return ctl({ socket: this.socket, wantsJson: this.wantsJson, words: this.words });
  }
}

/** The router's commands have negative numbers, as in `limit -1`. A leading space keeps them from being flags. */
function commandLine(): string[] {
  const words = process.argv.slice(2).map((word) => word.replace(/^-\.?\d/, " $&"));
  return basename(process.argv0) === "vppctl" ? ["ctl", ...words] : words;
}

/** Threads and sockets may still be there, so the process does not wait for its event loop to run dry. */
async function exit(status: number): Promise<never> {
  for (const stream of [process.stdout, process.stderr]) await new Promise((resolve) => stream.write("", resolve));
  process.exit(status);
}

const cli = Cli.from<BaseContext>([RunCommand, CtlCommand, Builtins.HelpCommand, Builtins.VersionCommand], {
  binaryName: "vpp",
  binaryLabel: "A vector packet processor",
  binaryVersion: VERSION,
  enableColors: false,
});

function parseCommandLine(): Command | undefined {
  try {
    return cli.process(commandLine());
  } catch (error) {
    process.stderr.write(`vpp: ${printable(messageOf(error).split("\n")[0])}\n  \`vpp --help' lists the commands\n`);
    return undefined;
  }
}

const command = parseCommandLine();
await exit(command ? await cli.run(command) : 2);
