/** Files that commands write by name. As in VPP they go to /tmp, where any user may have planted a link. */
import { closeSync, openSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { type Value, word } from "../cli/values.ts";
import { quoted, reasonOf, UserError } from "../text/errors.ts";

const FOLDER = "/tmp";
const MAX_NAME_BYTES = 255;
const WRITE_BYTES = 1 << 20;

/** The path of the file with this name. */
export function tmpPath(name: string): string {
  if (/[/\p{Cc}]|^\.{0,2}$/u.test(name) || Buffer.byteLength(name) > MAX_NAME_BYTES) {
    throw new UserError(`${quoted(name)} is not a plain file name`, `give a name alone: the file goes to ${FOLDER}`);
  }
  return `${FOLDER}/${name}`;
}

export const tmpFile: Value<string> = word({
  label: "<name>",
  help: `the name of a file in ${FOLDER}`,
  parse: tmpPath,
});

function writeAll(fd: number, parts: Iterable<Uint8Array | string>): void {
  let batch: Uint8Array[] = [];
  let byteCount = 0;
  for (const part of parts) {
    batch.push(typeof part === "string" ? Buffer.from(part) : part);
    byteCount += part.length;
    if (byteCount < WRITE_BYTES) continue;
    writeFileSync(fd, Buffer.concat(batch));
    batch = [];
    byteCount = 0;
  }
  writeFileSync(fd, Buffer.concat(batch));
}

/** Writes a new file and renames it to `path`, which replaces a link there instead of following it. */
export function writeTmpFile(path: string, parts: Iterable<Uint8Array | string>): void {
  const partial = `${FOLDER}/.vpp-${crypto.randomUUID()}`;
  try {
    const fd = openSync(partial, "wx", 0o644);
    try {
      writeAll(fd, parts);
    } finally {
      closeSync(fd);
    }
    renameSync(partial, path);
  } catch (error) {
    rmSync(partial, { force: true });
    throw new UserError(`cannot write ${quoted(path)}: ${reasonOf(error)}`);
  }
}

/** For what may hold keys, and must not replace an earlier file: only its owner can read it. */
export function createPrivateTmpFile(path: string, parts: Iterable<Uint8Array | string>): void {
  let fd: number | undefined;
  try {
    fd = openSync(path, "wx", 0o600);
    writeAll(fd, parts);
  } catch (error) {
    if (fd !== undefined) rmSync(path, { force: true });
    throw new UserError(`cannot write ${quoted(path)}: ${reasonOf(error)}`);
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}
