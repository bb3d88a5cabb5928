/** Plain data that the control plane hands to the graph threads, which read it in an `onReconfigure` hook. */
import { type ArenaBlock, allocateBlock, bytes, words } from "../system/arena.ts";

/** `T` must survive JSON. Free the block only after a reconfiguration has withdrawn its offset. */
export function writeDocument<T>(value: T): ArenaBlock {
  const text = Buffer.from(JSON.stringify(value));
  const block = allocateBlock(4 + text.length);
  words[block.offset >> 2] = text.length;
  bytes.set(text, block.offset + 4);
  return block;
}

export function readDocument<T>(offset: number): T {
  return JSON.parse(new TextDecoder().decode(bytes.slice(offset + 4, offset + 4 + words[offset >> 2])));
}
