/** Declarations in the form of VPP's .api.json files, from which its clients build their codecs. */
import type { MessageTable } from "./table.ts";
import type { Definition, Fields, Schema } from "./type.ts";

/** The named types that the messages use, each after those that it uses itself. */
export function definitionsOf(table: MessageTable): Definition[] {
  const found = new Map<string, Definition>();
  const visitFields = (fields: Fields): void => {
    for (const { schema } of Object.values(fields)) visit(schema);
  };
  const visit = ({ definition }: Schema): void => {
    if (!definition || found.has(definition.name)) return;
    if ("fields" in definition) visitFields(definition.fields);
    if ("target" in definition) visit(definition.target);
    found.set(definition.name, definition);
  };
  for (const message of table.ids.keys()) visitFields(message.fields);
  return [...found.values()];
}

function fieldRows(fields: Fields): unknown[] {
  return Object.entries(fields).map(([name, { schema }]) => {
    const options = schema.default === undefined ? undefined : { default: schema.default };
    return [schema.type, name, schema.length, schema.countField, options].filter((cell) => cell !== undefined);
  });
}

export function apiJson(table: MessageTable): object {
  const lists: Record<Exclude<Definition["kind"], "aliases">, unknown[]> = {
    types: [],
    unions: [],
    enums: [],
    enumflags: [],
  };
  const aliases: Record<string, object> = {};
  for (const each of definitionsOf(table)) {
    if (each.kind === "aliases") aliases[each.name] = { type: each.target.type, length: each.target.length };
    else if ("fields" in each) lists[each.kind].push([each.name, ...fieldRows(each.fields)]);
    else lists[each.kind].push([each.name, ...each.members, { enumtype: each.base }]);
  }
  const messages = [...table.ids.keys()].map(({ name, fields, crc }) => [
    name,
    ["u16", "_vl_msg_id"],
    ...fieldRows(fields),
    { crc: `0x${crc}`, options: {} },
  ]);
  const services = [...table.exchanges].flatMap(([name, { declaration, reply }]) =>
    reply ? [[name, { reply: reply.name, stream: declaration.kind === "dump" || undefined }]] : [],
  );
  return { module: "vpp", ...lists, aliases, messages, services: Object.fromEntries(services) };
}
