import { closest, distance } from "fastest-levenshtein";
import { oneLine } from "./format.ts";

/** A fault in what a person asked for. It is shown in words, never with a stack. */
export class UserError extends Error {
  /** What would be right. It gets a line of its own, so that scripts can match the first line as in VPP. */
  readonly hint: string | undefined;

  constructor(message: string, hint?: string) {
    super(message);
    this.hint = hint;
  }

  /** Says where the fault is, in front of what it is. */
  at(place: string): this {
    this.message = `${oneLine(place)}: ${this.message}`;
    return this;
  }

  /** Masks what looks like a key in what the message quotes, and leaves the rest readable. */
  hideKeys(): void {
    this.message = this.message.replace(/`.*'/s, withoutKeys);
  }

  /** Blanks whatever the message quotes, which may be a key. */
  hideInput(): void {
    this.message = this.message.replace(/`.*'/s, "`...'");
  }
}

/** The word after a keyword such as `crypto-key`, and any word with a long run of hex digits. */
const KEY_LIKE = /(?<=-(?:key|psk|secret)\s)[^\s']+|(?<![^\s`])[^\s`']*[\da-f]{8}[^\s']*/gi;

/** It keeps the length, so that offsets in the text still hold. */
export function withoutKeys(text: string): string {
  return text.replace(KEY_LIKE, (key) => "*".repeat(key.length));
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The message and its hint, as lines for a person. */
export function explain(error: unknown): string {
  return error instanceof UserError && error.hint ? `${error.message}\n  ${error.hint}` : messageOf(error);
}

const MAX_QUOTED_LENGTH = 160;

/** Quotes input as VPP does. */
export function quoted(text: string): string {
  return `\`${oneLine(text.length > MAX_QUOTED_LENGTH ? `${text.slice(0, MAX_QUOTED_LENGTH)}...` : text)}'`;
}

/** A hint that names the candidate which `word` most likely misspells, if one is near enough. */
export function didYouMean(word: string, candidates: Iterable<string>): string | undefined {
  const all = [...candidates];
  if (all.length === 0 || word.length > MAX_QUOTED_LENGTH) return undefined;
  const best = closest(word, all);
  const allowed = Math.min(word.length - 1, Math.max(2, Math.floor(word.length / 3)));
  return distance(word, best) <= allowed ? `did you mean ${quoted(best)}?` : undefined;
}

/** The messages of `node:net` have only these codes. */
const SOCKET_REASONS: Readonly<Record<string, string>> = {
  EACCES: "permission denied",
  EADDRINUSE: "the address is in use",
  EADDRNOTAVAIL: "the address is not one of this host's",
  ECONNREFUSED: "nothing is listening there",
  ENOENT: "no such file or directory",
  ENOTFOUND: "no such host",
};

/** The reason of a failed `node:fs` or `node:net` call, without its code and path. */
export function reasonOf(error: unknown): string {
  const message = messageOf(error);
  const { code } = Object(error);
  return SOCKET_REASONS[code] ?? /^E[A-Z0-9]+: ([^,]+)/.exec(message)?.[1] ?? message;
}
