/** The command interpreter. */
import { explain, messageOf, quoted, UserError } from "../text/errors.ts";
import { readTextFile } from "../text/files.ts";
import { inChunks, printable } from "../text/format.ts";
import { type Args, type Parsed, parseArgs } from "./args.ts";
import { type Command, type Output, usageLine } from "./command.ts";
import { type Completion, complete, helpOn } from "./help.ts";
import { Input, InputError } from "./input.ts";
import { commandsOf, isComment, locate } from "./script.ts";
import type { Session } from "./session.ts";
import { Branch } from "./tree.ts";
import { Variables } from "./variables.ts";

export interface CliHooks {
  /** `loggable` is the line, less anything secret. */
  beforeCommand(loggable: string): void;
  afterCommand(): void;
  /** A command threw something other than a `UserError`: a fault of ours. */
  onFault(error: unknown): void;
}

const MAX_SCRIPT_DEPTH = 32;

export class Cli {
  readonly root = new Branch("");
  readonly variables = new Variables();
  private readonly hooks: CliHooks;

  constructor(hooks: CliHooks) {
    this.hooks = hooks;
  }

  add(commands: readonly Command[]): void {
    for (const command of commands) {
      for (const path of [command.path, ...(command.aliases ?? [])]) this.root.add(path.split(" "), command);
    }
  }

  complete(line: string): Completion {
    return complete(this.root, line);
  }

  /** Whether a command may hold keys. A mistyped one names no declaration, so its words are looked at too. */
  holdsSecrets(line: string): boolean {
    return /key|secret|passw/i.test(line) || (this.root.descend(new Input(line)).command?.holdsSecrets ?? false);
  }

  /** Runs what a client sent, up to the first failing command. Returns that failure, for the caller to show. */
  async submit(session: Session, text: string): Promise<UserError | undefined> {
    session.resume();
    try {
      await this.runAll(session, text, () => undefined);
      return undefined;
    } catch (error) {
      if (error instanceof UserError) return error;
      this.hooks.onFault(error);
      return new UserError(`internal error: ${messageOf(error)}`, "`show log' has the details");
    }
  }

  /** Like `submit`, but prints the failure. Returns whether all went well. */
  async execute(session: Session, text: string): Promise<boolean> {
    const failure = await this.submit(session, text);
    if (failure) await session.terminal.write(`${printable(explain(failure))}\n`);
    return !failure;
  }

  /** Stops at the first failing line, and names it. The lines before it stay in force. */
  async runScript(session: Session, path: string): Promise<void> {
    const absolute = session.resolve(path);
    if (session.scripts.includes(absolute)) throw new UserError(`${quoted(path)} runs itself`);
    if (session.scripts.length === MAX_SCRIPT_DEPTH) throw new UserError(`scripts nest over ${MAX_SCRIPT_DEPTH} deep`);
    const text = readTextFile(absolute);
    session.scripts.push(absolute);
    try {
      await this.runAll(session, text, (line) => `${path}:${line}`);
    } finally {
      session.scripts.pop();
    }
  }

  /** Finds a line's command and reads its arguments, without running it. */
  parse(line: string): { command: Command; args: Parsed<Args> } {
    const input = new Input(line);
    const branch = this.root.descend(input);
    const { command } = branch;
    if (!command) throw locate(branch.unknownWord(input), branch.path || undefined);
    try {
      return { command, args: parseArgs(command.args, input) };
    } catch (error) {
      if (!(error instanceof InputError)) throw locate(error, command.path);
      const hint = error.hint ?? `usage: ${usageLine(command)}`;
      throw new InputError(error.message, hint, line, error.offset).at(command.path);
    }
  }

  private async runAll(session: Session, text: string, place: (line: number) => string | undefined): Promise<void> {
    for (const { text: command, line } of commandsOf(text, place)) {
      try {
        if (session.signal.aborted) throw new UserError("interrupted");
        await this.runOne(session, command);
      } catch (error) {
        throw locate(error, place(line));
      }
      if (session.isEnded) return;
      await session.breathe();
    }
  }

  private async runOne(session: Session, typed: string): Promise<void> {
    if (isComment(typed)) return;
    const line = this.variables.expand(session, typed);
    if (/(^|\s)\?$/.test(line)) return this.print(session, helpOn(this.root, line.slice(0, -1)));
    const { command, args } = this.parse(line);
    this.hooks.beforeCommand(command.holdsSecrets ? `${command.path} ...` : line);
    try {
      await this.print(session, await command.run(args, session));
    } catch (error) {
      throw locate(error, command.path);
    } finally {
      this.hooks.afterCommand();
    }
  }

  private async print(session: Session, output: Output | undefined): Promise<void> {
    if (output === undefined) return;
    if (typeof output === "string") return session.terminal.write(`${printable(output)}\n`);
    if (Symbol.asyncIterator in output) {
      for await (const line of output) await session.terminal.write(`${printable(line)}\n`, true);
      return;
    }
    for (const chunk of inChunks(output)) {
      await session.terminal.write(printable(chunk));
      await session.breathe();
      if (session.signal.aborted) return;
    }
  }
}
