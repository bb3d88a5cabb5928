/** What both planes see, besides the records in each port's block. */
import { meta } from "../../graph/buffer.ts";
import { MAX_INTERFACES } from "../../graph/limits.ts";
import { column, defineTables } from "../../graph/shared.ts";
import { type TrieShape, trieSlots } from "../../tables/trie.ts";
import type { Family } from "../../wire/address.ts";

export const MAX_PORTS = 256;
export const MAX_SUBPORTS = 256;
/** For all the subports of a port together. */
export const MAX_PIPES = 65536;
export const MAX_PROFILES = 256;
export const CLASSES = 4;
export const CLASS_QUEUES = 4;
export const PIPE_QUEUES = CLASSES * CLASS_QUEUES;
export const TABLE_ENTRIES = 64;
export const WHEEL_TICKS = 4096;
export const FIELDS = ["subport", "pipe", "tc"] as const;
export type FieldName = (typeof FIELDS)[number];

/** A port's budget is for the buffers of the smallest pool, and for all larger ones. */
export const SMALL = 0;
export const LARGE = 1;

/** Each port is a root. A leaf is a pipe's `placeOf`, plus one. */
export const TRIES: Readonly<Record<Family, TrieShape>> = {
  4: { addressBits: 32, maxRoots: MAX_PORTS, maxPlies: 1 << 16, maxGuards: 0 },
  6: { addressBits: 128, maxRoots: MAX_PORTS, maxPlies: 1 << 16, maxGuards: 1 << 18 },
};

export const hqosTables = defineTables("hqos", () => ({
  /** The record of the port that an interface sends through: its own, or else its parent's, or zero. */
  portOf: column(Int32Array, MAX_INTERFACES),
  /** The records of all ports, with zeroes between. */
  ports: column(Int32Array, MAX_PORTS),
  trie4: column(Int32Array, trieSlots(TRIES[4])),
  trie6: column(Int32Array, trieSlots(TRIES[6])),
  leafLengths4: column(Uint8Array, trieSlots(TRIES[4])),
  leafLengths6: column(Uint8Array, trieSlots(TRIES[6])),
}));

/**
 * The words of a packet's metadata that the scheduler uses. They are ones that output has no more use for, in the first
 * cache line, because a queued packet has left the cache by its turn.
 */
export const { fib: packetPlace, resumeNode: packetLink } = meta;
/** On the way to its queue, the serial of its port. In the queue, the microsecond at which it came. */
export const packetStamp = meta.arcCursor;

/** Where a packet is to queue, in one word. `slot` is the queue within the pipe: four for each class in turn. */
export function placeOf(subport: number, pipe: number, slot: number): number {
  return (subport << 20) | (pipe << 4) | slot;
}

export const subportAt = (place: number): number => place >> 20;
export const pipeAt = (place: number): number => (place >> 4) & 0xffff;
export const slotAt = (place: number): number => place & 0xf;

export interface Shape {
  readonly subports: number;
  /** In each subport. */
  readonly pipes: number;
}
