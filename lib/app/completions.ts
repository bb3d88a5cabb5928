/** Completion in bash, zsh and fish. Their scripts only pass the words on, so the answers are the same in all. */
import type { Definition } from "clipanion";
import zsh from "../../completions/_vpp" with { type: "text" };
import bash from "../../completions/vpp.bash" with { type: "text" };
import fish from "../../completions/vpp.fish" with { type: "text" };
import { filesStartingWith } from "../text/files.ts";
import type { Suggestion } from "../cli/input.ts";
import { defaultSocketPath } from "../cli/socket/address.ts";
import { SocketLink } from "../shell/socket-link.ts";
import { quoted, UserError } from "../text/errors.ts";
import { oneLine } from "../text/format.ts";
import { parseCtlLine } from "./ctl-line.ts";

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

function flagsOf(definitions: readonly Definition[]): Suggestion[] {
  return definitions.flatMap(({ options }) =>
    options.flatMap(({ definition, description = "" }) =>
      Array.from(definition.matchAll(/--?[\w-]+/g), ([text]) => ({ text, help: description })),
    ),
  );
}

async function candidates(definitions: readonly Definition[], before: string[], partial: string): Promise<readonly Suggestion[]> {
  const pathOf = ({ path }: Definition): string[] => path.split(" ").slice(1);
  const chosen = definitions.filter((each) => pathOf(each).every((word, i) => before[i] === word)).sort((a, b) => pathOf(b).length - pathOf(a).length).slice(0, 1);
  const files = (): Suggestion[] => filesStartingWith(partial, ".").map((text) => ({ text, help: "" }));
  if (partial.startsWith("-")) return [...flagsOf(chosen), { text: "--help", help: "Describe the command" }, ...(before.length === 0 ? [{ text: "--version", help: "Print the version" }] : [])];
  const takesValue = ({ definition }: Definition["options"][number]): boolean => definition.includes("#") && definition.split(/[, ]/).includes(before.at(-1) ?? "");
  if (chosen.some(({ options }) => options.some(takesValue))) return files();
  if (before[0] === "completions") return before.length === 1 ? [...SCRIPTS.keys()].map((text) => ({ text, help: "" })) : [];
  if (before[0] === "ctl") return Promise.race([fromRouter(before, partial).catch(() => []), Bun.sleep(ROUTER_PATIENCE_MS).then(() => [])]);
  const longer = definitions.filter((each) => pathOf(each).length > before.length && before.every((word, i) => pathOf(each)[i] === word));
  if (longer.length === 0) return files();
  return longer.map((each) => ({ text: pathOf(each)[before.length], help: each.description?.split(/\.\s/)[0] ?? "" }));
}

/** `words` follow the program's name, and the last is the one to complete. Each line is a word, a tab and its help. */
export async function completeWords(definitions: readonly Definition[], words: readonly string[]): Promise<string> {
  const partial = words.at(-1) ?? "";
  const all = await candidates(definitions, words.slice(0, -1), partial);
  const usable = all.filter(({ text, isPlaceholder }) => !isPlaceholder && text.startsWith(partial) && !/\p{Cc}/u.test(text));
  return [...new Map(usable.map(({ text, help }) => [text, `${text}\t${oneLine(help.trim())}\n`])).values()].join("");
}
