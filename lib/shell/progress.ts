import { oneLine } from "../text/format.ts";
import { ERASE_BELOW, type Progress } from "./display.ts";

/** Quick commands show no progress, which would only flicker. */
export const QUIET_MS = 700;
export const REFRESH_MS = 100;
const BAR_CELLS = 20;

/** Long work on one line of plain text. */
export function progressLine(seconds: number, progress: Progress | undefined): string {
  const time = `${seconds.toFixed(0)} s, Ctrl-C stops`;
  if (!progress) return `working: ${time}`;
  const bar = "#".repeat(Math.round(progress.fraction * BAR_CELLS)).padEnd(BAR_CELLS, ".");
  return `[${bar}] ${Math.floor(progress.fraction * 100)}% ${oneLine(progress.label).slice(-24)}: ${time}`;
}

/** Progress for a command that runs without the shell. It shows only if standard error is a terminal. */
export class ProgressMeter {
  private startedMs: number | undefined;
  private shownAtMs: number | undefined;

  show(progress: Progress): void {
    const now = performance.now();
    this.startedMs ??= now;
    if (now - this.startedMs < QUIET_MS || now - (this.shownAtMs ?? 0) < REFRESH_MS || !process.stderr.isTTY) return;
    const line = progressLine((now - this.startedMs) / 1000, progress).slice(0, process.stderr.columns - 1);
    process.stderr.write(`\r${line}${ERASE_BELOW}`);
    this.shownAtMs = now;
  }

  clear(): void {
    if (this.shownAtMs !== undefined) process.stderr.write(`\r${ERASE_BELOW}`);
    this.startedMs = undefined;
    this.shownAtMs = undefined;
  }
}
