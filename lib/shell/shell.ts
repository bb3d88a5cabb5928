/** The interactive shell. Ink displays it on this machine, and plain escape codes do for telnet and vppctl. */
import type { Completion } from "../cli/help.ts";
import type { Suggestion } from "../cli/input.ts";
import type { Failure, Link } from "../cli/link.ts";
import { CommandAssembler } from "../cli/script.ts";
import type { Preferences } from "../cli/session.ts";
import { UserError } from "../text/errors.ts";
import { oneLine, printable } from "../text/format.ts";
import { Activity } from "./activity.ts";
import { completedWord } from "./completion.ts";
import type { Display } from "./display.ts";
import { Editor } from "./editor.ts";
import type { History } from "./history.ts";
import type { Key, Keyboard } from "./keyboard.ts";
import { failureLines, inColumns, withHelp } from "./layout.ts";
import { Pager } from "./pager.ts";

const RUN: Suggestion = { text: "<cr>", help: "run the command" };

export class Shell {
  private readonly link: Link;
  private readonly display: Display;
  private readonly keyboard: Keyboard;
  private readonly history: History;
  private readonly editor = new Editor();
  private readonly assembler = new CommandAssembler();
  private preferences: Preferences;
  private isEnded = false;

  constructor(link: Link, display: Display, keyboard: Keyboard, history: History) {
    this.link = link;
    this.display = display;
    this.keyboard = keyboard;
    this.history = history;
    this.preferences = link.greeting.preferences;
  }

  /** Returns when the user leaves, or the keyboard closes. */
  async run(): Promise<void> {
    const { banner } = this.link.greeting;
    if (banner) await this.display.print(`${this.display.colors.dim(banner)}\n`);
    this.editor.begin(this.history.lines);
    while (!this.isEnded) {
      const key = await this.keyboard.next(() => this.showPrompt());
      if (!key) break;
      await this.press(key);
    }
    this.display.show({ kind: "none" });
  }

  private get prompt(): string {
    const { prompt } = this.link.greeting;
    return this.assembler.isOpen ? "... ".padStart(prompt.length) : prompt;
  }

  private showPrompt(): void {
    const { search, text, cursor } = this.editor;
    const prompt = search ? `(${search.isFailing ? "failed " : ""}search \`${search.query}') ` : this.prompt;
    this.display.show({ kind: "prompt", prompt, text, cursor });
  }

  private async press(key: Key): Promise<void> {
    if (key.name === "ctrl-d" && this.editor.text === "" && !this.editor.search) {
      this.isEnded = !this.assembler.isOpen;
      return this.abandon("");
    }
    if (this.editor.press(key)) return;
    if (key.name === "enter") await this.submit();
    else if (key.name === "tab") await this.complete();
    else if (key.name === "?") await this.explain();
    else if (key.name === "ctrl-c") await this.abandon("^C");
    else if (key.name === "ctrl-l") this.display.clearScreen();
  }

  /** Moves the edited line into the scrollback. */
  private echo(suffix = ""): void | Promise<void> {
    this.display.show({ kind: "none" });
    return this.display.print(`${this.display.colors.bold(this.prompt)}${this.editor.text}${suffix}\n`);
  }

  private async abandon(mark: string): Promise<void> {
    await this.echo(mark);
    this.assembler.reset();
    this.editor.begin(this.history.lines);
  }

  private async submit(): Promise<void> {
    const typed = this.prompt + this.editor.text;
    await this.echo();
    let command: string | undefined;
    try {
      command = this.assembler.push(this.editor.text)?.text;
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      await this.showFailure(error, "");
    }
    if (command !== undefined) await this.execute(command, typed);
    this.editor.begin(this.history.lines);
  }

  private async execute(command: string, typed: string): Promise<void> {
    const activity = new Activity(this.link, this.display, this.keyboard, this.preferences.hasPager);
    const { failure, isEnded, holdsSecrets, preferences } = await activity.run(command);
    if (preferences.hasColor !== this.preferences.hasColor) this.display.setColor(preferences.hasColor);
    this.preferences = preferences;
    this.isEnded = isEnded;
    if (!isEnded) this.history.add(command, preferences.historyLimit, holdsSecrets);
    if (failure) await this.showFailure(failure, activity.hasPrinted ? "" : typed);
  }

  private showFailure(failure: Failure, typed: string): void | Promise<void> {
    const { size, colors } = this.display;
    return this.display.print(`${failureLines(failure, typed, size.columns, colors).join("\n")}\n`);
  }

  /** Asks the router about the text before the cursor. `start` is in the edited line. */
  private async suggest(): Promise<Completion> {
    const earlierLines = this.assembler.openText;
    const completion = await this.link.complete(earlierLines + this.editor.text.slice(0, this.editor.cursor));
    return { ...completion, start: completion.start - earlierLines.length };
  }

  private async complete(): Promise<void> {
    const { editor } = this;
    const { start, suggestions } = await this.suggest();
    const word = completedWord(editor.text.slice(start, editor.cursor), suggestions);
    const isSpaceThere = word?.endsWith(" ") && editor.text[editor.cursor] === " ";
    if (word !== undefined) return editor.replace(start, editor.cursor + Number(isSpaceThere), word);
    const words = suggestions.filter(({ isPlaceholder }) => !isPlaceholder);
    const shown = start === editor.cursor || words.length === 0 ? suggestions : words;
    const names = shown.map(({ text }) => oneLine(text));
    if (names.length > 0) await this.list("", inColumns(names, this.display.size.columns));
  }

  private async explain(): Promise<void> {
    const { editor } = this;
    const { start, suggestions, problem } = await this.suggest();
    const before = editor.text.slice(0, editor.cursor);
    const isInQuotes = before.replace(/\\./g, "").split('"').length % 2 === 0;
    const isInText = start < editor.cursor && suggestions.some(({ text }) => /^<(text|pattern)>$/.test(text));
    if (isInQuotes || isInText || /(^|\s)#/.test(before)) return editor.insert("?");
    const { size, colors } = this.display;
    const next = problem === undefined && start === editor.cursor ? [...suggestions, RUN] : suggestions;
    if (next.length > 0) return this.list("?", withHelp(next, size.columns, colors));
    await this.list("?", [
      colors.red(printable(problem && start === editor.cursor ? problem : "no word here starts so")),
    ]);
  }

  private async list(suffix: string, lines: readonly string[]): Promise<void> {
    await this.echo(suffix);
    await new Pager(this.display, this.keyboard, this.preferences.hasPager).write(`${lines.join("\n")}\n`);
  }
}
