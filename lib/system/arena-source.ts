/** Where this thread's arena comes from. A graph thread adopts the process's one before it loads `arena.ts`. */

export interface ArenaSource {
  readonly memory: WebAssembly.Memory;
  readonly kernels: WebAssembly.Module;
}

let adopted: ArenaSource | undefined;

export function adoptArena(source: ArenaSource): void {
  adopted = source;
}

export function adoptedArena(): ArenaSource | undefined {
  return adopted;
}
