/** A command's arguments. As in VPP, keywords come in any order; plain values fill their places by kind. */
import { didYouMean, quoted } from "../text/errors.ts";
import type { Input, InputError } from "./input.ts";
import { requireValue, type Value } from "./values.ts";

export interface Arg<T> {
  /** The first is the one that is shown. A plain value has none. */
  readonly keywords: readonly string[];
  readonly help: string;
  readonly value: Value<unknown> | undefined;
  readonly isRequired: boolean;
  readonly repeats: boolean;
  /** Makes the result from each time that the argument was given. */
  result(found: readonly unknown[]): T;
}

/** A bare `Value` is a required plain value. */
export type Args = Readonly<Record<string, Arg<unknown> | Value<unknown>>>;
export type Parsed<A extends Args> = {
  readonly [K in keyof A]: A[K] extends Arg<infer T> ? T : A[K] extends Value<infer T> ? T : never;
};

const MAX_REPEATS = 65536;

/** `keywords` may list other spellings, as in "del|delete". */
export function flag(keywords: string, help: string): Arg<boolean> {
  const result = (found: readonly unknown[]): boolean => found.length > 0;
  return { keywords: keywords.split("|"), help, value: undefined, isRequired: false, repeats: false, result };
}

export function option<T>(keywords: string, value: Value<T>, help: string): Arg<T | undefined> {
  return { ...optional(value), keywords: keywords.split("|"), help };
}

export function optional<T>(value: Value<T>): Arg<T | undefined> {
  const result = (found: readonly unknown[]): T | undefined => found[0] as T | undefined;
  return { keywords: [], help: "", value, isRequired: false, repeats: false, result };
}

export function required<T>(arg: Arg<T | undefined>): Arg<T> {
  return { ...arg, isRequired: true } as Arg<T>;
}

export function repeated<T>(arg: Arg<T | undefined>): Arg<T[]> {
  return { ...arg, repeats: true, result: (found) => found as T[] };
}

export function asArg(arg: Arg<unknown> | Value<unknown>): Arg<unknown> {
  return "keywords" in arg ? arg : required(optional(arg));
}

function shapeOf({ keywords, value }: Arg<unknown>): string {
  return [keywords[0], value?.label].filter((part) => part !== undefined).join(" ");
}

export function usageOf(args: Args): string {
  const parts = Object.values(args).map(asArg);
  return parts
    .map((arg) => `${arg.isRequired ? shapeOf(arg) : `[${shapeOf(arg)}]`}${arg.repeats ? "..." : ""}`)
    .join(" ");
}

/** The state of parsing one set of arguments. */
class Reading<A extends Args> {
  private readonly input: Input;
  private readonly entries: { name: string; arg: Arg<unknown>; found: unknown[] }[];

  constructor(args: A, input: Input) {
    this.input = input;
    this.entries = Object.entries(args).map(([name, arg]) => ({ name, arg: asArg(arg), found: [] }));
  }

  /** A whole keyword wins over a value, and a value over a shortened keyword. */
  readOne(mayShorten: boolean): boolean {
    const { input } = this;
    const open = this.entries.filter(({ arg, found }) => found.length < (arg.repeats ? MAX_REPEATS : 1));
    input.offer((partial) =>
      open.flatMap(({ arg: { keywords, help } }) => {
        const text = keywords.find((keyword) => keyword.startsWith(partial));
        return text === undefined ? [] : [{ text, help }];
      }),
    );
    const next = input.peekBare();
    let entry = open.find(({ arg }) => next !== undefined && arg.keywords.includes(next));
    if (!entry && this.readPlainValue(open)) return true;
    if (!entry && mayShorten && next !== undefined) {
      const matches = open.filter(({ arg }) => arg.keywords.some((keyword) => keyword.startsWith(next)));
      if (matches.length === 1) entry = matches[0];
    }
    if (!entry) return false;
    input.position++;
    entry.found.push(entry.arg.value ? requireValue(entry.arg.value, input) : true);
    return true;
  }

  /** `mustEnd` says that no word may be left that these arguments do not take. */
  finish(mustEnd: boolean): Parsed<A> {
    const { input } = this;
    const missing = this.entries.find(({ arg, found }) => arg.isRequired && found.length === 0)?.arg;
    if (missing?.value && missing.keywords.length === 0) throw missing.value.mismatch(input);
    if (mustEnd) throw this.strayWord();
    if (missing) throw input.expected(quoted(shapeOf(missing)));
    return Object.fromEntries(this.entries.map(({ name, arg, found }) => [name, arg.result(found)])) as Parsed<A>;
  }

  /** A required value must be given before any that is declared after it. */
  private readPlainValue(open: typeof this.entries): boolean {
    for (const { arg, found } of open) {
      if (arg.keywords.length > 0) continue;
      const value = arg.value?.parse(this.input);
      if (value !== undefined) return found.push(value) > 0;
      if (arg.isRequired && found.length === 0) break;
    }
    return false;
  }

  private strayWord(): InputError {
    const { input } = this;
    const stray = input.peek()?.text ?? "";
    const keywords = this.entries.flatMap(({ arg }) => arg.keywords);
    const valueHints = this.entries.map(({ arg }) =>
      arg.keywords.length > 0 ? undefined : arg.value?.mismatch(input).hint,
    );
    const hint = keywords.includes(stray) ? `${quoted(stray)} was given already` : didYouMean(stray, keywords);
    return input.error(`unknown input ${input.quotedRest()}`, hint ?? valueHints.find(Boolean));
  }
}

/** Reads to the end of the line. */
export function parseArgs<A extends Args>(args: A, input: Input): Parsed<A> {
  const reading = new Reading(args, input);
  while (reading.readOne(true));
  return reading.finish(!input.atEnd);
}

/** Arguments that belong together, such as a route's path. The group ends at the first word that is not its own. */
export function group<A extends Args>(args: A): Value<Parsed<A>> {
  const label = usageOf(args);
  return {
    label,
    parse(input) {
      const reading = new Reading(args, input);
      if (!reading.readOne(false)) return undefined;
      while (reading.readOne(false));
      return reading.finish(false);
    },
    mismatch: (input) => input.expected(label),
  };
}

/** Arguments between braces, which may be left out when the block ends the line. */
export function block<A extends Args>(args: A): Value<Parsed<A>> {
  return {
    label: `{ ${usageOf(args)} }`,
    parse(input) {
      if (!input.accept("{", "opens the block")) return input.atEnd ? undefined : parseArgs(args, input);
      const reading = new Reading(args, input);
      while (reading.readOne(true));
      const parsed = reading.finish(!input.atEnd && input.peekBare() !== "}");
      input.expect("}", "closes the block");
      return parsed;
    },
    mismatch: (input) => input.expected(quoted("{")),
  };
}
