/** What a terminal sends, as keys. Whatever is typed or pasted ahead waits here for its turn. */

export interface Key {
  /** "text", or a name such as "enter", "left", "ctrl-a" or "alt-b". */
  readonly name: string;
  readonly text: string;
}

const ESCAPE = "\x1b";
const CTRL_C = "\x03";
const MAX_PENDING_LENGTH = 1 << 20;
const MAX_SEQUENCE_LENGTH = 16;

/** What follows ESC. */
const SEQUENCES: Readonly<Record<string, string>> = {
  "[A": "up",
  "[B": "down",
  "[C": "right",
  "[D": "left",
  "[H": "home",
  "[F": "end",
  "[1~": "home",
  "[7~": "home",
  "[4~": "end",
  "[8~": "end",
  "[3~": "delete",
  "[6~": "page-down",
  "[1;5C": "alt-f",
  "[1;3C": "alt-f",
  "[1;5D": "alt-b",
  "[1;3D": "alt-b",
  "[200~": "paste-start",
  "[201~": "paste-end",
  "\x7f": "alt-backspace",
  "\b": "alt-backspace",
};
const CONTROL_NAMES: Readonly<Record<string, string>> = {
  "\t": "tab",
  "\n": "enter",
  "\b": "backspace",
  "\x7f": "backspace",
};

function controlName(character: string): string {
  return CONTROL_NAMES[character] ?? `ctrl-${String.fromCharCode(character.charCodeAt(0) + 64).toLowerCase()}`;
}

export class Keyboard {
  /** While this is set, Ctrl-C calls it and drops what was typed ahead, as a terminal's own driver does. */
  private onInterrupt: (() => void) | undefined;
  private pending = "";
  private isAfterReturn = false;
  private isPasting = false;
  private isClosed = false;
  private changed = Promise.withResolvers<void>();

  /** Whether a whole line waits. */
  get hasLine(): boolean {
    return this.pending.includes("\n");
  }

  /** The promise is pending while too much waits, and the caller should stop reading. */
  async feed(text: string): Promise<void> {
    // Terminals send Enter as CR, telnet as CR LF or CR NUL, and vppctl as LF.
    this.pending += (this.isAfterReturn ? text.replace(/^[\n\0]/, "") : text).replace(/\r[\n\0]?/g, "\n");
    this.isAfterReturn = text.endsWith("\r");
    this.lookForInterrupt();
    this.notify();
    while (this.pending.length > MAX_PENDING_LENGTH && !this.isClosed) await this.changed.promise;
  }

  /** No more will come. What waits is still handed out. */
  close(): void {
    this.isClosed = true;
    this.notify();
  }

  catchInterrupts(onInterrupt: (() => void) | undefined): void {
    this.onInterrupt = onInterrupt;
    this.lookForInterrupt();
  }

  /** Calls `beforeWaiting` if no key is there yet. Returns undefined at the end, or once `signal` aborts. */
  async next(beforeWaiting: () => void, signal?: AbortSignal): Promise<Key | undefined> {
    const wake = (): void => this.notify();
    signal?.addEventListener("abort", wake);
    try {
      while (!signal?.aborted) {
        const key = this.take();
        if (key || this.isClosed) return key;
        beforeWaiting();
        await this.changed.promise;
      }
      return undefined;
    } finally {
      signal?.removeEventListener("abort", wake);
    }
  }

  private notify(): void {
    this.changed.resolve();
    this.changed = Promise.withResolvers();
  }

  private lookForInterrupt(): void {
    const at = this.onInterrupt ? this.pending.lastIndexOf(CTRL_C) : -1;
    if (at < 0) return;
    this.pending = this.pending.slice(at + 1);
    this.isPasting = false;
    this.onInterrupt?.();
  }

  private consume(length: number): string {
    const text = this.pending.slice(0, length);
    if (this.pending.length > MAX_PENDING_LENGTH) this.notify();
    this.pending = this.pending.slice(length);
    return text;
  }

  private take(): Key | undefined {
    if (this.pending === "") return undefined;
    if (this.pending.startsWith(ESCAPE)) return this.takeSequence();
    const run = /^[^\p{Cc}?]+/u.exec(this.pending)?.[0];
    if (run) return { name: "text", text: this.consume(run.length) };
    // Not every terminal marks a paste. Nobody types a second line before the first has appeared.
    const isPasted = this.isPasting || /\n./s.test(this.pending);
    const text = this.consume(1);
    if (text === "?") return { name: isPasted ? "text" : "?", text };
    return text === "\t" && isPasted ? { name: "text", text: " " } : { name: controlName(text), text: "" };
  }

  private takeSequence(): Key | undefined {
    const rest = this.pending.slice(1, MAX_SEQUENCE_LENGTH);
    if (/^(\[[\d;]*|O)?$/.test(rest) && rest.length < MAX_SEQUENCE_LENGTH - 1) return undefined;
    // An ESC before another control key stood alone, and must not swallow that key.
    const sequence = /^(\[[\d;]*[@-~]|O[A-Z]|[ -\x7f\b])/.exec(rest)?.[0] ?? "";
    this.consume(1 + sequence.length);
    const name = SEQUENCES[sequence.replace(/^O/, "[")] ?? `alt-${sequence}`;
    if (name.startsWith("paste-")) this.isPasting = name === "paste-start";
    return { name, text: "" };
  }
}
