/** Importing a plugin's file, on the control plane and on each graph thread. */
import { explain, UserError } from "../text/errors.ts";
import type { Plugin } from "./define.ts";
import { featureOf } from "./define.ts";
import * as exports from "./index.ts";

const IMPORT_PATIENCE_MS = 10_000;

/** Makes `import ... from NAME` work in files outside the binary. */
export function offerModule(name: string, members: object): void {
  Bun.plugin({
    name,
    setup: (build) => void build.module(name, () => ({ exports: { ...members }, loader: "object" })),
  });
}

offerModule("vpp/plugin", exports);

export async function importPlugin(path: string): Promise<Plugin> {
  const { promise: timeUp, reject } = Promise.withResolvers<never>();
  const timer = setTimeout(() => reject(new UserError("it still waits for something after 10 s")), IMPORT_PATIENCE_MS);
  try {
    return featureOf((await Promise.race([import(path), timeUp])).default);
  } finally {
    clearTimeout(timer);
  }
}

function lineIn(path: string, error: unknown): number | undefined {
  const { position, stack } = Object(error);
  if (position?.file === path) return position.line;
  const [, after] = String(stack).split(`${path}:`);
  return parseInt(after, 10) || undefined;
}

/** What went wrong, after the file and, if the error passed through it, the line. */
export function describeFault(path: string, thrown: unknown): string {
  // The compiler reports all of a file's syntax errors at once.
  const error = thrown instanceof AggregateError ? thrown.errors[0] : thrown;
  const line = lineIn(path, error);
  return `${path}${line ? `:${line}` : ""}: ${error instanceof UserError ? explain(error) : (error?.message ?? error)}`;
}
