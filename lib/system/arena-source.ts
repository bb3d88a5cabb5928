/** Where this thread's arena comes from. A graph thread adopts the process's one before it loads `arena.ts`. */
import { readFileSync } from "node:fs";
import kernelsPath from "../../build/kernels.wasm" with { type: "file" };

export interface ArenaSource {
  readonly memory: WebAssembly.Memory;
  readonly kernels: WebAssembly.Module;
}

/** Of 64 KiB: just under 2 GiB, so that every offset is a small integer. */
const PAGES = 32752;

let source: ArenaSource | undefined;

export function adoptArena(adopted: ArenaSource): void {
  source = adopted;
}

export function arenaSource(): ArenaSource {
  source ??= {
    memory: new WebAssembly.Memory({ initial: PAGES, maximum: PAGES, shared: true }),
    kernels: new WebAssembly.Module(readFileSync(kernelsPath)),
  };
  return source;
}
