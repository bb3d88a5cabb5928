/** Declaring a section of the start-up file, and reading its keys. */
import { didYouMean, quoted, UserError } from "../text/errors.ts";
import { parseInteger } from "../text/numbers.ts";
import type { Item } from "./syntax.ts";

/** What reading found that is worth telling. */
export interface Remarks {
  /** Only these are a reason to refuse to start. */
  readonly faults: UserError[];
  readonly warnings: string[];
  /** VPP's settings that have no effect here. */
  readonly ignored: string[];
}

/** Declared as a method, so that a list can hold sections with different settings. */
type KeyHandler<T> = { handle(settings: T, values: Values): void }["handle"];

export interface Keys<T> {
  /** A key may have several words, as in "default data-size". Each handler reads its own values. */
  readonly keys: Readonly<Record<string, KeyHandler<T>>>;
  /** VPP's keys that have no effect here, separated by spaces. `key=` takes a value. */
  readonly ignored?: string;
}

export interface Section<T> extends Keys<T> {
  readonly name: string;
  defaults(): T;
  /** Checks the keys against each other, once all are read. */
  validate?(settings: T): void;
}

export function defineSection<T>(section: Section<T>): Section<T> {
  return section;
}

/** The items that follow a key. */
export class Values {
  private readonly items: Item[];
  private readonly path: string;
  private readonly remarks: Remarks;
  private position = 0;
  private key = "";

  constructor(items: readonly Item[], path: string, remarks: Remarks) {
    this.items = [...items];
    this.path = path;
    this.remarks = remarks;
  }

  /** Where the last item that was read stands. */
  get place(): string {
    return this.items[this.position - 1].place;
  }

  /** `expected` completes "needs ...". */
  parsed<V>(expected: string, parse: (word: string) => V | undefined): V {
    const item = this.items.at(this.position);
    const word = item && !item.block && item.role !== "key" ? item.word : undefined;
    const value = word === undefined ? undefined : parse(word);
    if (value === undefined) {
      const found = word === undefined ? "" : `, not ${quoted(word)}`;
      throw new UserError(`${this.path} ${this.key} needs ${expected}${found}`).at(this.place);
    }
    this.position++;
    return value;
  }

  word(expected: string): string {
    return this.parsed(expected, (word) => word || undefined);
  }

  integer(min: number, max: number): number {
    return this.parsed(`a number from ${min} to ${max}`, (word) => {
      const value = parseInteger(word);
      return value !== undefined && value >= min && value <= max ? value : undefined;
    });
  }

  oneOf<const V extends string>(choices: readonly V[]): V {
    return this.parsed(`one of ${choices.join(", ")}`, (word) => choices.find((choice) => choice === word));
  }

  /** As in VPP, the next key may follow with no space between. */
  onOrOff(): boolean {
    const item = this.items.at(this.position);
    const [, value, nextKey] = /^(on|off)([a-z]+-.+)$/.exec(item?.word ?? "") ?? [];
    if (item && nextKey) this.items.splice(this.position, 1, { ...item, word: value }, { ...item, word: nextKey });
    return this.oneOf(["on", "off"]) === "on";
  }

  /** Reads a block of further keys, if one follows. */
  block<B>(settings: B, keys: Keys<B>): B {
    const block = this.items.at(this.position)?.block;
    if (block) new Values(block, `${this.path} ${this.key}`, this.remarks).readAll(settings, keys);
    if (block) this.position++;
    return settings;
  }

  /** Notes that a setting was understood, and has no effect. */
  ignore(setting: string): void {
    this.remarks.ignored.push(`${this.path} ${setting}`);
  }

  readAll<T>(settings: T, { keys, ignored = "" }: Keys<T>): void {
    const ignoredKeys = new Map(ignored.split(/\s+/).map((key) => [key.replace(/=$/, ""), key.endsWith("=")]));
    const matchKey = (): string | undefined =>
      Object.keys(keys).find((key) => key.split(" ").every((word, i) => this.items[this.position + i]?.word === word));
    // What follows an unknown or wrong key on its line is taken for its values.
    let skippedPlace: string | undefined;
    while (this.position < this.items.length) {
      const item = this.items[this.position];
      const key = matchKey();
      this.position += key?.split(" ").length ?? 1;
      if (key !== undefined) {
        this.key = key;
        skippedPlace = this.attempt(() => keys[key](settings, this)) ? undefined : item.place;
      } else if (item.word && ignoredKeys.has(item.word)) {
        this.skipIgnored(item.word, ignoredKeys.get(item.word) === true);
        skippedPlace = undefined;
      } else {
        if (!item.block && item.place !== skippedPlace) this.warn(item, [...Object.keys(keys), ...ignoredKeys.keys()]);
        skippedPlace = item.place;
      }
    }
  }

  /** Reads one key's values. Returns whether they were right. */
  private attempt(read: () => void): boolean {
    try {
      read();
      const left = this.items.at(this.position);
      if (left?.role !== "value") return true;
      throw new UserError(`${this.path} ${this.key} needs true or false, not ${quoted(left.word)}`).at(left.place);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      this.remarks.faults.push(error);
      if (this.items.at(this.position)?.role === "value") this.position++;
      return false;
    }
  }

  private skipIgnored(key: string, takesValue: boolean): void {
    const role = this.items.at(this.position)?.role;
    this.ignore(key);
    if (role === "value" || (takesValue && role !== "key")) this.position++;
    if (this.items.at(this.position)?.block) this.position++;
  }

  private warn({ word, place }: Item, known: string[]): void {
    const hint = didYouMean(word, known);
    this.remarks.warnings.push(`${place}: unknown key ${quoted(word)} in ${this.path}${hint ? ` (${hint})` : ""}`);
  }
}
