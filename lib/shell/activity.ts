/** The terminal while one command runs: its output and pager, its progress, and the keys that stop it. */

import type { Link, Outcome } from "../cli/link.ts";
import type { ScreenLine, Terminal } from "../cli/session.ts";
import type { Display, Progress } from "./display.ts";
import type { Keyboard } from "./keyboard.ts";
import { Pager } from "./pager.ts";
import { QUIET_MS, REFRESH_MS } from "./progress.ts";
import { fitTables } from "./tables.ts";

export class Activity implements Terminal {
  /** Whether anything stands between the command's line and what comes next. */
  hasPrinted = false;
  private readonly link: Link;
  private readonly display: Display;
  private readonly keyboard: Keyboard;
  private readonly pager: Pager;
  private readonly ending = new AbortController();
  private readonly startedMs = performance.now();
  private quietSinceMs = this.startedMs;
  private latest: Progress | undefined;
  private hasScreen = false;

  constructor(link: Link, display: Display, keyboard: Keyboard, hasPager: boolean) {
    this.link = link;
    this.display = display;
    this.keyboard = keyboard;
    this.pager = new Pager(display, keyboard, hasPager);
  }

  async run(text: string): Promise<Outcome> {
    const outcome = this.link.run(text, this);
    const ticker = setInterval(() => this.showProgress(), REFRESH_MS);
    this.keyboard.catchInterrupts(() => {
      this.link.interrupt();
      this.pager.stop();
    });
    try {
      return await outcome;
    } finally {
      clearInterval(ticker);
      this.keyboard.catchInterrupts(undefined);
      this.ending.abort();
      this.display.show({ kind: "none" });
    }
  }

  /** Live lines still appear after Ctrl-C, so that `ping` ends with its statistics. */
  async write(text: string, isLive = false): Promise<void> {
    this.hasPrinted = true;
    this.quietSinceMs = Infinity;
    await (isLive ? this.display.print(text) : this.pager.write(fitTables(text, this.display.size.columns)));
    if (this.pager.isStopped) this.link.interrupt();
    // A command that reports as it goes needs no other sign of life.
    if (!isLive) this.quietSinceMs = this.latest ? this.startedMs : performance.now();
  }

  progress(label: string, fraction: number): void {
    this.latest = { label, fraction };
  }

  draw(lines: readonly ScreenLine[]): void {
    if (!this.hasScreen) this.stopOnQ();
    this.hasScreen = true;
    this.display.show({ kind: "screen", lines });
  }

  private async stopOnQ(): Promise<void> {
    for (;;) {
      const key = await this.keyboard.next(() => {}, this.ending.signal);
      if (this.ending.signal.aborted) return;
      if (!key || /q/i.test(key.text) || key.name === "ctrl-d") return this.link.interrupt();
    }
  }

  private showProgress(): void {
    const now = performance.now();
    if (this.hasScreen || now - this.quietSinceMs < QUIET_MS) return;
    this.display.show({ kind: "busy", seconds: (now - this.startedMs) / 1000, progress: this.latest });
  }
}
