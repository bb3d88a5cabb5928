/** The commands, arranged by the words of their paths. */
import { didYouMean, quoted } from "../text/errors.ts";
import type { Command } from "./command.ts";
import type { Input, InputError } from "./input.ts";

const WORDS_IN_HELP = 4;

export class Branch {
  readonly path: string;
  readonly children = new Map<string, Branch>();
  command: Command | undefined;
  /** Whether VPP has a command at or below this branch. */
  isStandard = false;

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

  add(words: readonly string[], command: Command): void {
    this.isStandard ||= !command.isExtension;
    if (words.length === 0) {
      if (this.command) throw new Error(`two commands are declared as "${this.path}"`);
      this.command = command;
      return;
    }
    const child = this.children.get(words[0]) ?? new Branch(`${this.path} ${words[0]}`.trimStart());
    this.children.set(words[0], child);
    child.add(words.slice(1), command);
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
    const candidates = this.candidates(word).map(({ path }) => quoted(path));
    return candidates.length > 1
      ? `it could be ${candidates.join(" or ")}`
      : didYouMean(word ?? "", this.children.keys());
  }

  private candidates(word: string | undefined): Branch[] {
    if (word === undefined) return [];
    const exact = this.children.get(word);
    if (exact) return [exact];
    const all = [...this.children].flatMap(([name, child]) => (name.startsWith(word) ? [child] : []));
    const matches = all.some((child) => child.isStandard) ? all.filter((child) => child.isStandard) : all;
    // Two spellings of one command are no ambiguity.
    const isOneCommand = matches.every((child) => child.command && child.command === matches[0].command);
    return isOneCommand ? matches.slice(0, 1) : matches;
  }
}
