/** `?`, `help` and completion. */
import { UserError } from "../text/errors.ts";
import { left } from "../text/format.ts";
import { asArg, parseArgs } from "./args.ts";
import { type Command, usageLine } from "./command.ts";
import { Input, type Suggestion } from "./input.ts";
import type { Branch } from "./tree.ts";

export interface Completion {
  /** The offset of the word that is being completed. */
  readonly start: number;
  readonly suggestions: readonly Suggestion[];
  /** Whether the words before that one are a whole command already. */
  readonly isComplete: boolean;
}

/** What may stand at the end of `line`. It runs the real parser, which offers what it would take next. */
export function complete(root: Branch, line: string): Completion {
  let start = line.length;
  while (start > 0 && !/[\s{}]/.test(line[start - 1])) start--;
  const partial = line.slice(start);
  const input = new Input(line.slice(0, start), partial);
  const branch = root.descend(input);
  input.offer(() => [...branch.children].map(([text, child]) => ({ text, help: child.help })));
  let isComplete = false;
  try {
    if (branch.command) isComplete = parseArgs(branch.command.args, input) !== undefined;
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
  }
  const matches = input.suggestions.filter(({ text, isPlaceholder }) => isPlaceholder || text.startsWith(partial));
  const unique = new Map(matches.toReversed().map((suggestion) => [suggestion.text, suggestion]));
  return { start, suggestions: [...unique.values()].sort((a, b) => (a.text < b.text ? -1 : 1)), isComplete };
}

const PATH_WIDTH = 40;

function row(name: string, description: string): string {
  return `  ${left(name, PATH_WIDTH)} ${description}`;
}

function commandHelp(command: Command): string[] {
  const keywords = Object.values(command.args)
    .map(asArg)
    .flatMap(({ keywords: [keyword], help }) => (keyword === undefined ? [] : [`  ${left(keyword, 24)} ${help}`]));
  return [usageLine(command), `  ${command.summary}`, ...keywords];
}

function childRow(child: Branch): string {
  const commands = child.commands();
  const only = child.command ?? (commands.length === 1 ? commands[0] : undefined);
  return only
    ? row(child.command ? child.path : only.path, usageLine(only))
    : row(child.path, `${child.path} commands`);
}

/** Help on the start of a command, in VPP's layout. */
export function helpOn(root: Branch, line: string): string[] {
  const input = new Input(line);
  const branch = root.descend(input);
  if (input.atEnd) {
    const children = [...branch.children.values()].sort((a, b) => (a.path < b.path ? -1 : 1));
    return [...(branch.command ? commandHelp(branch.command) : []), ...children.map(childRow)];
  }
  if (!branch.command) throw branch.unknownWord(input);
  const { suggestions, isComplete } = complete(root, `${line} `);
  const next = [...suggestions, ...(isComplete ? [{ text: "<cr>", help: "run the command" }] : [])];
  return next.length > 0 ? next.map(({ text, help }) => row(text, help)) : commandHelp(branch.command);
}
