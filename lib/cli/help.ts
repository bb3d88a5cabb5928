/** `?`, `help` and completion. */

import { explain, UserError } from "../text/errors.ts";
import { left } from "../text/format.ts";
import { asArg, parseArgs } from "./args.ts";
import { type Command, usageLine } from "./command.ts";
import { parseFilter } from "./filters.ts";
import { Input, type Suggestion } from "./input.ts";
import { segmentsOf } from "./line.ts";
import type { Branch } from "./tree.ts";

export interface Completion {
  /** The offset of the word that is being completed. */
  readonly start: number;
  readonly suggestions: readonly Suggestion[];
  /** Why the words before that one are no whole command, or undefined if they are. */
  readonly problem: string | undefined;
}

/** Runs the real parser on the last segment of a line, which offers what it would take next. */
function offerNext(root: Branch, input: Input, isFilter: boolean): void {
  if (isFilter) return void parseFilter(input);
  const branch = root.descend(input);
  input.offer(() => [...branch.children].map(([text, child]) => ({ text, help: child.help })));
  if (!branch.command) throw branch.unknownWord(input);
  parseArgs(branch.command.args, input);
  if (branch.command.data) input.offer(() => [{ text: "|", help: "filter the output", isPlaceholder: true }]);
}

/** What may stand at the end of `line`. `expand` replaces variables. */
export function complete(
  root: Branch,
  line: string,
  directory = ".",
  expand = (text: string): string => text,
): Completion {
  let start = line.length;
  while (start > 0 && !/[\s{}]/.test(line[start - 1])) start--;
  if (line[start] === "|") start++;
  const partial = line.slice(start);
  let input: Input | undefined;
  let problem: string | undefined;
  try {
    const segments = segmentsOf(root, expand(line.slice(0, start)), partial);
    input = segments[segments.length - 1];
    input.directory = directory;
    offerNext(root, input, segments.length > 1);
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    problem = explain(error);
  }
  const offered = input?.suggestions ?? [];
  const matches = offered.filter(
    ({ text, isPlaceholder }) => (isPlaceholder && text !== "|") || text.startsWith(partial),
  );
  const unique = new Map(matches.toReversed().map((suggestion) => [suggestion.text, suggestion]));
  return { start, suggestions: [...unique.values()].sort((a, b) => (a.text < b.text ? -1 : 1)), problem };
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
  const { suggestions, problem } = complete(root, `${line} `);
  const next = [...suggestions, ...(problem === undefined ? [{ text: "<cr>", help: "run the command" }] : [])];
  return next.length > 0 ? next.map(({ text, help }) => row(text, help)) : commandHelp(branch.command);
}
