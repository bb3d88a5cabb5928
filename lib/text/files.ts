import {
  closeSync,
  constants,
  fstatSync,
  fsyncSync,
  openSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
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

/** Without a byte-order mark, UTF-16 shows in the zero half of its first, ASCII, character. */
function encodingOf([first, second]: Uint8Array): Bun.Encoding {
  if ((first === 0xff && second === 0xfe) || (first > 0 && second === 0)) return "utf-16le";
  return (first === 0xfe && second === 0xff) || (first === 0 && second > 0) ? "utf-16be" : "utf-8";
}

function decode(bytes: Uint8Array): string {
  try {
    return new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes);
  } catch {
    // All syntax is ASCII, so the choice of code page only affects comments and free text.
    return new TextDecoder("windows-1252").decode(bytes);
  }
}

/** Byte-order marks, zero-width spaces, and the Ctrl-Z with which DOS ends a file. */
function withoutMarks(text: string): string {
  const DOS_END_OF_FILE = "\x1a";
  return (text.endsWith(DOS_END_OF_FILE) ? text.slice(0, -1) : text).replace(/[\ufeff\u200b]/g, "");
}

/** Text as editors save it: UTF-8, UTF-16 or a legacy code page, with any line ends and invisible marks. */
export function decodeText(bytes: Uint8Array): string {
  return withoutMarks(decode(bytes)).replace(/\r\r?\n|\r/g, "\n");
}

/** UTF-8 or UTF-16 text as it comes from a pipe. Line ends stay as they are. */
export async function* decodeStream(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<string> {
  let decoder: TextDecoder | undefined;
  for await (const chunk of chunks) {
    decoder ??= new TextDecoder(encodingOf(chunk));
    yield withoutMarks(decoder.decode(chunk, { stream: true }));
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
