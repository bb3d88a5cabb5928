/** Finding and reading the start-up configuration. */

import { existsSync } from "node:fs";
import { UserError } from "../text/errors.ts";
import { readTextFile } from "../text/files.ts";
import { isIni, parseIni } from "./ini.ts";
import { type Item, parseItems } from "./syntax.ts";

export const DEFAULT_STARTUP_FILE = "/etc/vpp/startup.conf";

export function parseStartup(text: string, file: string): Item[] {
  return isIni(text) ? parseIni(text, file) : parseItems(text, file);
}

/** Tells a start-up file from a script by its first words: no command is one word and a brace, but `comment`. */
export function isStartupText(text: string): boolean {
  const head = text.slice(0, 1 << 16);
  const words = head.replace(/(^|\s)#.*/g, " ").replace(/\bcomment\s*\{[^}]*\}/g, " ");
  return isIni(head) || /^\s*(unix\s|heapsize\s|plugin_path\s|(?!comment)[\w-]+\s*\{)/.test(words);
}

/** The words of the command line add to the file. With neither, the system's file is read. */
export function readStartup(file: string | undefined, words: readonly string[]): Item[] {
  if (file === undefined && words.length === 0) {
    if (existsSync(DEFAULT_STARTUP_FILE)) return readStartup(DEFAULT_STARTUP_FILE, []);
    const hint = "name one with -c FILE, or try `vpp demo' or `vpp unix { interactive }'";
    throw new UserError(`there is no start-up file ${DEFAULT_STARTUP_FILE}`, hint);
  }
  return [
    ...(file === undefined ? [] : parseStartup(readTextFile(file), file)),
    ...parseItems(words.join(" "), undefined),
  ];
}
