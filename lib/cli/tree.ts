/** The commands, arranged by the words of their paths. */
import { didYouMean, quoted } from "../text/errors.ts";
import type { Command } from "./command.ts";
import type { Input, InputError } from "./input.ts";

const WORDS_IN_HELP = 4;

// An abbreviation means the word of the highest rank, so that one which works in VPP keeps its meaning.
const EXTENSION = 0;
const OTHER_SPELLING = 1;
const STANDARD = 2;

function rankOf(command: Command, path: string): number {
  if (command.isExtension) return EXTENSION;
  return path === command.path ? STANDARD : OTHER_SPELLING;
}

export class Branch {
  readonly path: string;
  readonly children = new Map<string, Branch>();
  command: Command | undefined;
  /** The highest of the paths at or below this branch. */
  rank = EXTENSION;

  constructor(path: string) {
    this.path = path;
  }

  /** Every command at or below this branch, once each. */
  commands(): Command[] {
    const below = [...this.children.values()].flatMap((child) => child.commands());
    return [...new Set(this.command ? [this.command, ...below] : below)];
  }

  /** A line of help for the word that leads here. */
  get help(): string {
    const [first, ...others] = this.commands();
    if (this.command || others.length === 0) return first.summary;
    const words = [...this.children.keys()].sort();
    return [...words.slice(0, WORDS_IN_HELP), ...(words.length > WORDS_IN_HELP ? ["..."] : [])].join(", ");
  }

  add(path: string, command: Command, words: readonly string[] = path.split(" ")): void {
    this.rank = Math.max(this.rank, rankOf(command, path));
    if (words.length === 0) {
      if (this.command) throw new Error(`two commands are declared as "${this.path}"`);
      this.command = command;
      return;
    }
    const child = this.children.get(words[0]) ?? new Branch(`${this.path} ${words[0]}`.trimStart());
    this.children.set(words[0], child);
    child.add(path, command, words.slice(1));
  }

  /** Follows the input's words for as long as each names one child. */
  descend(input: Input): Branch {
    const [child, ...others] = this.candidates(input.peekBare());
    if (!child || others.length > 0) return this;
    input.position++;
    return child.descend(input);
  }

  /** The error for input that leads no further than this branch, and is no command. */
  unknownWord(input: Input): InputError {
    const names = [...this.children.keys()].sort();
    const hint = this.nearestChild(input.peekBare()) ?? `what may follow: ${names.join(", ")}`;
    return input.error(`unknown input ${input.quotedRest()}`, hint);
  }

  /** A hint that names the next word of a path which `word` may misspell. */
  nearestChild(word: string | undefined): string | undefined {
    const candidates = this.candidates(word)
      .map(({ path }) => quoted(path))
      .sort();
    return candidates.length > 1
      ? `it could be ${candidates.join(" or ")}`
      : didYouMean(word ?? "", this.children.keys());
  }

  private candidates(word: string | undefined): Branch[] {
    if (word === undefined) return [];
    const exact = this.children.get(word);
    if (exact) return [exact];
    const all = [...this.children].flatMap(([name, child]) => (name.startsWith(word) ? [child] : []));
    const highest = Math.max(...all.map(({ rank }) => rank));
    const matches = all.filter(({ rank }) => rank === highest);
    // Two spellings of one command are no ambiguity.
    const isOneCommand = matches.every((child) => child.command && child.command === matches[0].command);
    return isOneCommand ? matches.slice(0, 1) : matches;
  }
}
