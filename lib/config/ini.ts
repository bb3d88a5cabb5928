/** The start-up file in INI form: the same sections and keys, read into the same items. */
import { parse, unsafe } from "ini";
import { quoted, UserError } from "../text/errors.ts";
import { type Item, parseItems } from "./syntax.ts";

const IS_EMPTY = /^\s*([#;]|$)/;

/** By its first line that is no comment: a `[section]`, or a `key = value`. */
export function isIni(text: string): boolean {
  return /^\s*(\[|[\w-]+\s*=)/.test(text.split("\n").find((line) => !IS_EMPTY.test(line)) ?? "");
}

/** `[dpdk.dev eth0]` is `dpdk { dev eth0 { ... } }`. Returns the innermost block. */
function openSection(top: Item[], line: string, place: string): Item[] {
  const header = /^\s*\[([^\]]*)\]\s*([#;].*)?$/.exec(line)?.[1];
  const [, section, key, name] = /^([\w-]+)(?:[.\s]+([\w-]+)(?:[.\s]+(.+))?)?$/.exec(unsafe(header ?? "")) ?? [];
  if (!section) throw new UserError(`expected a section such as [unix], found ${quoted(line.trim())}`).at(place);
  const block: Item[] = [];
  const inner: Item[] = [];
  top.push({ word: section, place }, { word: "", block, place });
  if (!key) return block;
  block.push({ word: key, place, role: "key" });
  if (name) block.push({ word: unsafe(name).replaceAll("\\.", "."), place });
  block.push({ word: "", block: inner, place });
  return inner;
}

/** A flag is its key alone, or has the value true or yes. With false or no it is left out. */
function settingOf(line: string, place: string): Item[] {
  const itemsOf = (text: string): Item[] => parseItems(text, place, false);
  // The package keeps no line numbers and merges repeated keys, so it gets one line at a time.
  return Object.entries(parse(line)).flatMap(([key, assigned]): Item[] => {
    const value = String([assigned].flat()[0]);
    const [first, ...others] = itemsOf(key);
    if (!first || /^(false|no)$/i.test(value)) return [];
    const words: Item[] = [{ ...first, role: "key" }, ...others];
    if (/^(true|yes)$/i.test(value)) return words;
    return [...words, ...(value.includes("{") ? itemsOf(value) : [{ word: value, place, role: "value" as const }])];
  });
}

export function parseIni(text: string, file: string): Item[] {
  const top: Item[] = [];
  let block = top;
  for (const [index, line] of text.split("\n").entries()) {
    const place = `${file}:${index + 1}`;
    if (IS_EMPTY.test(line)) continue;
    if (/^\s*\[/.test(line)) block = openSection(top, line, place);
    else if (/^\s*=/.test(line)) throw new UserError("a key is missing before `='").at(place);
    else for (const item of settingOf(line, place)) block.push(item);
  }
  return top;
}
