import { readFileSync } from "node:fs";
import { join } from "node:path";

/** A macro: the text of one of the project's files, which becomes part of the binary. */
export function textOf(path: string): string {
  return readFileSync(join(import.meta.dir, "../..", path), "utf8");
}
