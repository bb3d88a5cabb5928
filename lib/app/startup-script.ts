import { existsSync } from "node:fs";
import { dirname, isAbsolute, join } from "node:path";
import { locate } from "../cli/script.ts";
import type { UnixSettings } from "../runtime/unix.ts";
import { readTextFile } from "../text/files.ts";

/**
 * The script of `unix { exec }`, which must be readable.
 * A relative name is looked for beside the start-up file, in the working folder, and as in VPP in the runtime folder.
 */
export function findStartupScript({ script, runtimeDir }: UnixSettings, startupFile = "."): string | undefined {
  if (!script) return undefined;
  const candidates = [dirname(startupFile), ".", runtimeDir].map((folder) => join(folder, script.value));
  const path = (!isAbsolute(script.value) && candidates.find((each) => existsSync(each))) || script.value;
  try {
    readTextFile(path);
  } catch (error) {
    throw locate(error, script.place);
  }
  return path;
}
