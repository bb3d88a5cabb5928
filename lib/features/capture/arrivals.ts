/**
 * Copies of the packets that came in last. Nodes rewrite a packet in place, so by the time it is dropped
 * only such a copy shows it as it arrived.
 */
import { ARRIVAL_KEPT, meta } from "../../graph/buffer.ts";
import { type ArenaBlock, allocateBlock, copyBytes, words } from "../../system/arena.ts";
import { roundUp } from "../../system/memory.ts";
import { MAX_MASK_BYTES } from "../classify/index.ts";
import type { Sample } from "./log.ts";

/** Twice what a handoff queue holds. Only a packet that waits, as a fragment may, outlives its copy. */
const COPIES = 8192;

// The ring's header.
const NEXT_NUMBER = 0;
const COPY_BYTES = 1;
const RING_HEADER_BYTES = 64;

// A copy's header.
const NUMBER = 0;
const LENGTH = 1;
const IS_BARE = 2;
const COPY_HEADER_BYTES = 16;

export function createArrivals(snapBytes: number): ArenaBlock {
  // Filters are applied to the copy.
  const keptBytes = roundUp(Math.max(snapBytes, MAX_MASK_BYTES), 16);
  const block = allocateBlock(RING_HEADER_BYTES + COPIES * (COPY_HEADER_BYTES + keptBytes));
  words[(block.offset >> 2) + COPY_BYTES] = keptBytes;
  // Packets may still carry numbers from an earlier capture.
  words[(block.offset >> 2) + NEXT_NUMBER] = Math.random() * 2 ** 31;
  return block;
}

function copyAt(ring: number, number: number): number {
  return ring + RING_HEADER_BYTES + (number & (COPIES - 1)) * (COPY_HEADER_BYTES + words[(ring >> 2) + COPY_BYTES]);
}

export function keepArrival(ring: number, { buffer, start, length, isBare }: Sample): void {
  const number = Atomics.add(words, (ring >> 2) + NEXT_NUMBER, 1);
  const copy = copyAt(ring, number);
  words[(copy >> 2) + NUMBER] = number;
  words[(copy >> 2) + LENGTH] = length;
  words[(copy >> 2) + IS_BARE] = Number(isBare);
  copyBytes(copy + COPY_HEADER_BYTES, start, Math.min(length, words[(ring >> 2) + COPY_BYTES]));
  meta.arrival[buffer] = number;
  meta.flags[buffer] |= ARRIVAL_KEPT;
}

/** Points the sample at its buffer's copy, if there still is one. */
export function recallArrival(ring: number, sample: Sample): void {
  const number = meta.arrival[sample.buffer];
  const copy = copyAt(ring, number);
  if (!(meta.flags[sample.buffer] & ARRIVAL_KEPT) || words[(copy >> 2) + NUMBER] !== number) return;
  sample.start = copy + COPY_HEADER_BYTES;
  sample.length = words[(copy >> 2) + LENGTH];
  sample.availableBytes = Math.min(sample.length, words[(ring >> 2) + COPY_BYTES]);
  sample.isBare = words[(copy >> 2) + IS_BARE] !== 0;
}
