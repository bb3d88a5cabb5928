/** Runs commands from a stream of text, with no editing. A failing command does not stop the next. */
import type { Failure, Link } from "../cli/link.ts";
import { CommandAssembler, MAX_COMMAND_LENGTH, type ScriptCommand } from "../cli/script.ts";
import type { Terminal } from "../cli/session.ts";
import { UserError } from "../text/errors.ts";
import { printable } from "../text/format.ts";

export interface LineOutput extends Terminal {
  writeFailure(text: string): void | Promise<void>;
  /** Called when the next command may come, also after an empty line. */
  afterCommand?(): void | Promise<void>;
}

export function failureText({ message, hint }: Failure): string {
  return printable(`${message}\n${hint ? `  ${hint}\n` : ""}`);
}

export class LineRunner {
  hasFailed = false;
  /** Set by `quit`. */
  isEnded = false;
  private readonly link: Link;
  private readonly output: LineOutput;
  private readonly assembler = new CommandAssembler();
  private partial = "";
  private isAfterReturn = false;

  constructor(link: Link, output: LineOutput) {
    this.link = link;
    this.output = output;
  }

  /** Whether whole lines have begun a command that needs more. */
  get isOpen(): boolean {
    return this.assembler.isOpen;
  }

  /** Takes text that is split anywhere, with any line ends. */
  async push(text: string): Promise<void> {
    const lines = (this.isAfterReturn ? text.replace(/^\n/, "") : text).split(/\r\r?\n|\r|\n/);
    this.isAfterReturn = text.endsWith("\r");
    // One character over the limit is enough for the assembler to refuse the line.
    lines[0] = (this.partial + lines[0]).slice(0, MAX_COMMAND_LENGTH + 1);
    this.partial = lines.pop() ?? "";
    for (const line of lines) await this.step(() => this.assembler.push(line));
  }

  /** At the end of the input: runs a last line that has no line end, and refuses an open brace. */
  async finish(): Promise<void> {
    if (this.partial !== "") await this.push("\n");
    if (this.isOpen) await this.step(() => this.assembler.finish());
  }

  private async step(assemble: () => ScriptCommand | undefined): Promise<void> {
    if (this.isEnded) return;
    let command: ScriptCommand | undefined;
    try {
      command = assemble();
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      await this.fail(error);
    }
    if (command) {
      const { failure, isEnded } = await this.link.run(command.text, this.output);
      this.isEnded = isEnded;
      if (failure) await this.fail(failure);
    }
    if (!this.isOpen && !this.isEnded) await this.output.afterCommand?.();
  }

  private async fail(failure: Failure): Promise<void> {
    this.hasFailed = true;
    await this.output.writeFailure(failureText(failure));
  }
}
