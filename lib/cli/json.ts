/** The data of `show` commands as JSON, line by line, so that a million routes never exist as one string. */
import { CONTROLS } from "../text/format.ts";

function isList(value: object): value is Iterable<unknown> {
  return Symbol.iterator in value && !(value instanceof Map);
}

function isNested(value: unknown): value is object {
  return typeof value === "object" && value !== null;
}

/** JSON itself allows DEL, the C1 controls and the like raw, which a terminal would obey. */
function scalar(value: unknown): string {
  if (typeof value === "bigint") return String(value);
  const asEscape = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return (JSON.stringify(value) ?? "null").replace(CONTROLS, asEscape);
}

/** Each member with what stands in front of it. A missing value is null, so that the keys are always the same. */
function* membersOf(value: object): Generator<[string, unknown]> {
  if (isList(value)) for (const member of value) yield ["", member];
  else
    for (const [key, member] of value instanceof Map ? value : Object.entries(value))
      yield [`${scalar(String(key))}: `, member];
}

/** The value on one line, if nothing is nested in it. */
function flat(value: unknown): string | undefined {
  if (!isNested(value)) return scalar(value);
  if (Symbol.iterator in value && !Array.isArray(value)) return undefined;
  if (Object.values(value).some(isNested)) return undefined;
  const members = Array.from(membersOf(value), ([key, member]) => key + scalar(member)).join(", ");
  return Array.isArray(value) ? `[${members}]` : `{${members}}`;
}

export function* jsonLines(value: unknown, indent = "", before = "", after = ""): Generator<string> {
  const line = flat(value);
  if (line !== undefined || !isNested(value)) return yield `${indent}${before}${line}${after}`;
  const [open, close] = isList(value) ? "[]" : "{}";
  yield `${indent}${before}${open}`;
  // A member is held back until it is known whether a comma follows.
  let held: [string, unknown] | undefined;
  for (const member of membersOf(value)) {
    if (held) yield* jsonLines(held[1], `${indent}  `, held[0], ",");
    held = member;
  }
  if (held) yield* jsonLines(held[1], `${indent}  `, held[0]);
  yield `${indent}${close}${after}`;
}
