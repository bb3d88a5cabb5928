import type { Link } from "../cli/link.ts";
import { runStandardInput } from "./stdio.ts";

export interface ConsoleOptions {
  /** Leaves editing to the terminal. */
  readonly isLineMode?: boolean;
  /** Gets a function that prints above the shell's prompt. */
  onOpen?(print: (text: string) => void): void;
}

/** The shell if a person sits at a terminal, or else the commands of standard input. Returns the exit status. */
export async function runConsole(link: Link, { isLineMode, onOpen }: ConsoleOptions = {}): Promise<number> {
  const { isatty } = await import("node:tty");
  if (!isatty(0)) return Number(!(await runStandardInput(link)));
  if (isLineMode || !isatty(1) || process.env.TERM === "dumb") {
    await runStandardInput(link, link.greeting.prompt);
  } else {
    const { runInkShell } = await import("./ink/terminal.ts");
    await runInkShell(link, onOpen);
  }
  return 0;
}
