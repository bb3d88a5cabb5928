/** A naive encoder that works from the .api.json form alone, as other clients do, and random messages for it. */
import * as fc from "fast-check";
import { apiJson } from "../../lib/api/definitions.ts";
import { MessageTable } from "../../lib/api/table.ts";
import { MESSAGES } from "../../lib/app/messages.ts";

export const table = new MessageTable(MESSAGES);
const definitions = JSON.parse(JSON.stringify(apiJson(table)));

const byName = (lists) => Object.fromEntries(lists.flat().map(([name, ...rest]) => [name, rest]));
const structs = byName([definitions.types]);
const enums = byName([definitions.enums, definitions.enumflags]);
const messages = byName([definitions.messages]);
const SIZES = { u8: 1, u16: 2, i16: 2, u32: 4, i32: 4, u64: 8 };

const joined = (parts) => fc.tuple(...parts).map((buffers) => Buffer.concat(buffers));
const anyBytes = (size) => fc.uint8Array({ minLength: size, maxLength: size }).map((bytes) => Buffer.from(bytes));
const zeros = (size) => fc.constant(Buffer.alloc(size));

function number(type, value) {
  const bytes = Buffer.alloc(SIZES[type]);
  bytes.writeUIntBE(value, 0, bytes.length);
  return bytes;
}

const ip4 = joined([fc.constant(Buffer.of(0)), anyBytes(4), zeros(12)]);
const ip6 = joined([fc.constant(Buffer.of(1)), anyBytes(16)]);
const lengthUpTo = (bits) => fc.nat(bits).map((length) => Buffer.of(length));
/** The types in which not every bit is free. */
const CONSTRAINED = {
  address: fc.oneof(ip4, ip6),
  address_union: anyBytes(16),
  key: fc.nat(128).chain((length) => joined([fc.constant(Buffer.of(length)), anyBytes(length), zeros(128 - length)])),
  prefix: fc.oneof(joined([ip4, lengthUpTo(32)]), joined([ip6, lengthUpTo(128)])),
  ip4_prefix: joined([anyBytes(4), lengthUpTo(32)]),
  ip6_prefix: joined([anyBytes(16), lengthUpTo(128)]),
};

function text(size) {
  const encoded = fc.string({ unit: "grapheme", maxLength: 3 }).map((each) => Buffer.from(each));
  if (size === 0) return encoded.map((bytes) => Buffer.concat([number("u32", bytes.length), bytes]));
  return encoded.filter((bytes) => bytes.length < size).map((bytes) => Buffer.concat([bytes], size));
}

function one(type) {
  if (type in SIZES) return anyBytes(SIZES[type]);
  if (type === "bool") return lengthUpTo(1);
  if (type === "f64") return fc.integer().map((value) => Buffer.from(Float64Array.of(value / 8).buffer));
  const name = type.slice("vl_api_".length, -"_t".length);
  if (name in CONSTRAINED) return CONSTRAINED[name];
  if (name in structs) return fields(structs[name]);
  if (name in definitions.aliases)
    return several(definitions.aliases[name].type, definitions.aliases[name].length ?? 1);
  const members = enums[name].slice(0, -1).filter(([member]) => !member.includes("MASK"));
  return fc.constantFrom(...members).map(([, value]) => number(enums[name].at(-1).enumtype, value));
}

function several(type, count) {
  return joined(Array.from({ length: count }, () => one(type)));
}

function fields(rows) {
  const counts = rows.flatMap((row) => (typeof row[3] === "string" ? [row[3]] : []));
  return fc.nat(2).chain((count) =>
    joined(
      rows.map(([type, name, length]) => {
        if (counts.includes(name)) return fc.constant(number(type, count));
        if (type === "string") return text(length);
        return typeof length === "number" ? several(type, length || count) : one(type);
      }),
    ),
  );
}

/** Valid bytes of a message, with zeros for the client and the context. */
export function bytesOf(message) {
  const rows = messages[message.name].slice(1, -1);
  const headerLength = rows.findIndex(([, name]) => name !== "client_index" && name !== "context");
  const body = headerLength < 0 ? [] : rows.slice(headerLength);
  return joined([
    fc.constant(number("u16", table.idOf(message))),
    zeros(4 * (rows.length - body.length)),
    fields(body),
  ]);
}

export const anyMessage = fc
  .constantFrom(...table.ids.keys())
  .chain((message) => bytesOf(message).map((bytes) => ({ message, bytes })));
