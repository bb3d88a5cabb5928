import {
  closeSync,
  constants,
  fstatSync,
  fsyncSync,
  openSync,
  readdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { resolve } from "node:path";
import { decodeText } from "./encoding.ts";
import { quoted, reasonOf, UserError } from "./errors.ts";

const MIB = 2 ** 20;
const MAX_TEXT_BYTES = 256 * MIB;

/** Reads a regular file. A pipe or device is refused, because reading it may never end. */
export function readFileWithin(path: string, maxBytes: number): Uint8Array {
  let fd: number | undefined;
  try {
    fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
    const stat = fstatSync(fd);
    if (!stat.isFile()) throw new Error("it is not a regular file");
    if (stat.size > maxBytes) throw new Error(`it is larger than ${maxBytes / MIB} MiB`);
    return readFileSync(fd);
  } catch (error) {
    throw new UserError(`cannot read ${quoted(path)}: ${reasonOf(error)}`);
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

export function readTextFile(path: string): string {
  const text = decodeText(readFileWithin(path, MAX_TEXT_BYTES));
  if (text.includes("\0")) throw new UserError(`${quoted(path)} is not a text file`, "save it as UTF-8 or UTF-16");
  return text;
}

/** Replaces a file in one step with one that only its owner can read. A symbolic link is followed. */
export function writePrivateFile(path: string, chunks: Iterable<string>): void {
  let partial: string | undefined;
  try {
    const stat = statSync(path, { throwIfNoEntry: false });
    if (stat && !stat.isFile()) throw new Error("it is not a regular file");
    const target = stat ? realpathSync(path) : path;
    const name = `${target}.${crypto.randomUUID().slice(0, 8)}`;
    const fd = openSync(name, "wx", 0o600);
    partial = name;
    try {
      for (const chunk of chunks) writeFileSync(fd, chunk);
      fsyncSync(fd);
    } finally {
      closeSync(fd);
    }
    renameSync(partial, target);
  } catch (error) {
    if (partial) rmSync(partial, { force: true });
    throw new UserError(`cannot write ${quoted(path)}: ${reasonOf(error)}`);
  }
}

/** The names in the folder that `partial` has reached, with a slash after each folder. */
export function filesStartingWith(partial: string, directory: string): string[] {
  const folder = partial.slice(0, partial.lastIndexOf("/") + 1);
  try {
    const entries = readdirSync(resolve(directory, folder), { withFileTypes: true });
    const shown = entries.filter(({ name }) => !name.startsWith(".") || partial.startsWith(`${folder}.`));
    return shown.map((entry) => `${folder}${entry.name}${entry.isDirectory() ? "/" : ""}`);
  } catch {
    return [];
  }
}
