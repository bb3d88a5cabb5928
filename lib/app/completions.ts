/** Completion in bash, zsh and fish. Their scripts only pass the words on, so the answers are the same in all. */

import type { Definition } from "clipanion";
import zsh from "../../completions/_vpp" with { type: "text" };
import bash from "../../completions/vpp.bash" with { type: "text" };
import fish from "../../completions/vpp.fish" with { type: "text" };
import type { Suggestion } from "../cli/input.ts";
import { defaultSocketPath } from "../cli/socket/address.ts";
import { SocketLink } from "../shell/socket-link.ts";
import { quoted, UserError } from "../text/errors.ts";
import { filesStartingWith } from "../text/files.ts";
import { oneLine } from "../text/format.ts";
import { parseCtlLine } from "./ctl-line.ts";
import { MESSAGES } from "./messages.ts";

const SCRIPTS = new Map([
  ["bash", bash],
  ["fish", fish],
  ["zsh", zsh],
]);
/** A shell waits for the answer, so a router that gives none must not hold it up. */
const ROUTER_PATIENCE_MS = 2000;

export function completionScript(shell: string): string {
  const script = SCRIPTS.get(shell);
  if (script) return script;
  throw new UserError(`there is no completion for ${quoted(shell)}`, `choose from ${[...SCRIPTS.keys()].join(", ")}`);
}

async function fromRouter(before: readonly string[], partial: string): Promise<readonly Suggestion[]> {
  const options = parseCtlLine(before.map((word) => (word === "--socket" ? "-s" : word)));
  if (!options) return [];
  const link = await SocketLink.open(options.socket ?? defaultSocketPath(), false);
  return (await link.complete([...options.words, partial].join(" "))).suggestions;
}

function plain(words: Iterable<string>): Suggestion[] {
  return Array.from(words, (text) => ({ text, help: "" }));
}

/** Empty for the command that runs the router. */
function nameOf({ path }: Definition): string {
  return path.split(" ")[1] ?? "";
}

function flagsOf({ options }: Definition): (Suggestion & { takesValue: boolean })[] {
  return options.flatMap(({ definition, description: help = "" }) => {
    const [names, value] = definition.split(" ");
    return names.split(",").map((text) => ({ text, help, takesValue: value !== undefined }));
  });
}

async function candidates(
  definitions: Definition[],
  before: string[],
  partial: string,
): Promise<readonly Suggestion[]> {
  const [name = ""] = before;
  const command = definitions.find((each) => nameOf(each) === name);
  const flags = command ? flagsOf(command) : [];
  if (partial.startsWith("-")) return [...flags, ...plain(name === "" ? ["--help", "--version"] : ["--help"])];
  const isValue = definitions.flatMap(flagsOf).some(({ text, takesValue }) => takesValue && text === before.at(-1));
  if (isValue || name === "check") return plain(filesStartingWith(partial, "."));
  if (name === "completions") return plain(before.length === 1 ? SCRIPTS.keys() : []);
  if (name === "api") return Object.entries(MESSAGES).map(([text, { summary }]) => ({ text, help: summary }));
  if (name === "ctl")
    return Promise.race([fromRouter(before, partial).catch(() => []), Bun.sleep(ROUTER_PATIENCE_MS).then(() => [])]);
  const named = name === "" ? definitions.filter(nameOf) : [];
  return named.map((each) => ({ text: nameOf(each), help: each.description?.split(/[.,:]\s/)[0] ?? "" }));
}

/** `words` follow the program's name, and the last is the one to complete. Each line is a word, a tab and its help. */
export async function completeWords(definitions: Definition[], words: readonly string[]): Promise<string> {
  const partial = words.at(-1) ?? "";
  const all = await candidates(definitions, words.slice(0, -1), partial);
  const usable = all.filter(
    ({ text, isPlaceholder }) => !isPlaceholder && text.startsWith(partial) && !/\p{Cc}/u.test(text),
  );
  return [...new Map(usable.map(({ text, help }) => [text, `${text}\t${oneLine(help.trim())}\n`])).values()].join("");
}
