/** `| include`, `| exclude`, `| begin`, `| count` and `| json` after a command. */
import { messageOf, quoted, UserError } from "../text/errors.ts";
import { type Input, splitWords } from "./input.ts";
import type { Terminal } from "./session.ts";
import { choice, requireValue } from "./values.ts";

const FILTERS = {
  begin: "print from the first line that matches",
  count: "print how many lines there are",
  exclude: "print the lines that do not match",
  include: "print the lines that match",
  json: "print the data of a show command as JSON",
};
const filterName = choice(FILTERS);
const MAX_FILTERS = 16;
const MAX_PATTERN_LENGTH = 512;

export interface Filter {
  readonly name: keyof typeof FILTERS;
  readonly pattern: string;
}

/** A `|` that starts a word, or that a space follows. Any other is part of a word, as in `up|down`. */
const QUOTED_OR_BAR = /"(?:[^"\\\n]|\\.)*"|(?<=\s)\||\|(?=\s|$)/g;

/** The offsets of the bars in a line. In free text a bar counts only before a filter's whole name. */
export function barsOf(line: string, isFreeText: boolean): number[] {
  if (!line.includes("|")) return [];
  const bars = [...line.matchAll(QUOTED_OR_BAR)].flatMap(({ 0: text, index }) => (text === "|" ? [index] : []));
  if (bars.length > MAX_FILTERS && !isFreeText) throw new UserError(`there can be at most ${MAX_FILTERS} filters`);
  const startsFilter = (bar: number): boolean =>
    Object.hasOwn(FILTERS, /^\s*(\S*)/.exec(line.slice(bar + 1))?.[1] ?? "");
  return isFreeText ? bars.filter(startsFilter).slice(0, MAX_FILTERS) : bars;
}

/** `input` holds the words between one bar and the next. */
export function parseFilter(input: Input): Filter {
  const name = requireValue(filterName, input);
  if (name === "count" || name === "json") {
    if (!input.atEnd) throw input.error(`unknown input ${input.quotedRest()}`, `${name} takes no pattern`);
    return { name, pattern: "" };
  }
  input.offer(() => [{ text: "<pattern>", help: "a regular expression, or plain text", isPlaceholder: true }]);
  if (input.atEnd) throw input.expected("<pattern>");
  if (input.rest().length > MAX_PATTERN_LENGTH) throw input.expected(`up to ${MAX_PATTERN_LENGTH} characters`);
  const [first, ...others] = splitWords(input.rest());
  // Quotes only keep spaces and bars. A backslash inside them is the regular expression's own.
  return { name, pattern: first.isQuoted && others.length === 0 ? input.rest().slice(1, -1) : input.rest() };
}

/** RE2 takes linear time, so no pattern can hold up the router. */
async function matcherOf(pattern: string): Promise<(line: string) => boolean> {
  if (!/[\\^$.*+?()[{|]/.test(pattern)) return (line) => line.includes(pattern);
  const { RE2JS } = await import("re2js");
  try {
    const expression = RE2JS.compile(pattern);
    return (line) => expression.test(line);
  } catch (error) {
    throw new UserError(`${quoted(pattern)} is no regular expression`, messageOf(error).replace(/^.*?: /, ""));
  }
}

export interface FilteredTerminal extends Terminal {
  /** The command has ended. */
  finish(): Promise<void>;
}

async function filtered({ name, pattern }: Filter, next: FilteredTerminal): Promise<FilteredTerminal> {
  const matches = await matcherOf(pattern);
  let count = 0;
  const keeps = (line: string): boolean => {
    if (name === "exclude") return !matches(line);
    if ((name === "begin" && count > 0) || matches(line)) return ++count > 0 && name !== "count";
    return false;
  };
  return {
    progress: next.progress,
    write(text, isLive) {
      const kept = text.split("\n").slice(0, -1).filter(keeps);
      return kept.length > 0 ? next.write(`${kept.join("\n")}\n`, isLive) : undefined;
    },
    async finish() {
      if (name === "count") await next.write(`${count}\n`);
      await next.finish();
    },
  };
}

/** A terminal that passes what is written to it through the filters, in order, and on to `terminal`. */
export async function throughFilters(filters: readonly Filter[], terminal: Terminal): Promise<FilteredTerminal> {
  let chain: FilteredTerminal = {
    write: (text, isLive) => terminal.write(text, isLive),
    progress: (label, fraction) => terminal.progress?.(label, fraction),
    async finish() {},
  };
  for (const filter of filters.toReversed()) if (filter.name !== "json") chain = await filtered(filter, chain);
  return chain;
}
