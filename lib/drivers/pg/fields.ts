/** Header fields in a stream's data, each a value or a range of values. */
import type { Input } from "../../cli/input.ts";
import { requireValue, type Value, word } from "../../cli/values.ts";
import { parseInteger } from "../../text/numbers.ts";
import { type Family, parseAddress } from "../../wire/address.ts";
import { parseMac } from "../../wire/mac.ts";

/** `LOW - HIGH` counts up and starts over; `LOW + HIGH` draws at random. */
export interface Range {
  readonly low: bigint;
  readonly high: bigint;
  readonly isRandom: boolean;
}

/** Where a field lies in its header. */
export interface Place {
  readonly bit: number;
  readonly width: number;
}

export type Field = Place & Range;

export function at(byte: number, width: number, skippedBits = 0): Place {
  return { bit: byte * 8 + skippedBits, width };
}

export function fixed(value: number | bigint): Range {
  return { low: BigInt(value), high: BigInt(value), isRandom: false };
}

function kind(label: string, help: string, parse: (text: string) => number | bigint | undefined): Value<bigint> {
  return word({
    label,
    help,
    parse(text) {
      const value = parse(text);
      return value === undefined ? undefined : BigInt(value);
    },
  });
}

function parseBits(text: string, width: number): number | undefined {
  const value = parseInteger(text);
  return value !== undefined && value >= 0 && value < 2 ** width ? value : undefined;
}

export function numberOf(width: number): Value<bigint> {
  return kind("<n>", `a number from 0 to ${2 ** width - 1}`, (text) => parseBits(text, width));
}

export const mac = kind("<mac>", "a MAC address", parseMac);
export const port = kind("<port>", "a port from 0 to 65535", (text) => parseBits(text, 16));

export function addressOf(family: Family): Value<bigint> {
  return kind(`<ip${family}-address>`, `an IPv${family} address`, (text) => {
    const address = parseAddress(text);
    return address?.family === family ? address.value : undefined;
  });
}

/** The word that opens a header, such as `UDP:` or `17:`. `names` is indexed by number. */
export function labelOf(noun: string, width: number, names: Readonly<Record<number, string>>): Value<bigint> {
  const labels = new Map(Object.entries(names).map(([number, name]) => [`${name}:`, Number(number)]));
  return word({
    label: `<${noun}>:`,
    help: `${/^[AEIOU]/.test(noun) ? "an" : "a"} ${noun} and a colon, such as ${[...labels.keys()].slice(0, 2).join(" or ")}`,
    suggest: () => labels.keys(),
    parse(text) {
      const named = [...labels].find(([label]) => label.toUpperCase() === text.toUpperCase())?.[1];
      const number = named ?? (text.endsWith(":") ? parseBits(text.slice(0, -1), width) : undefined);
      return number === undefined ? undefined : BigInt(number);
    },
  });
}

export function readRange(input: Input, value: Value<bigint>): Range {
  const low = requireValue(value, input);
  const isRandom = input.accept("+", "up to a highest value, at random");
  if (!isRandom && !input.accept("-", "up to a highest value, in turn")) return fixed(low);
  const high = requireValue(value, input);
  if (high >= low) return { low, high, isRandom };
  input.position -= 3;
  throw input.error(`the range at ${input.quotedRest()} runs backwards`, "put its lowest value first");
}
