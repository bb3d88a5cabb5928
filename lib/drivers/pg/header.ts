import type { Input } from "../../cli/input.ts";
import type { Value } from "../../cli/values.ts";
import { type Field, fixed, numberOf, type Place, type Range, readRange } from "./fields.ts";

export type HeaderKind = "ethernet" | "arp" | "ip4" | "ip6" | "udp" | "tcp" | "icmp";

/** One header of a stream's packets. A length or checksum that has no field here is computed. */
export class Header {
  readonly kind: HeaderKind;
  byteCount: number;
  /** By first bit, so that what the user gives replaces a default. */
  readonly fields = new Map<number, Field>();

  constructor(kind: HeaderKind, byteCount: number) {
    this.kind = kind;
    this.byteCount = byteCount;
  }

  set(place: Place, value: Range | number | bigint): void {
    this.fields.set(place.bit, { ...place, ...(typeof value === "object" ? value : fixed(value)) });
  }

  has(byte: number): boolean {
    return this.fields.has(byte * 8);
  }

  read(input: Input, place: Place, value: Value<bigint> = numberOf(place.width)): void {
    this.set(place, readRange(input, value));
  }

  /** Reads `SOURCE -> DESTINATION`. */
  readPair(input: Input, source: Place, destination: Place, value: Value<bigint>): void {
    this.read(input, source, value);
    input.expect("->", "the destination follows");
    this.read(input, destination, value);
  }

  /** Reads one `KEYWORD VALUE`, if one comes next. */
  readOption(input: Input, options: Readonly<Record<string, Place>>): boolean {
    const keyword = Object.keys(options).find((each) => input.accept(each, "a field of the header"));
    if (keyword) this.read(input, options[keyword]);
    return keyword !== undefined;
  }

  /** Reads one flag, in either case, if one comes next. */
  readFlag(input: Input, flags: Readonly<Record<string, Place>>): boolean {
    input.offer(() => Object.keys(flags).map((text) => ({ text, help: "a flag of the header" })));
    const name = input.peekBare()?.toUpperCase() ?? "";
    if (!Object.hasOwn(flags, name)) return false;
    input.position++;
    this.set(flags[name], 1);
    return true;
  }
}
