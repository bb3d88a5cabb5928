/** docs/commands.md, from the commands' declarations. */
import { asArg } from "../cli/args.ts";
import { type Command, usageLine } from "../cli/command.ts";
import { withDryRouter } from "./dry-run.ts";

const INTRODUCTION = `# Command reference

Generated from the commands' declarations by \`npm run docs\`. [cli.md](cli.md) describes the syntax.
Square brackets mark what may be left out, and \`...\` what may be repeated.
`;

function code(text: string): string {
  return `\`${text}\``;
}

/** Messages quote words as VPP does, which Markdown would misread. */
function prose(text: string): string {
  return text
    .split(/`([^']*)'/)
    .map((part, i) => (i % 2 === 1 ? code(part) : part.replace(/[<*_]/g, "\\$&")))
    .join("");
}

function entry(command: Command): string {
  const { path, summary, aliases = [], args } = command;
  const keywords = Object.values(args)
    .map(asArg)
    .filter(({ keywords }) => keywords.length > 0)
    .map(({ keywords, help }) => `- ${keywords.map(code).join(", ")}: ${prose(help)}\n`);
  const otherNames = aliases.length > 0 ? ` Also ${aliases.map(code).join(", ")}.` : "";
  const parts = [`## ${path}\n`, `    ${usageLine(command)}\n`, `${prose(summary)}${otherNames}\n`, keywords.join("")];
  return parts.filter(Boolean).join("\n");
}

export async function commandReference(): Promise<string> {
  const commands = await withDryRouter([], [], async (router) => {
    await router.start();
    return router.cli.root.commands().sort((a, b) => (a.path < b.path ? -1 : 1));
  });
  return [INTRODUCTION, ...commands.map(entry)].join("\n");
}
