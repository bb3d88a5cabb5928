/** The syntax of the start-up file: words, and blocks in braces. What they mean is up to each section. */
import { quoted, UserError } from "../text/errors.ts";

export interface Item {
  /** Empty for a block. */
  readonly word: string;
  readonly block?: Item[];
  /** "FILE:LINE", or "command line". */
  readonly place: string;
  /** In an INI file, where a line's key can never be the value of the line before. */
  readonly role?: "key" | "value";
}

const MAX_DEPTH = 16;
const TOKEN = /#.*|[{}]|"[^"]*"|[^\s{}#]+/g;
/** As in VPP, a word of the command line may hold a `#`, as a prompt does. */
const ARGUMENT_TOKEN = /#.*|[{}]|"[^"]*"|[^\s{}]+/g;

/** `source` is a file's name, or else the place of every word. It is undefined for the command line. */
export function parseItems(text: string, source: string | undefined, isFile = source !== undefined): Item[] {
  const top: Item[] = [];
  const open: Item[] = [];
  for (const [index, line] of text.split("\n").entries()) {
    const place = isFile ? `${source}:${index + 1}` : (source ?? "command line");
    for (const word of line.match(source === undefined ? ARGUMENT_TOKEN : TOKEN) ?? []) {
      const siblings = open.at(-1)?.block ?? top;
      if (word === "{") {
        if (open.length === MAX_DEPTH) throw new UserError(`blocks nest more than ${MAX_DEPTH} deep`).at(place);
        const item = { word: "", block: [], place };
        siblings.push(item);
        open.push(item);
      } else if (word === "}") {
        if (!open.pop()) throw new UserError(`this ${quoted("}")} closes nothing`).at(place);
      } else if (!word.startsWith("#")) {
        siblings.push({ word: word.replace(/^"(.*)"$/, "$1"), place });
      }
    }
  }
  if (open.length > 0) throw new UserError(`this ${quoted("{")} is never closed`).at(open[0].place);
  return top;
}
