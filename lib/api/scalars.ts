/** Numbers, strings and enumerations. */
import { didYouMean } from "../text/errors.ts";
import { ApiError } from "./errors.ts";
import { type Member, mismatch, named, type Schema, type Type } from "./type.ts";

interface Scalar<T> {
  readonly expected: string;
  accepts(json: unknown): boolean;
  get(view: DataView, at: number): T;
  set(view: DataView, at: number, value: T): void;
}

function scalar<T>(type: string, bytes: number, { expected, accepts, get, set }: Scalar<T>): Type<T> {
  return {
    schema: { type },
    bytes,
    read: (reader) => get(reader.view, reader.take(bytes)),
    write(writer, value) {
      const at = writer.extend(bytes);
      if (value !== undefined) set(writer.view, at, value);
    },
    toJson: (value) => value,
    fromJson(json) {
      if (!accepts(json)) throw mismatch(expected, json);
      return json as T;
    },
  };
}

function wholeNumbers(min: number, max: number): Pick<Scalar<number>, "expected" | "accepts"> {
  return {
    expected: `a whole number from ${min} to ${max}`,
    accepts: (json) => typeof json === "number" && Number.isInteger(json) && json >= min && json <= max,
  };
}

/** VPP's `~0`, which stands for "none" or "all" in the place of an index. */
export const NO_INDEX = 0xffff_ffff;

export const u8 = scalar("u8", 1, {
  ...wholeNumbers(0, 0xff),
  get: (view, at) => view.getUint8(at),
  set: (view, at, value) => view.setUint8(at, value),
});

export const u16 = scalar("u16", 2, {
  ...wholeNumbers(0, 0xffff),
  get: (view, at) => view.getUint16(at),
  set: (view, at, value) => view.setUint16(at, value),
});

export const u32 = scalar("u32", 4, {
  ...wholeNumbers(0, 0xffff_ffff),
  get: (view, at) => view.getUint32(at),
  set: (view, at, value) => view.setUint32(at, value),
});

export const i16 = scalar("i16", 2, {
  ...wholeNumbers(-(2 ** 15), 2 ** 15 - 1),
  get: (view, at) => view.getInt16(at),
  set: (view, at, value) => view.setInt16(at, value),
});

export const i32 = scalar("i32", 4, {
  ...wholeNumbers(-(2 ** 31), 2 ** 31 - 1),
  get: (view, at) => view.getInt32(at),
  set: (view, at, value) => view.setInt32(at, value),
});

/** JSON has it as a number while that is exact, and beyond as a string of digits. */
export const u64: Type<bigint, number | string> = {
  schema: { type: "u64" },
  bytes: 8,
  read: (reader) => reader.view.getBigUint64(reader.take(8)),
  write(writer, value = 0n) {
    const at = writer.extend(8);
    writer.view.setBigUint64(at, value);
  },
  toJson: (value) => (value > Number.MAX_SAFE_INTEGER ? String(value) : Number(value)),
  fromJson(json) {
    const digits = typeof json === "string" || Number.isSafeInteger(json) ? String(json) : "";
    if (/^\d{1,20}$/.test(digits) && BigInt(digits) < 1n << 64n) return BigInt(digits);
    throw mismatch("a whole number of up to 64 bits", json);
  },
};

/** VPP leaves these alone in the host's byte order. */
export const f64 = scalar("f64", 8, {
  expected: "a number",
  accepts: (json) => typeof json === "number",
  get: (view, at) => view.getFloat64(at, true),
  set: (view, at, value) => view.setFloat64(at, value, true),
});

export const bool = scalar<boolean>("bool", 1, {
  expected: "true or false",
  accepts: (json) => typeof json === "boolean",
  get: (view, at) => view.getUint8(at) !== 0,
  set: (view, at, value) => view.setUint8(at, Number(value)),
});

const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

function upToNul(bytes: Uint8Array): string {
  const end = bytes.indexOf(0);
  return decoder.decode(end < 0 ? bytes : bytes.subarray(0, end));
}

