/** The commands of the executable. Each loads its code on demand. */
import { type BaseContext, Builtins, Cli, Command, Option } from "clipanion";
import { VERSION } from "../runtime/version.ts";
import { messageOf, UserError } from "../text/errors.ts";
import { flushOutput } from "./print.ts";

class RunCommand extends Command {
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
    const { run } = await import("./run.ts");
    return run({ file: this.file, words: this.words });
  }
}

class CtlCommand extends Command {
  static override paths = [["ctl"]];
  static override usage = Command.Usage({
    description: "Run one command on a running router. With none, open the shell, or run those of standard input.",
    examples: [["One command", "$0 ctl show interface"]],
  });
  socket = Option.String("-s,--socket", { description: "The router's CLI socket: a path, or HOST:PORT" });
  wantsJson = Option.Boolean("--json", false, { description: "Print what show commands find as JSON" });
  words = Option.Rest();

  async execute(): Promise<number> {
    const { ctl } = await import("./ctl.ts");
    return ctl({ socket: this.socket, wantsJson: this.wantsJson, words: this.words });
  }
}

class CheckCommand extends Command {
  static override paths = [["check"]];
  static override usage = Command.Usage({
    description: "Check start-up files, scripts and plugins, without root and without touching a device.",
    examples: [["A start-up file, with the script that it runs", "$0 check /etc/vpp/startup.conf"]],
  });
  files = Option.Rest({ name: "file", required: 1 });

  async execute(): Promise<number> {
    const { check } = await import("./check.ts");
    return check(this.files);
  }
}

class ApiCommand extends Command {
  static override paths = [["api"]];
  static override usage = Command.Usage({
    description: "Send a message of the binary API, and print the replies as JSON. With none, list the messages.",
    examples: [
      ["A dump", "$0 api sw_interface_dump"],
      ["A request with fields; - reads them from standard input", `$0 api delete_loopback '{"sw_if_index": 1}'`],
    ],
  });
  socket = Option.String("-s,--socket", { description: "The router's API socket" });
  isShared = Option.Boolean("--shared-memory", false, { description: "Send the messages through shared memory" });
  watch = Option.String("--watch", { description: "Then print each event of this name, until interrupted" });
  plugin = Option.String("--plugin", { description: "A plugin's file, to know its messages too" });
  message = Option.String({ required: false });
  json = Option.String({ required: false });

  async execute(): Promise<void> {
    const { api } = await import("./api.ts");
    const { socket, message: name, json, watch, plugin } = this;
    return api({ socket, transport: this.isShared ? "shared-memory" : "socket", name, json, watch, plugin });
  }
}

class StatsCommand extends Command {
  static override paths = [["stats"]];
  static override usage = Command.Usage({
    description: "Print the statistics of a running router: all, or those whose names match a regular expression.",
    examples: [["What each interface has received", "$0 stats /interfaces/.*/rx$"]],
  });
  socket = Option.String("-s,--socket", { description: "The router's statistics socket" });
  wantsJson = Option.Boolean("--json", false, { description: "Print one JSON object" });
  patterns = Option.Rest();

  async execute(): Promise<void> {
    const { stats } = await import("./stats.ts");
    return stats({ socket: this.socket, patterns: this.patterns, wantsJson: this.wantsJson });
  }
}

class DemoCommand extends Command {
  static override paths = [["demo"]];
  static override usage = Command.Usage({
    description: "Route generated traffic through a small router, and show what happened. It needs no root.",
  });

  async execute(): Promise<number> {
    const { demo } = await import("./demo.ts");
    return demo();
  }
}

class NewPluginCommand extends Command {
  static override paths = [["plugin", "new"]];
  static override usage = Command.Usage({
    description: "Write a working plugin, with its type declarations and a test, into a new folder.",
  });
  name = Option.String();

  async execute(): Promise<void> {
    const { newPlugin } = await import("./new-plugin.ts");
    return newPlugin(this.name);
  }
}

class TestPluginCommand extends Command {
  static override paths = [["plugin", "test"]];
  static override usage = Command.Usage({
    description: "Run plugins' tests: these files, or each NAME.test.ts in the working folder. It needs no root.",
  });
  files = Option.Rest({ name: "file" });

  async execute(): Promise<number> {
    const { runTests } = await import("./testing/runner.ts");
    return runTests(this.files);
  }
}

class LabCommand extends Command {
  static override paths = [["lab", "ipv6-only"]];
  static override usage = Command.Usage({
    description: "Run a command, or a shell, on a network that has only IPv6, behind NAT64 and DNS64. It needs root.",
    examples: [["Does a program work there?", "$0 lab ipv6-only -- curl http://example.com/"]],
  });
  nameServer = Option.String("--name-server", { description: "The name server to ask, in the place of the host's" });
  command = Option.Rest({ name: "command" });

  async execute(): Promise<number> {
    const { lab } = await import("./lab.ts");
    return lab({ nameServer: this.nameServer, command: this.command });
  }
}

class CompletionsCommand extends Command {
  static override paths = [["completions"]];
  static override usage = Command.Usage({
    description: "Print the completion script for bash, zsh or fish.",
    examples: [["For this bash", "source <($0 completions bash)"]],
  });
  shell = Option.String();

  async execute(): Promise<void> {
    const { completionScript } = await import("./completions.ts");
    process.stdout.write(completionScript(this.shell));
  }
}

const COMMANDS = [
  RunCommand,
  DemoCommand,
  LabCommand,
  CompletionsCommand,
  CtlCommand,
  ApiCommand,
  StatsCommand,
  CheckCommand,
  NewPluginCommand,
  TestPluginCommand,
];

function parse(cli: Cli, argv: string[]): Command {
  try {
    return cli.process(argv);
  } catch (error) {
    const message = messageOf(error);
    // The parser lists each way to read the words, so a usage may come more than once.
    const usages = new Set(message.match(/(?<=^(?:\$| *\d+\.) )vpp .*/gm));
    throw new UserError(message.split("\n")[0], [...usages, "`vpp --help' lists the commands"].join("\n  "));
  }
}

/** Returns the exit status. A `UserError` is left for the caller to show. */
export async function runCommand(argv: string[]): Promise<number> {
  const cli = Cli.from<BaseContext>([...COMMANDS, Builtins.HelpCommand, Builtins.VersionCommand], {
    binaryName: "vpp",
    binaryLabel: "A vector packet processor",
    binaryVersion: VERSION,
    enableColors: false,
  });
  // The completion scripts pass on half a command line, which is not for parsing. As vppctl, `ctl` stands before it.
  const completeAt = argv.slice(0, 2).indexOf("--complete");
  if (completeAt >= 0) {
    const { completeWords } = await import("./completions.ts");
    await Bun.write(Bun.stdout, await completeWords(cli.definitions(), argv.toSpliced(completeAt, 1)));
    return 0;
  }
  const command = parse(cli, argv);
  let failure: unknown;
  command.catch = async (error): Promise<void> => {
    failure = error;
  };
  const status = await cli.run(command);
  await flushOutput();
  if (failure) throw failure;
  return status;
}
