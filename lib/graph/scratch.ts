/** Working space in the arena for each thread, where kernels can reach it. */
import { type Column, column, type Sizing } from "./shared.ts";

/** `wordCount` is for one thread, and a multiple of 16, so that threads share no cache line. */
export function scratch(wordCount: number, { threads }: Sizing): Column<Int32ArrayConstructor> {
  return column(Int32Array, (threads + 1) * wordCount, { inArena: true });
}

interface User {
  readonly threadCount: number;
  /** The control plane has none. */
  readonly index?: number;
  readonly isRehearsal?: boolean;
}

/** The row of a graph thread, or of the `Graph`. A rehearsal runs beside the real threads, on the control plane's. */
export function rowOf({ threadCount, index = threadCount, isRehearsal }: User): number {
  return isRehearsal ? threadCount : index;
}

/** The arena offset of a user's part of a `scratch` column. */
export function scratchOf(all: Int32Array, user: User): number {
  return all.byteOffset + (rowOf(user) * all.byteLength) / (user.threadCount + 1);
}
