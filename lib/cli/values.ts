/** The kinds of value that commands take. */

import { didYouMean, quoted } from "../text/errors.ts";
import { filesStartingWith } from "../text/files.ts";
import { parseInteger, parseIntegerList, parseNumber } from "../text/numbers.ts";
import { type Family, type IpAddress, type IpPrefix, parseAddress, parsePrefix } from "../wire/address.ts";
import { type Mac, parseMac } from "../wire/mac.ts";
import type { Input, InputError, Suggestion } from "./input.ts";

export interface Value<T> {
  /** How usage lines show it, such as "<interface>" or "up|down". */
  readonly label: string;
  /** Consumes a value. Returns undefined, and consumes nothing, if the next word is of another kind. */
  parse(input: Input): T | undefined;
  /** The error for when the value must come next, and `parse` found none. */
  mismatch(input: Input): InputError;
}

export function requireValue<T>(value: Value<T>, input: Input): T {
  const parsed = value.parse(input);
  if (parsed === undefined) throw value.mismatch(input);
  return parsed;
}

export interface WordKind<T> {
  readonly label: string;
  /** A noun phrase that completes "expected ...". */
  readonly help: string;
  parse(text: string): T | undefined;
  suggest?(partial: string, directory: string): Iterable<string>;
}

/** A value of one word. */
export function word<T>({ label, help, parse, suggest }: WordKind<T>): Value<T> {
  return {
    label,
    parse(input) {
      input.offer((partial) => [
        { text: label, help, isPlaceholder: true },
        ...Array.from(suggest?.(partial, input.directory) ?? [], (text) => ({ text, help })),
      ]);
      const next = input.peek();
      const value = next && (next.isQuoted || !/^[{}]$/.test(next.text)) ? parse(next.text) : undefined;
      if (value !== undefined) input.position++;
      return value;
    },
    mismatch: (input) => input.expected(input.atEnd ? `${label}, ${help}` : help),
  };
}

/** Something that exists in the router, given by its name. */
export function existing<T>(
  noun: string,
  find: (name: string) => T | undefined,
  names: () => Iterable<string>,
): Value<T> {
  const help = `${/^[aeiou]/.test(noun) ? "an" : "a"} ${noun}`;
  const value = word({ label: `<${noun}>`, help, parse: find, suggest: names });
  return {
    ...value,
    mismatch(input) {
      const next = input.peek();
      return next
        ? input.error(`unknown ${noun} ${input.quotedRest()}`, didYouMean(next.text, names()))
        : value.mismatch(input);
    },
  };
}

/** One of a few words, each with its line of help. A unique prefix will do. */
export function choice<const K extends string>(helpByWord: Readonly<Record<K, string>>): Value<K> {
  const choices = Object.keys(helpByWord) as K[];
  return {
    label: choices.join("|"),
    parse(input) {
      input.offer((): Suggestion[] => choices.map((text) => ({ text, help: helpByWord[text] })));
      const next = input.peekBare();
      const matches = choices.filter((each) => next !== undefined && each.startsWith(next));
      const match = matches.length === 1 ? matches[0] : matches.find((each) => each === next);
      if (match !== undefined) input.position++;
      return match;
    },
    mismatch: (input) => input.expected(choices.map(quoted).join(" or "), didYouMean(input.peekBare() ?? "", choices)),
  };
}

/** The first of two kinds that fits. */
export function either<A, B>(first: Value<A>, second: Value<B>): Value<A | B> {
  const label = `${first.label}|${second.label}`;
  return {
    label,
    parse: (input) => first.parse(input) ?? second.parse(input),
    mismatch: (input) => input.expected(label),
  };
}

function bounded(label: string, noun: string, parse: typeof parseNumber, min: number, max: number): Value<number> {
  const help = `${noun} from ${min} to ${max}`;
  const value = word({ label, help, parse });
  return {
    ...value,
    parse(input) {
      const number = value.parse(input);
      if (number === undefined || (number >= min && number <= max)) return number;
      input.position--;
      throw input.expected(help);
    },
  };
}

export function integer(min: number, max: number, label = "<n>"): Value<number> {
  return bounded(label, "a whole number", parseInteger, min, max);
}

export function decimalNumber(min: number, max: number, label = "<n>"): Value<number> {
  return bounded(label, "a number", parseNumber, min, max);
}

export const MAX_U32 = 0xffffffff;

export const integerList: Value<number[]> = word({
  label: "<list>",
  help: "a list such as 0-2,5",
  parse: parseIntegerList,
});

/** Any one word, which may be quoted. */
export function text(label: string, maxLength: number): Value<string> {
  const parse = (found: string): string | undefined =>
    found.length > 0 && found.length <= maxLength ? found : undefined;
  return word({ label, help: `a word of up to ${maxLength} characters`, parse });
}

/** All the words that are left, with a space between each two. */
export const restOfLine: Value<string> = {
  label: "<text>",
  parse(input) {
    input.offer(() => [{ text: "<text>", help: "any text", isPlaceholder: true }]);
    const [first, ...others] = input.words.slice(input.position);
    const rest = first?.isQuoted && others.length === 0 ? first.text : input.rest().replace(/\s+/g, " ");
    input.position = input.words.length;
    return first && rest;
  },
  mismatch: (input) => input.expected("<text>"),
};

export const filePath: Value<string> = word({
  label: "<file>",
  help: "a file name",
  parse: (path) => (path !== "" && !path.includes("\0") ? path : undefined),
  suggest: filesStartingWith,
});

export const macAddress: Value<Mac> = word({ label: "<mac>", help: "a MAC address", parse: parseMac });

function ofFamily<T extends IpAddress>(found: T | undefined, family: Family | undefined): T | undefined {
  return family === undefined || found?.family === family ? found : undefined;
}

/** Of one family, or of either. */
export function ipAddress(family?: Family): Value<IpAddress> {
  const help = `an IP${family ? `v${family}` : ""} address`;
  return word({ label: `<ip${family ?? ""}-address>`, help, parse: (found) => ofFamily(parseAddress(found), family) });
}

export function ipPrefix(family?: Family): Value<IpPrefix> {
  const help = `an address and prefix length, such as ${family === 6 ? "2001:db8::1/64" : "192.0.2.1/24"}`;
  const label = `<ip${family ?? ""}-address>/<length>`;
  return word({ label, help, parse: (found) => ofFamily(parsePrefix(found), family) });
}
