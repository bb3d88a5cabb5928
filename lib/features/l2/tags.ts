import { advance, META_WORDS, meta } from "../../graph/buffer.ts";
import { view } from "../../system/arena.ts";
import { HEADER_BYTES, isTagType, TAG_BYTES, TYPE } from "../../wire/ethernet.ts";
import { REWRITE_WORDS } from "./tables.ts";

/** Pops and pushes a port's tags. Returns false, and changes nothing, if the frame lacks the tags or the headroom. */
export function rewriteTags(buffer: number, rewrites: Int32Array, port: number): boolean {
  const at = port * REWRITE_WORDS;
  const pops = rewrites[at];
  const pushes = rewrites[at + 1];
  const start = meta.start[buffer];
  const moved = start + (pops - pushes) * TAG_BYTES;
  if (meta.length[buffer] < HEADER_BYTES + pops * TAG_BYTES || moved < (buffer + META_WORDS) << 2) return false;
  for (let i = 0; i < pops; i++) if (!isTagType(view.getUint16(start + TYPE + i * TAG_BYTES))) return false;
  const first = view.getInt32(start);
  const second = view.getInt32(start + 4);
  const third = view.getInt32(start + 8);
  view.setInt32(moved, first);
  view.setInt32(moved + 4, second);
  view.setInt32(moved + 8, third);
  for (let i = 0; i < pushes; i++) view.setInt32(moved + TYPE + i * TAG_BYTES, rewrites[at + 2 + i]);
  advance(buffer, moved - start);
  return true;
}
