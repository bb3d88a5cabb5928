/** One line of text, with Emacs keys and a history. It knows nothing of terminals. */
import { MAX_COMMAND_LENGTH } from "../cli/script.ts";
import type { Key } from "./keyboard.ts";

const MAX_UNDO_STEPS = 100;

interface Line {
  readonly text: string;
  readonly cursor: number;
}

/** The state of Ctrl-R. */
export interface Search {
  readonly query: string;
  readonly isFailing: boolean;
}

export class Editor {
  text = "";
  cursor = 0;
  search: Search | undefined;
  /** Oldest first. */
  private history: readonly string[] = [];
  /** The entry that is shown, or the history's length for the new line. */
  private entry = 0;
  private draft = "";
  private killed = "";
  private undoSteps: Line[] = [];
  private lastKeyName = "";

  /** Starts an empty line. What was killed can still be yanked. */
  begin(history: readonly string[]): void {
    this.history = history;
    this.entry = history.length;
    this.search = undefined;
    this.undoSteps = [];
    this.draft = "";
    this.show("");
  }

  /** Returns false for a key that the caller must deal with, such as Enter or Tab. */
  press(key: Key): boolean {
    if (this.search && this.pressInSearch(key, this.search)) return true;
    this.search = undefined;
    const action = key.name === "text" ? () => this.insert(key.text) : this.actions[key.name];
    action?.();
    this.lastKeyName = key.name;
    return action !== undefined;
  }

  insert(text: string): void {
    this.replace(this.cursor, this.cursor, text);
  }

  /** Leaves the cursor after the new text. */
  replace(start: number, end: number, text: string): void {
    // One character over the limit is enough for the line to be refused.
    const fitting = text.slice(0, MAX_COMMAND_LENGTH + 1 - this.text.length + end - start);
    const isTyping = this.lastKeyName === "text" && start === end && this.undoSteps.length > 0;
    if (!isTyping)
      this.undoSteps = [...this.undoSteps.slice(-MAX_UNDO_STEPS), { text: this.text, cursor: this.cursor }];
    this.show(this.text.slice(0, start) + fitting + this.text.slice(end), start + fitting.length);
  }

  private readonly actions: Readonly<Record<string, (() => void) | undefined>> = withOtherNames({
    "ctrl-a home": () => this.moveTo(0),
    "ctrl-e end": () => this.moveTo(this.text.length),
    "ctrl-b left": () => this.moveTo(this.previous(this.cursor)),
    "ctrl-f right": () => this.moveTo(this.following(this.cursor)),
    "alt-b": () => this.moveTo(this.wordStart(/[\p{L}\p{N}]/u)),
    "alt-f": () => this.moveTo(this.wordEnd()),
    backspace: () => this.replace(this.previous(this.cursor), this.cursor, ""),
    "ctrl-d delete": () => this.replace(this.cursor, this.following(this.cursor), ""),
    "ctrl-k": () => this.kill(this.cursor, this.text.length),
    "ctrl-u": () => this.kill(0, this.cursor),
    "ctrl-w": () => this.kill(this.wordStart(/\S/), this.cursor),
    "alt-backspace": () => this.kill(this.wordStart(/[\p{L}\p{N}]/u), this.cursor),
    "alt-d": () => this.kill(this.cursor, this.wordEnd()),
    "ctrl-y": () => this.insert(this.killed),
    "ctrl-t": () => this.transpose(),
    "ctrl-_": () => this.undo(),
    "ctrl-p up": () => this.recall(this.entry - 1),
    "ctrl-n down": () => this.recall(this.entry + 1),
    "ctrl-r": () => this.find("", this.entry),
  });

  private show(text: string, cursor = text.length): void {
    this.text = text;
    this.cursor = cursor;
  }

  private moveTo(cursor: number): void {
    this.cursor = cursor;
  }

  private previous(at: number): number {
    return Math.max(0, at - ((this.text.codePointAt(at - 2) ?? 0) > 0xffff ? 2 : 1));
  }

  private following(at: number): number {
    return Math.min(this.text.length, at + ((this.text.codePointAt(at) ?? 0) > 0xffff ? 2 : 1));
  }

  private wordStart(inWord: RegExp): number {
    let at = this.cursor;
    for (const wanted of [false, true]) {
      while (at > 0 && inWord.test(this.text.slice(this.previous(at), at)) === wanted) at = this.previous(at);
    }
    return at;
  }

  private wordEnd(): number {
    return this.cursor + (/^[^\p{L}\p{N}]*[\p{L}\p{N}]*/u.exec(this.text.slice(this.cursor))?.[0].length ?? 0);
  }

  private kill(start: number, end: number): void {
    if (start === end) return;
    this.killed = this.text.slice(start, end);
    this.replace(start, end, "");
  }

  private transpose(): void {
    const end = this.following(this.cursor);
    const middle = this.previous(end);
    const start = this.previous(middle);
    if (start < middle) this.replace(start, end, this.text.slice(middle, end) + this.text.slice(start, middle));
  }

  private undo(): void {
    const step = this.undoSteps.pop();
    if (step) this.show(step.text, step.cursor);
  }

  private recall(entry: number): void {
    if (entry < 0 || entry > this.history.length) return;
    if (this.entry === this.history.length) this.draft = this.text;
    this.entry = entry;
    this.show(this.history[entry] ?? this.draft);
  }

  /** Shows the newest entry up to `from` that holds `query`. */
  private find(query: string, from: number): void {
    const entry = query === "" ? -1 : this.history.findLastIndex((line, i) => i <= from && line.includes(query));
    this.search = { query, isFailing: query !== "" && entry < 0 };
    if (entry < 0) return;
    this.recall(entry);
    this.cursor = this.text.indexOf(query);
  }

  /** Any other key ends the search, and then does its usual job on the line that was found. */
  private pressInSearch({ name, text }: Key, { query }: Search): boolean {
    if (name === "text" || name === "?") this.find(query + text, this.entry);
    else if (name === "backspace") this.find([...query].slice(0, -1).join(""), this.history.length);
    else if (name === "ctrl-r") this.find(query, this.entry - 1);
    else if (name === "ctrl-g") this.recall(this.history.length);
    else return false;
    if (name === "ctrl-g") this.search = undefined;
    return true;
  }
}

/** Lets one entry of a table stand for several keys, separated by spaces. */
function withOtherNames<T>(table: Record<string, T>): Record<string, T> {
  return Object.fromEntries(
    Object.entries(table).flatMap(([names, value]) => names.split(" ").map((name) => [name, value])),
  );
}
