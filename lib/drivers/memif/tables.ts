/** What the data plane knows of a link: a block of the arena, laid out as assembly/memif.ts reads it. */
import { MAX_INTERFACES } from "../../graph/limits.ts";
import { column, defineTables } from "../../graph/shared.ts";
import { kernel, words } from "../../system/arena.ts";

export const MAX_QUEUES = 64;
export const MAX_REGIONS = 256;
export const MAX_LOG2_RING_SIZE = 14;

export const memifTables = defineTables("memif", () => ({
  /** The arena word at which an interface's link begins, or zero while it is down. */
  links: column(Int32Array, MAX_INTERFACES),
}));

/** The words of a link. */
export const LINK = { fault: 0, faultyRing: 1, regionCount: 2, txRingCount: 3, regions: 16 } as const;

/** The words of a ring. Kernels use those before `lock`. */
export const RING = {
  link: 0,
  header: 1,
  size: 2,
  peerIndex: 3,
  peerLead: 4,
  ownIndex: 5,
  ownLead: 6,
  buffers: 7,
  bufferStride: 8,
  bufferBytes: 9,
  cursor: 10,
  slotsLeft: 11,
  chainSlots: 12,
  byteCount: 13,
  lock: 14,
  eventFd: 15,
  isMasked: 16,
  interrupts: 17,
} as const;

const RING_WORDS = 32;
const RINGS = LINK.regions + 2 * MAX_REGIONS;
export const LINK_BYTES = 4 * (RINGS + 2 * MAX_QUEUES * RING_WORDS);

export function rxRing(link: number, queue: number): number {
  return link + RINGS + queue * RING_WORDS;
}

export function txRing(link: number, queue: number): number {
  return rxRing(link, MAX_QUEUES + queue);
}

/** By the number in `LINK.fault`. */
export const FAULTS = [
  "",
  "an index is more than the ring's size away",
  "a descriptor names no region",
  "a descriptor lies outside its region",
  "a chain of descriptors has no end",
  "a chain of descriptors changed while it was read",
  "a descriptor offers a buffer of no bytes",
  "the peer has shrunk a region",
] as const;

/** For what a kernel throws. It traps on a page that is gone, which only the peer's can be. */
export function noteTrap(ring: number, error: unknown): void {
  if (!(error instanceof WebAssembly.RuntimeError)) throw error;
  const link = words[ring + RING.link] >> 2;
  words[link + LINK.faultyRing] = ring << 2;
  words[link + LINK.fault] = FAULTS.length - 1;
}

export const publishSlots = kernel<(ring: number) => number>("publishSlots");
