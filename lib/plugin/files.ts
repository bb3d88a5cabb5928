/** Finding plugins' files, and refusing those that someone else could have written. */
import { readdirSync, realpathSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { quoted, UserError } from "../text/errors.ts";

const GROUP_WRITE = 0o020;
const OTHER_WRITE = 0o002;
const STICKY = 0o1000;

export function isTestFile(name: string): boolean {
  return /\.test\.[tj]s$/.test(name);
}

export function pluginFilesIn(folder: string): string[] {
  const isPlugin = (name: string): boolean => /^[^.].*(?<!\.d)\.[tj]s$/.test(name) && !isTestFile(name);
  return readdirSync(folder)
    .filter(isPlugin)
    .sort()
    .map((name) => join(folder, name));
}

/** Whoever ran sudo has vouched for their own files. */
function trustedUsers(): number[] {
  const user = process.geteuid?.() ?? 0;
  return [0, user, ...(user === 0 && process.env.SUDO_UID ? [Number(process.env.SUDO_UID)] : [])];
}

function requireUnwritable(path: string, forbiddenBits: number): void {
  const { mode, uid } = statSync(path);
  if (!trustedUsers().includes(uid)) throw new UserError(`refused: ${quoted(path)} belongs to another user (${uid})`);
  if (mode & forbiddenBits)
    throw new UserError(`refused: other users may write ${quoted(path)}`, "run chmod go-w on it");
}

/** Returns the file's real path. `path` is absolute. */
export function requireTrusted(path: string): string {
  const real = realpathSync(path);
  if (!statSync(real).isFile()) throw new UserError("it is not a regular file");
  requireUnwritable(real, GROUP_WRITE | OTHER_WRITE);
  for (const folder of [realpathSync(dirname(path)), dirname(real)]) {
    requireUnwritable(folder, GROUP_WRITE | OTHER_WRITE);
    // Whoever may write a folder above could put another one in its place, unless it is sticky, as /tmp is.
    for (let above = dirname(folder); above !== "/"; above = dirname(above)) {
      requireUnwritable(above, statSync(above).mode & STICKY ? 0 : OTHER_WRITE);
    }
  }
  return real;
}
