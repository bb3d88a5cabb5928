/** What a field of a message is. One `Type` gives its codec, its JSON form and its part in the CRC. */
import { quoted, UserError } from "../text/errors.ts";
import type { Reader, Writer } from "./bytes.ts";

/** A field's type as VPP's API language spells it. */
export interface Schema {
  /** Such as "u32", "string" or "vl_api_prefix_t". */
  readonly type: string;
  /** Of an array or a string. Zero where it varies. */
  readonly length?: number;
  /** The earlier field that says how many elements there are. */
  readonly countField?: string;
  readonly default?: unknown;
  readonly definition?: Definition;
}

export type Member = readonly [name: string, value: number];

/** A named type. Its kind is the list that holds it in an .api.json file. */
export type Definition = { readonly name: string } & (
  | { readonly kind: "types" | "unions"; readonly fields: Fields }
  | {
      readonly kind: "enums" | "enumflags";
      readonly base: string;
      readonly members: readonly Member[];
      readonly addedLater: number;
    }
  | { readonly kind: "aliases"; readonly target: Schema }
);

/** `T` is how the router holds a value, and `J` how programs and JSON do. */
export interface Type<T = unknown, J = T> {
  readonly schema: Schema;
  /** The least, where the size varies. */
  readonly bytes: number;
  /** `siblings` are the fields that came before it. */
  read(reader: Reader, siblings: Readonly<Record<string, unknown>>): T;
  /** Writes the default, or zeros, for `undefined`. */
  write(writer: Writer, value: T | undefined): void;
  toJson(value: T): J;
  /** Checks what a person or a program gave. */
  fromJson(json: unknown): T;
}

export type Fields = Readonly<Record<string, Type<unknown, unknown>>>;
export type ValueOf<X> = X extends Type<infer T, unknown> ? T : never;
export type JsonOf<X> = X extends Type<unknown, infer J> ? J : never;
export type Values<F extends Fields> = { -readonly [K in keyof F]: ValueOf<F[K]> };
export type JsonValues<F extends Fields> = { -readonly [K in keyof F]: JsonOf<F[K]> };

export function named(definition: Definition): Schema {
  return { type: `vl_api_${definition.name}_t`, definition };
}

export function mismatch(expected: string, json: unknown, hint?: string): UserError {
  return new UserError(`expected ${expected}, found ${quoted(JSON.stringify(json) ?? "nothing")}`, hint);
}

/** The value that a sender who leaves the field out means. */
export function withDefault<T extends number | boolean>(type: Type<T>, value: T): Type<T> {
  return {
    ...type,
    schema: { ...type.schema, default: value },
    write: (writer, given = value) => type.write(writer, given),
  };
}

export function alias<T, J>(name: string, target: Type<T, J>): Type<T, J> {
  return { ...target, schema: named({ kind: "aliases", name, target: target.schema }) };
}
