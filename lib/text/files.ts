import { closeSync, constants, fstatSync, openSync, readFileSync } from "node:fs";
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

function decode(bytes: Uint8Array): string {
  const [first, second] = bytes;
  // Without a byte-order mark, UTF-16 shows in the zero half of its first, ASCII, character.
  if ((first === 0xff && second === 0xfe) || (first > 0 && second === 0)) {
    return new TextDecoder("utf-16").decode(bytes);
  }
  if ((first === 0xfe && second === 0xff) || (first === 0 && second > 0)) {
    return new TextDecoder("utf-16").decode(Buffer.from(bytes.subarray(0, bytes.length & ~1)).swap16());
  }
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    // All syntax is ASCII, so the choice of code page only affects comments and free text.
    return new TextDecoder("windows-1252").decode(bytes);
  }
}

/** Text as editors save it: UTF-8, UTF-16 or a legacy code page, with any line ends and invisible marks. */
export function decodeText(bytes: Uint8Array): string {
  const text = decode(bytes)
    .replace(/\r+\n|\r/g, "\n")
    .replace(/[\ufeff\u200b]/g, "");
  const DOS_END_OF_FILE = "\x1a";
  return text.endsWith(DOS_END_OF_FILE) ? text.slice(0, -1) : text;
}

export function readTextFile(path: string): string {
  const text = decodeText(readFileWithin(path, MAX_TEXT_BYTES));
  if (text.includes("\0")) throw new UserError(`${quoted(path)} is not a text file`, "save it as UTF-8 or UTF-16");
  return text;
}
