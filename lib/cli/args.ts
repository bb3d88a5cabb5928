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

interface Declared {
  readonly name: string;
  readonly arg: Arg<unknown>;
}

/** Worked out once for each declaration, since a script may use one a million times. */
const declaredOf = new WeakMap<Args, readonly Declared[]>();

interface Entry extends Declared {
  readonly found: unknown[];
}

function isOpen({ arg, found }: Entry): boolean {
  return found.length < (arg.repeats ? MAX_REPEATS : 1);
}

/** The state of parsing one set of arguments. */
class Reading<A extends Args> {
  private readonly input: Input;
  private readonly entries: Entry[];

  constructor(args: A, input: Input) {
    const declared = declaredOf.getOrInsertComputed(args, () =>
      Object.entries(args).map(([name, arg]) => ({ name, arg: asArg(arg) })),
    );
    this.input = input;
    this.entries = declared.map(({ name, arg }) => ({ name, arg, found: [] }));
  }

  /** A whole keyword wins over a value, and a value over a shortened keyword. */
  readOne(mayShorten: boolean): boolean {
    const { input, entries } = this;
    if (input.atEnd && input.partial === undefined) return false;
    input.offer((partial) =>
      entries.filter(isOpen).flatMap(({ arg: { keywords, help } }) => {
        const text = keywords.find((keyword) => keyword.startsWith(partial));
        return text === undefined ? [] : [{ text, help }];
      }),
    );
    const next = input.peekBare();
    let entry = entries.find((each) => next !== undefined && each.arg.keywords.includes(next) && isOpen(each));
    if (!entry && this.readPlainValue()) return true;
    if (!entry && mayShorten && next !== undefined) {
      const matches = entries.filter((each) => isOpen(each) && each.arg.keywords.some((word) => word.startsWith(next)));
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
    const parsed: Record<string, unknown> = {};
    for (const { name, arg, found } of this.entries) parsed[name] = arg.result(found);
    return parsed as Parsed<A>;
  }

  /** A required value must be given before any that is declared after it. */
  private readPlainValue(): boolean {
    for (const entry of this.entries) {
      const { arg, found } = entry;
      if (arg.keywords.length > 0 || !isOpen(entry)) continue;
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
