/** The commands that the user has typed, in this run and in earlier ones. */
import { appendFileSync, existsSync, mkdirSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { readTextFile, writePrivateFile } from "../text/files.ts";
import { inChunks, oneLine } from "../text/format.ts";

const MAX_STORED_LENGTH = 4096;

export function historyPath(): string {
  return join(process.env.XDG_STATE_HOME || join(homedir(), ".local/state"), "vpp/history");
}

/** A history is a convenience. With a home that cannot be read or written, the shell works without its file. */
function ifPossible(work: () => void): void {
  try {
    work();
  } catch {}
}

export class History {
  /** Oldest first. */
  lines: readonly string[] = [];
  private readonly path: string | undefined;

  /** With no `path` it lasts only as long as the session. */
  constructor(limit: number, path?: string) {
    this.path = path;
    if (path === undefined || limit === 0 || !existsSync(path)) return;
    ifPossible(() => {
      const stored = readTextFile(path).split("\n").filter(Boolean);
      this.lines = stored.slice(-limit).map(oneLine);
      if (stored.length > 2 * limit) writePrivateFile(path, inChunks(this.lines));
    });
  }

  /** A command that holds keys can be recalled, but never reaches the file. */
  add(command: string, limit: number, holdsSecrets: boolean): void {
    const line = command.replace(/\s*\n\s*/g, " ");
    const { path } = this;
    if (limit === 0) this.lines = [];
    if (limit === 0 || line === this.lines.at(-1)) return;
    this.lines = [...this.lines, line].slice(-limit);
    if (path === undefined || holdsSecrets || line.length > MAX_STORED_LENGTH) return;
    ifPossible(() => {
      mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
      appendFileSync(path, `${line}\n`, { mode: 0o600 });
    });
  }
}
