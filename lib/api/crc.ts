/**
 * The CRC by which a client knows that it means the same layout as the router.
 * VPP takes it over the Python text of the list of fields, followed by that of each named type, depth first.
 */
import type { Definition, Fields } from "./type.ts";

function pythonList(items: readonly string[]): string {
  return `[${items.join(", ")}]`;
}

function definitionText(definition: Definition | undefined): string {
  if (!definition) return "";
  if ("fields" in definition) return fieldsText(definition.fields);
  if (!("members" in definition)) return pythonList([]);
  const counted = definition.members.slice(0, definition.members.length - definition.addedLater);
  return pythonList(counted.map(([name, value]) => `['${name}', ${value}]`));
}

function fieldsText(fields: Fields): string {
  const entries = Object.entries(fields);
  const own = entries.map(([name, { schema }]) => {
    const count = schema.countField === undefined ? "None" : `'${schema.countField}'`;
    return pythonList([
      `'${schema.type}'`,
      `'${name}'`,
      ...(schema.length === undefined ? [] : [`${schema.length}`, count]),
    ]);
  });
  return pythonList(own) + entries.map(([, { schema }]) => definitionText(schema.definition)).join("");
}

/** Eight hexadecimal digits. */
export function crcOf(fields: Fields): string {
  return process.getBuiltinModule("node:zlib").crc32(fieldsText(fields)).toString(16).padStart(8, "0");
}
