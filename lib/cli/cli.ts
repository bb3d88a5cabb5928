/** The command interpreter. */
import { explain, messageOf, quoted, UserError } from "../text/errors.ts";
import { readTextFile } from "../text/files.ts";
import { inChunks, oneLine, printable } from "../text/format.ts";
import type { Command, Output } from "./command.ts";
import { throughFilters } from "./filters.ts";
import { type Completion, complete, helpOn } from "./help.ts";
import { Input } from "./input.ts";
import { jsonLines } from "./json.ts";
import { type ParsedLine, parseLine, takesFreeText } from "./line.ts";
import { commandsOf, isComment, locate } from "./script.ts";
import type { Session } from "./session.ts";
import { Branch } from "./tree.ts";
import { Variables } from "./variables.ts";

export interface CliHooks {
  /** Gets the line in a form that may be logged. It is a function, since most routers log no commands. */
  beforeCommand(loggable: () => string): void;
  afterCommand(): void;
  /** A command threw something other than a `UserError`: a fault of ours. */
  onFault(error: unknown): void;
}

const MAX_SCRIPT_DEPTH = 32;
const PROGRESS_STEP = 0.01;
/** A mistyped command names no declaration, and `define` may hold anything. So the words are looked at too. */
const KEYWORD_OF_SECRET = /(^|[\s_-])(key|psk|secret|passw(or)?d)s?\s+\S/i;

export class Cli {
  readonly root = new Branch("");
  readonly variables = new Variables();
  private readonly hooks: CliHooks;

  constructor(hooks: CliHooks) {
    this.hooks = hooks;
  }

  add(commands: readonly Command[]): void {
    for (const command of commands) {
      for (const path of [command.path, ...(command.aliases ?? [])]) this.root.add(path, command);
    }
  }

  complete(session: Session, line: string): Completion {
    return complete(this.root, line, session.directory, (text) => this.variables.expand(session, text));
  }

  /** Whether a command must stay out of logs and history files. */
  holdsSecrets(line: string): boolean {
    return KEYWORD_OF_SECRET.test(line) || (this.root.descend(new Input(line)).command?.holdsSecrets ?? false);
  }

  /** Runs what a client sent, up to the first failing command. Returns that failure, for the caller to show. */
  submit(session: Session, text: string): Promise<UserError | undefined> {
    session.resume();
    return this.failureOf(this.runAll(session, text, undefined));
  }

  /** Like `submit`, for a file. */
  submitScript(session: Session, path: string): Promise<UserError | undefined> {
    return this.failureOf(this.runScript(session, path));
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
    session.checker?.onScript(absolute);
    session.scripts.push(absolute);
    try {
      await this.runAll(session, text, path.startsWith("/") ? path : session.nameOf(absolute));
    } finally {
      session.scripts.pop();
    }
  }

  private async failureOf(work: Promise<void>): Promise<UserError | undefined> {
    try {
      await work;
      return undefined;
    } catch (error) {
      if (error instanceof UserError) return error;
      this.hooks.onFault(error);
      return new UserError(`internal error: ${messageOf(error)}`, "`show log' has the details");
    }
  }

  private async runAll(session: Session, text: string, file: string | undefined): Promise<void> {
    const place = (line: number): string | undefined => file && `${file}:${line}`;
    let nextProgress = 0;
    try {
      for (const { text: command, line, fraction } of commandsOf(text, place)) {
        try {
          if (session.signal.aborted) throw new UserError("interrupted");
          await this.runOne(session, command);
        } catch (error) {
          if (error instanceof UserError && this.holdsSecrets(command)) {
            error.hideKeys();
            // A script's failure may be logged, and its file and line say enough.
            if (file) error.hideInput();
          }
          session.fail(locate(error, place(line)));
        }
        if (session.isEnded) return;
        if (file && fraction >= nextProgress) {
          session.terminal.progress?.(file, fraction);
          nextProgress = fraction + PROGRESS_STEP;
        }
        await session.breathe();
      }
    } catch (error) {
      session.fail(error);
    }
  }

  private async runOne(session: Session, typed: string): Promise<void> {
    if (isComment(typed)) return;
    const line = this.variables.expand(session, typed);
    if (this.asksForHelp(line)) return this.print(session, helpOn(this.root, line.slice(0, -1)));
    const parsed = parseLine(this.root, line);
    const { command, filters } = parsed;
    if (session.checker && (command.isTransient || command.data)) return;
    this.hooks.beforeCommand(() => (this.holdsSecrets(line) ? `${command.path} ...` : line));
    const { terminal } = session;
    const filtered = filters.length > 0 ? await throughFilters(filters, terminal) : undefined;
    try {
      session.terminal = filtered ?? terminal;
      await this.print(session, await this.outputOf(session, parsed));
      await filtered?.finish();
    } catch (error) {
      throw locate(error, command.path);
    } finally {
      session.terminal = terminal;
      this.hooks.afterCommand();
    }
  }

  private asksForHelp(line: string): boolean {
    if (!line.endsWith("?") || !/(^|\s)\?$/.test(line)) return false;
    const input = new Input(line.slice(0, -1));
    this.root.descend(input);
    return input.atEnd || !takesFreeText(this.root, line);
  }

  private outputOf(session: Session, { command, args, filters }: ParsedLine): ReturnType<Command["run"]> {
    const wantsJson = session.wantsJson || filters.some(({ name }) => name === "json");
    return wantsJson && command.data ? jsonLines(command.data(args, session)) : command.run(args, session);
  }

  private async print(session: Session, output: Output | undefined): Promise<void> {
    if (output === undefined) return;
    if (typeof output === "string") return session.terminal.write(`${printable(output)}\n`);
    if (Symbol.asyncIterator in output) {
      for await (const line of output) await session.terminal.write(`${oneLine(line)}\n`, true);
      return;
    }
    // A line stays one line, so that no name or tag can forge another.
    for (const chunk of inChunks(Iterator.from(output).map(oneLine))) {
      await session.terminal.write(chunk);
      await session.breathe();
      if (session.signal.aborted) return;
    }
  }
}
