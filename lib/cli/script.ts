/** Joining lines into commands, for scripts and for what clients type. */
import { quoted, UserError } from "../text/errors.ts";
import { splitWords } from "./input.ts";

export const MAX_COMMAND_LENGTH = 1 << 20;

export interface ScriptCommand {
  readonly text: string;
  /** The number of its first line. */
  readonly line: number;
}

const COMMENT_START = /^\s*comment(?![^\s{])/;

/** A remark starts at a `#` that starts a word, outside quotes. */
function withoutRemark(line: string): string {
  if (!line.includes("#")) return line;
  return line.slice(0, splitWords(line).find(({ text, isQuoted }) => !isQuoted && text.startsWith("#"))?.start);
}

export function isComment(command: string): boolean {
  return COMMENT_START.test(command);
}

/** A command goes on after a line that ends in `\`, and while a brace is open. */
export class CommandAssembler {
  private lines: string[] = [];
  private length = 0;
  private depth = 0;
  private lineNumber = 0;

  /** Whether the lines so far are only part of a command. */
  get isOpen(): boolean {
    return this.lines.length > 0;
  }

  /** The lines of the open command, so far. */
  get openText(): string {
    return this.lines.join("");
  }

  /** The number of the line at which the open command began. */
  get firstLine(): number {
    return this.lineNumber - this.lines.length + 1;
  }

  /** Returns a command once this line completes one. */
  push(rawLine: string): ScriptCommand | undefined {
    this.lineNumber++;
    this.length += rawLine.length + 1;
    if (this.length > MAX_COMMAND_LENGTH) {
      this.reset();
      throw new UserError(`a command may be at most ${MAX_COMMAND_LENGTH} characters long`);
    }
    // In a comment, quotes and `#` are prose.
    const isProse = isComment(this.lines[0] ?? rawLine);
    const line = (isProse ? rawLine : withoutRemark(rawLine)).trimEnd();
    const continues = line.endsWith("\\") || (line === "" && rawLine.includes("#") && this.isOpen);
    if (/[{}]/.test(line)) {
      for (const { text, isQuoted } of splitWords(isProse ? line.replaceAll('"', " ") : line)) {
        if (!isQuoted) this.depth += Number(text === "{") - Number(text === "}");
      }
    }
    // A line end stays only inside braces, so that the command is still one if it is read again.
    this.lines.push(line.replace(/\\$/, "") + (this.depth > 0 ? "\n" : " "));
    return continues || this.depth > 0 ? undefined : this.take();
  }

  /** At the end of the input: returns what a last `\` left open, and refuses an open brace. */
  finish(): ScriptCommand | undefined {
    if (this.depth <= 0) return this.take();
    this.reset();
    throw new UserError(`a ${quoted("{")} is never closed`);
  }

  reset(): void {
    this.lines = [];
    this.length = 0;
    this.depth = 0;
  }

  private take(): ScriptCommand | undefined {
    const command = { text: this.openText.trim(), line: this.firstLine };
    this.reset();
    return command.text === "" ? undefined : command;
  }
}

/** The commands of a text, one by one, each with how much of the text is done. `place` names a line, for errors. */
export function* commandsOf(
  text: string,
  place: (line: number) => string | undefined,
): Generator<ScriptCommand & { readonly fraction: number }> {
  const assembler = new CommandAssembler();
  let firstLine = 1;
  try {
    for (let start = 0, end = 0; start < text.length; start = end + 1) {
      end = text.indexOf("\n", start);
      if (end < 0) end = text.length;
      firstLine = assembler.firstLine;
      const command = assembler.push(text.slice(start, end));
      if (command) yield { text: command.text, line: command.line, fraction: end / text.length };
    }
    const last = assembler.finish();
    if (last) yield { ...last, fraction: 1 };
  } catch (error) {
    throw locate(error, place(firstLine));
  }
}

export function locate(error: unknown, place: string | undefined): unknown {
  return error instanceof UserError && place !== undefined ? error.at(place) : error;
}
