/**
 * The arena: one shared WebAssembly memory per process, which holds packets and frames.
 * Its views are module constants, so the JIT folds their addresses and lengths into each node.
 */
import { UserError } from "../text/errors.ts";
import { arenaSource } from "./arena-source.ts";
import { addressOf } from "./libc.ts";
import { discard, overlay, type Region, restore, roundUp } from "./memory.ts";

const PAGE_BYTES = 2 ** 16;

export const arena: ArrayBufferLike = arenaSource().memory.buffer;
export const bytes: Uint8Array = new Uint8Array(arena);
export const words: Int32Array = new Int32Array(arena);
export const view: DataView = new DataView(arena);
/** Add an offset to this to pass arena bytes to the kernel. */
export const ARENA_ADDRESS: number = addressOf(bytes);

const kernels = new WebAssembly.Instance(arenaSource().kernels, { env: { memory: arenaSource().memory } }).exports;

/** A function of assembly/kernels.ts, which documents it. The JIT calls it directly only from a constant, and with integers. */
export function kernel<F extends (...values: number[]) => unknown>(name: string): F {
  if (typeof kernels[name] !== "function") throw new Error(`there is no kernel ${name}`);
  return kernels[name] as F;
}

export const copyBytes = kernel<(to: number, from: number, length: number) => void>("copyBytes");
export const sumBytes = kernel<(start: number, length: number) => number>("sumBytes");
export const allEqual = kernel<(start: number, count: number) => number>("allEqual");

export interface ArenaBlock {
  readonly offset: number;
  readonly byteLength: number;
}

/** In order of offset. The first page stays unused, so that zero is never a buffer. */
const blocks: ArenaBlock[] = [{ offset: 0, byteLength: PAGE_BYTES }];

/** A zeroed block. Only the control plane allocates. */
export function allocateBlock(wantedBytes: number): ArenaBlock {
  const byteLength = roundUp(Math.max(wantedBytes, 1), PAGE_BYTES);
  for (const [index, before] of blocks.entries()) {
    const offset = (before.offset + before.byteLength) | 0;
    if (offset + byteLength > (blocks[index + 1]?.offset ?? arena.byteLength)) continue;
    const block = { offset, byteLength };
    blocks.splice(index + 1, 0, block);
    return block;
  }
  throw new UserError(
    `no room for ${Math.ceil(byteLength / 2 ** 20)} MiB more in the 2 GiB of packet memory`,
    "buffers and tables share it: make one of them smaller",
  );
}

export function freeBlock(block: ArenaBlock): void {
  blocks.splice(blocks.indexOf(block), 1);
  discard(regionOf(block));
}

export function regionOf({ offset, byteLength }: ArenaBlock): Region {
  return { address: ARENA_ADDRESS + offset, byteLength };
}

/** A block that shows a kernel ring, so that every thread reads it through the arena's views and SIMD routines. */
export function mapBlock(fd: number, byteLength: number): ArenaBlock {
  const block = allocateBlock(byteLength);
  try {
    overlay(regionOf(block), fd);
    return block;
  } catch (error) {
    unmapBlock(block);
    throw error;
  }
}

export function unmapBlock(block: ArenaBlock): void {
  restore(regionOf(block));
  freeBlock(block);
}
