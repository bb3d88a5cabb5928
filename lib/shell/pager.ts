import type { Display } from "./display.ts";
import type { Keyboard } from "./keyboard.ts";
import { widthOf } from "./layout.ts";

/** The pager's prompt, the line below it, and one line of the page before. */
const RESERVED_ROWS = 3;

/** Prints one command's output into the scrollback, and waits for a key after each screenful. */
export class Pager {
  /** The user wants no more. */
  isStopped = false;
  private readonly display: Display;
  private readonly keyboard: Keyboard;
  private readonly interruption = new AbortController();
  private rowsLeft: number;

  constructor(display: Display, keyboard: Keyboard, isOn: boolean) {
    this.display = display;
    this.keyboard = keyboard;
    this.rowsLeft = isOn ? this.pageRows : Infinity;
  }

  async write(text: string): Promise<void> {
    let rest = text;
    while (rest !== "" && !this.isStopped) {
      // The lines of a paste are commands, and no answers to the pager.
      if (this.rowsLeft <= 0 && this.keyboard.hasLine) this.rowsLeft = Infinity;
      if (this.rowsLeft <= 0) await this.ask();
      const length = this.isStopped ? 0 : this.fittingLength(rest);
      if (length > 0) await this.display.print(rest.slice(0, length));
      rest = rest.slice(length);
    }
  }

  /** Ends a wait for a key, and drops what else is written. */
  stop(): void {
    this.isStopped = true;
    this.interruption.abort();
  }

  private get pageRows(): number {
    return Math.max(1, this.display.size.rows - RESERVED_ROWS);
  }

  private fittingLength(text: string): number {
    if (this.rowsLeft === Infinity) return text.length;
    let length = 0;
    while (length < text.length && this.rowsLeft > 0) {
      const end = text.indexOf("\n", length) + 1 || text.length;
      this.rowsLeft -= Math.max(1, Math.ceil(widthOf(text.slice(length, end)) / this.display.size.columns));
      length = end;
    }
    return length;
  }

  private async ask(): Promise<void> {
    const key = await this.keyboard.next(() => this.display.show({ kind: "pager" }), this.interruption.signal);
    const pressed = key?.text || key?.name;
    this.display.show({ kind: "none" });
    if (pressed === "enter" || pressed === "down" || pressed === "j") this.rowsLeft = 1;
    else if (pressed === "a" || pressed === "G" || pressed === "end") this.rowsLeft = Infinity;
    else if (pressed === "page-down" || pressed?.trim() === "") this.rowsLeft = this.pageRows;
    else if (pressed === undefined || ["q", "Q", "ctrl-c", "ctrl-d"].includes(pressed)) this.isStopped = true;
  }
}
