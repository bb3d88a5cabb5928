/** Reading a whole line: a command's path, its arguments, and the filters after it. */
import { type Args, asArg, type Parsed, parseArgs } from "./args.ts";
import { type Command, usageLine } from "./command.ts";
import { barsOf, type Filter, parseFilter } from "./filters.ts";
import { Input, InputError, splitWords } from "./input.ts";
import { locate } from "./script.ts";
import type { Branch } from "./tree.ts";
import { restOfLine } from "./values.ts";

export interface ParsedLine {
  readonly command: Command;
  readonly args: Parsed<Args>;
  readonly filters: readonly Filter[];
}

/** Whether a line's command takes free text, in which `|` and `?` are mostly just characters. */
export function takesFreeText(root: Branch, line: string): boolean {
  const args = root.descend(new Input(line)).command?.args ?? {};
  return Object.values(args).some((arg) => asArg(arg).value === restOfLine);
}

/** The command, and then each filter. Offsets in all of them count from the start of the line. */
export function segmentsOf(root: Branch, line: string, partial?: string): Input[] {
  const bars = line.includes("|") ? barsOf(line, takesFreeText(root, line)) : [];
  if (bars.length === 0) return [new Input(line, partial)];
  return [-1, ...bars].map((bar, i) => {
    const upToEnd = line.slice(0, bars[i]);
    const words = splitWords(upToEnd.slice(bar + 1)).map((word) => ({ ...word, start: word.start + bar + 1 }));
    return new Input(upToEnd, partial, words);
  });
}

function parseCommand(root: Branch, input: Input): { command: Command; args: Parsed<Args> } {
  const branch = root.descend(input);
  const { command } = branch;
  if (!command) throw locate(branch.unknownWord(input), branch.path || undefined);
  const firstArg = input.position;
  try {
    return { command, args: parseArgs(command.args, input) };
  } catch (error) {
    if (!(error instanceof InputError)) throw locate(error, command.path);
    // The first word after the path may be a misspelt longer path.
    const longerPath = input.position === firstArg ? branch.nearestChild(input.peekBare()) : undefined;
    const hint = error.hint ?? longerPath ?? `usage: ${usageLine(command)}`;
    throw new InputError(error.message, hint, input.line, error.offset).at(command.path);
  }
}

export function parseLine(root: Branch, line: string): ParsedLine {
  const [first, ...others] = segmentsOf(root, line);
  const { command, args } = parseCommand(root, first);
  const filters = others.map((input) => {
    const filter = parseFilter(input);
    if (filter.name !== "json" || command.data) return filter;
    input.position = 0;
    throw input.error("only show commands print JSON").at(command.path);
  });
  return { command, args, filters };
}
