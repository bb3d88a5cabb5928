/** docs/messages.md, from the messages' declarations. */
import { definitionsOf } from "../api/definitions.ts";
import type { Exchange, Message } from "../api/message.ts";
import { MessageTable } from "../api/table.ts";
import type { Definition, Fields, Schema } from "../api/type.ts";
import { MESSAGES } from "./messages.ts";

const INTRODUCTION = `# Message reference

Generated from the messages' declarations by \`npm run docs\`. [api.md](api.md) describes their use.
Each message is listed with its CRC, and without the \`client_index\` and \`context\` of its header.
`;

function typeText({ type, definition, length, countField }: Schema): string {
  return (definition?.name ?? type) + (length === undefined ? "" : `[${countField ?? (length || "")}]`);
}

function fieldsText(fields: Fields): string {
  const each = Object.entries(fields).map(
    ([name, { schema }]) =>
      `\`${name}: ${typeText(schema)}${schema.default === undefined ? "" : ` = ${schema.default}`}\``,
  );
  return each.join(", ") || "no fields";
}

function messageLine({ name, crc, bodyFields }: Message): string {
  return `- \`${name}\` (${crc}): ${fieldsText(bodyFields)}\n`;
}

function exchangeEntry({ declaration, message, reply }: Exchange): string {
  return `### ${message.name}\n\n${declaration.summary}\n\n${messageLine(message)}${reply ? messageLine(reply) : ""}`;
}

function definitionText(definition: Definition): string {
  if ("target" in definition) return `\`${typeText(definition.target)}\``;
  if ("fields" in definition) return `${definition.kind === "unions" ? "one of " : ""}${fieldsText(definition.fields)}`;
  return `\`${definition.base}\` with ${definition.members.map(([name, value]) => `\`${name} = ${value}\``).join(", ")}`;
}

export function messageReference(): string {
  const table = new MessageTable(MESSAGES);
  const types = definitionsOf(table).map((each) => `- **${each.name}**: ${definitionText(each)}\n`);
  const messages = [...table.exchanges.values()].map(exchangeEntry);
  return [INTRODUCTION, "## Messages\n", ...messages.sort(), "## Types\n", types.sort().join("")].join("\n");
}
