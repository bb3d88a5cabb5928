/** Where a session's output goes. */
export interface Terminal {
  /** Takes whole lines. While the returned promise is pending, the command waits for a slow reader. */
  write(text: string): void | Promise<void>;
  /** Called during long work, with a fraction from 0 to 1. */
  progress?(label: string, fraction: number): void;
}

/** Long work lets other sessions, timers and packets in this often. */
const TURN_MS = 10;

/** One client's state. It runs one command at a time. */
export class Session {
  readonly terminal: Terminal;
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

  /** Long work calls this between steps. Anything in the router may have changed when it returns. */
  async breathe(): Promise<void> {
    if (performance.now() - this.turnStartedMs < TURN_MS) return;
    await new Promise(setImmediate);
    this.turnStartedMs = performance.now();
  }
}
