import { existsSync } from "node:fs";
import { dirname, relative, resolve } from "node:path";
import { UserError } from "../text/errors.ts";

export interface ScreenSize {
  readonly columns: number;
  readonly rows: number;
}

export interface ScreenLine {
  readonly text: string;
  readonly style?: "heading" | "faint";
}

/** Where a session's output goes. While a returned promise is pending, the command waits for a slow reader. */
export interface Terminal {
  /** Takes whole lines. Live ones report events as they happen, as those of `ping` do, and are never paged. */
  write(text: string, isLive?: boolean): void | Promise<void>;
  /** Called during long work, with a fraction from 0 to 1. */
  progress?(label: string, fraction: number): void;
  /** Replaces the whole screen, until the command ends. */
  draw?(lines: readonly ScreenLine[]): void | Promise<void>;
}

/** What the start-up file and `set terminal` ask of a shell. */
export interface Preferences {
  readonly hasPager: boolean;
  readonly hasColor: boolean;
  readonly historyLimit: number;
}

/** Listens to a session of `vpp check`, which goes on after a fault and only parses what changes no configuration. */
export interface Checker {
  onFault(fault: UserError): void;
  onScript(path: string): void;
}

/** Long work lets other sessions, timers and packets in this often. */
const TURN_MS = 10;

/** One client's state. It runs one command at a time. */
export class Session {
  terminal: Terminal;
  /** Undefined unless a person sits at a terminal. */
  screen: ScreenSize | undefined;
  preferences: Preferences = { hasPager: false, hasColor: false, historyLimit: 0 };
  /** Where relative file names start. */
  directory: string = process.cwd();
  /** Makes `show` commands print JSON. */
  wantsJson = false;
  checker: Checker | undefined;
  readonly variables = new Map<string, string>();
  /** The scripts that are running, outermost first. */
  readonly scripts: string[] = [];
  /** Set by `quit`. */
  isEnded = false;
  private interruption = new AbortController();
  private turnStartedMs = performance.now();

  constructor(terminal: Terminal) {
    this.terminal = terminal;
  }

  /** Aborts when the user presses Ctrl-C or goes away. */
  get signal(): AbortSignal {
    return this.interruption.signal;
  }

  interrupt(): void {
    this.interruption.abort();
  }

  /** Forgets an interruption, before the next command. */
  resume(): void {
    if (this.signal.aborted) this.interruption = new AbortController();
  }

  /** The absolute name of a file that the user named. In a script, one that lies beside the script comes first. */
  resolve(path: string): string {
    const script = this.scripts.at(-1);
    const beside = script && resolve(dirname(script), path);
    return beside && existsSync(beside) ? beside : resolve(this.directory, path);
  }

  /** How messages name a file: from the session's folder if it lies below it. */
  nameOf(absolute: string): string {
    const name = relative(this.directory, absolute);
    return name.startsWith("..") || this.directory === "/" ? absolute : name;
  }

  /** Ends the running command and its scripts, unless a checker wants to hear of every fault. */
  fail(error: unknown): void {
    if (!this.checker || !(error instanceof UserError)) throw error;
    this.checker.onFault(error);
  }

  /** Long work calls this between steps. Anything in the router may have changed when it returns. */
  async breathe(): Promise<void> {
    if (performance.now() - this.turnStartedMs < TURN_MS) return;
    await new Promise(setImmediate);
    this.turnStartedMs = performance.now();
  }
}