/** A string in a field of `size` bytes, which includes its closing NUL. The router cuts longer ones of its own. */
export function fixedString(size: number): Type<string> {
  return {
    schema: { type: "string", length: size },
    bytes: size,
    read: (reader) => upToNul(reader.slice(size).subarray(0, -1)),
    write(writer, value) {
      const at = writer.extend(size);
      if (value) encoder.encodeInto(value, writer.bytes.subarray(at, at + size - 1));
    },
    toJson: (value) => value,
    fromJson(json) {
      if (typeof json === "string" && Buffer.byteLength(json) < size) return json;
      throw mismatch(`a string of up to ${size - 1} bytes`, json);
    },
  };
}

/** A string of any length, which comes last in its message. */
export const string: Type<string> = {
  schema: { type: "string", length: 0 },
  bytes: u32.bytes,
  read: (reader, siblings) => upToNul(reader.slice(u32.read(reader, siblings))),
  write(writer, value) {
    const bytes = encoder.encode(value);
    u32.write(writer, bytes.length);
    writer.append(bytes);
  },
  toJson: (value) => value,
  fromJson(json) {
    if (typeof json !== "string") throw mismatch("a string", json);
    return json;
  },
};

interface Members<P extends string, K extends string> {
  /** u32 by default. */
  readonly base?: Type<number>;
  /** What all the members' names start with. The router leaves it out. */
  readonly prefix: P;
  readonly members: Readonly<Record<K, number>>;
  /** How many of the last members VPP marks `backwards_compatible`, which keeps them out of the CRC. */
  readonly addedLater?: number;
  /** VPP declares some sets of bits as `enumflag`, and the others as `enum`. */
  readonly kind?: "enumflags";
}

function enumSchema(
  name: string,
  { base = u32, prefix, members, kind, addedLater = 0 }: Members<string, string>,
): Schema {
  const all = Object.entries(members).map(([key, value]): Member => [prefix + key, value]);
  return named({ kind: kind ?? "enums", name, base: base.schema.type, members: all, addedLater });
}

/** A member by its whole name, or any value by its number. */
function memberValue({ base = u32, prefix, members }: Members<string, string>, json: unknown): number {
  if (typeof json === "number") return base.fromJson(json);
  const key = typeof json === "string" && json.startsWith(prefix) ? json.slice(prefix.length) : "";
  if (Object.hasOwn(members, key)) return members[key];
  const names = Object.keys(members).map((each) => prefix + each);
  throw mismatch(`one of ${names.join(", ")}`, json, didYouMean(String(json), names));
}

/** One of several named values. */
export function enumeration<P extends string, K extends string>(name: string, of: Members<P, K>): Type<K, `${P}${K}`> {
  const { base = u32, prefix, members } = of;
  const keys = new Map(Object.entries<number>(members).map(([key, value]) => [value, key as K]));
  const keyOf = (value: number): K => {
    const key = keys.get(value);
    if (key === undefined) throw new ApiError("INVALID_VALUE", `${value} is no ${name}`);
    return key;
  };
  return {
    schema: enumSchema(name, of),
    bytes: base.bytes,
    read: (reader, siblings) => keyOf(base.read(reader, siblings)),
    write: (writer, key) => base.write(writer, key && members[key]),
    toJson: (key) => `${prefix}${key}`,
    fromJson: (json) => keyOf(memberValue(of, json)),
  };
}

export type FlagSet<K extends string> = Readonly<Partial<Record<K, boolean>>>;

/** Any number of named bits. In JSON they are a list of names; one name or a number will do as well. */
export function flags<P extends string, K extends string>(
  name: string,
  of: Members<P, K>,
): Type<FlagSet<K>, `${P}${K}`[]> {
  const { base = u32, prefix, members } = of;
  // VPP lists "none" and masks among the bits.
  const bits = (Object.keys(members) as K[]).filter((key) => Number.isInteger(Math.log2(members[key])));
  const setOf = (value: number): FlagSet<K> => {
    const set: Partial<Record<K, boolean>> = {};
    for (const key of bits) if (value & members[key]) set[key] = true;
    return set;
  };
  return {
    schema: enumSchema(name, of),
    bytes: base.bytes,
    read: (reader, siblings) => setOf(base.read(reader, siblings)),
    write: (writer, set) =>
      base.write(writer, set && bits.reduce((sum, key) => sum + (set[key] ? members[key] : 0), 0)),
    toJson: (set) => bits.filter((key) => set[key]).map((key): `${P}${K}` => `${prefix}${key}`),
    fromJson: (json) => setOf([json].flat().reduce<number>((sum, each) => sum | memberValue(of, each), 0)),
  };
}
