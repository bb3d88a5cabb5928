/** What both planes see: a few tables for the whole router, and a block of the arena for each port. */
import { meta } from "../../graph/buffer.ts";
import { MAX_INTERFACES } from "../../graph/limits.ts";
import { type Columns, column, defineTables } from "../../graph/shared.ts";
import { arena } from "../../system/arena.ts";
import { roundUp } from "../../system/memory.ts";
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
/** A level has a bucket for each class, and then one for all of them. */
export const BUCKETS = CLASSES + 1;
export const WHEEL_TICKS = 4096;
export const FIELDS = ["subport", "pipe", "tc"] as const;
export type FieldName = (typeof FIELDS)[number];

/** The counters of a queue. Bytes follow their packets. */
export const QUEUE_COUNTERS = 4;
export const SENT = 0;
export const DROPPED = 2;

/** The words of a port's `options`. */
export const OVERHEAD_BYTES = 0;
export const IS_ETHERNET = 1;
export const FINDS_DSCP = 2;
export const HAS_SUBSCRIBERS = 3;
export const MATCHES_SOURCE = 4;

/** A port's budget is for the buffers of the smallest pool, and for all larger ones. */
export const SMALL = 0;
export const LARGE = 1;

/** Each port is a root. A leaf is a pipe's `placeOf`, plus one. */
export const TRIES: Readonly<Record<Family, TrieShape>> = {
  4: { addressBits: 32, maxRoots: MAX_PORTS, maxPlies: 1 << 16, maxGuards: 0 },
  6: { addressBits: 128, maxRoots: MAX_PORTS, maxPlies: 1 << 16, maxGuards: 1 << 18 },
};

export const hqosTables = defineTables("hqos", () => ({
  /** The port that an interface sends through, plus one: its own, or else its parent's. */
  portOf: column(Uint16Array, MAX_INTERFACES),
  // By port.
  /** Zero for one that is not in use. It changes with the port's block. */
  serial: column(Int32Array, MAX_PORTS),
  offset: column(Int32Array, MAX_PORTS),
  subports: column(Int32Array, MAX_PORTS),
  pipes: column(Int32Array, MAX_PORTS),
  owner: column(Int32Array, MAX_PORTS),
  thread: column(Uint8Array, MAX_PORTS),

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

/**
 * The members of a port are numbered together: all its pipes, then its subports, and then the port itself.
 * Queues go by slot and then by pipe, so the slots that no packet uses are pages that are never touched.
 */
function portLayout({ subports, pipes }: Shape) {
  const pipeCount = subports * pipes;
  const members = pipeCount + subports + 1;
  const queues = pipeCount * PIPE_QUEUES;
  const limits = MAX_PROFILES + subports + 1;
  const groups = subports + 1;
  return {
    // The configuration, which the control plane writes under a barrier.
    options: column(Int32Array, 8),
    /** By field: the offset just after its last byte, its distance from the end of that byte, and its bits. */
    fieldEnd: column(Int32Array, FIELDS.length),
    fieldShift: column(Int32Array, FIELDS.length),
    fieldMask: column(Int32Array, FIELDS.length),
    slotOfEntry: column(Uint8Array, TABLE_ENTRIES),
    /** The leaves of 0.0.0.0/0 and ::/0, which no trie holds. */
    defaultLeaves: column(Int32Array, 2),
    queuePackets: column(Int32Array, CLASSES),
    /** By class. Zero where there is no CoDel. */
    targetSeconds: column(Float64Array, CLASSES),
    intervalSeconds: column(Float64Array, CLASSES),
    budget: column(Int32Array, 2),
    /** A member's row of limits. A pipe's is its profile. */
    limitsOf: column(Uint16Array, members),
    /** By row: a bit for each bucket that has a rate. */
    limited: column(Uint8Array, limits),
    rate: column(Float64Array, limits * BUCKETS),
    size: column(Float64Array, limits * BUCKETS),
    /** By profile and slot: the inverse of the weight. */
    byteCost: column(Float64Array, MAX_PROFILES * PIPE_QUEUES),

    // The rest is the scheduler's. Zeroes are its idle state.
    used: column(Float64Array, members * BUCKETS),
    refilledAt: column(Float64Array, members),

    turnFirst: column(Int32Array, 2 * groups),
    turnLast: column(Int32Array, 2 * groups),
    turnNext: column(Int32Array, members),
    hasTurns: column(Uint8Array, members),
    spent: column(Int32Array, members),
    leftAt: column(Float64Array, members),
    round: column(Float64Array, groups),
    takers: column(Int32Array, groups),

    sleeperCount: column(Int32Array, 1),
    presentTick: column(Float64Array, 1),
    tickFirst: column(Int32Array, WHEEL_TICKS),
    tickBits: column(Int32Array, WHEEL_TICKS / 32),
    sleeperTick: column(Uint16Array, members),
    sleeperNext: column(Int32Array, members),
    sleeperBefore: column(Int32Array, members),

    waitFirst: column(Int32Array, subports * CLASSES),
    waitLast: column(Int32Array, subports * CLASSES),
    waitNext: column(Int32Array, pipeCount * CLASSES),
    /** By class and pipe. */
    isWaiting: column(Uint8Array, pipeCount * CLASSES),
    allowance: column(Int32Array, pipeCount * CLASSES),

    held: column(Int32Array, 2),
    /** By pipe: a bit for each slot that has packets. */
    backlog: column(Uint16Array, pipeCount),
    head: column(Int32Array, queues),
    tail: column(Int32Array, queues),
    length: column(Int32Array, queues),
    lead: column(Float64Array, queues),
    counters: column(Float64Array, queues * QUEUE_COUNTERS),

    aboveUntil: column(Float64Array, queues),
    dropAt: column(Float64Array, queues),
    isDropping: column(Uint8Array, queues),
    dropCount: column(Int32Array, queues),
    earlierDropCount: column(Int32Array, queues),
  };
}

export type PortMemory = Columns<ReturnType<typeof portLayout>>;

/** An odd number of cache lines apart, the columns of one pipe do not compete for a set of the cache. */
function strideBytes({ type, length }: ReturnType<typeof column>): number {
  return roundUp(length * type.BYTES_PER_ELEMENT, 64) | 64;
}

export function portBytes(shape: Shape): number {
  return Object.values(portLayout(shape)).reduce((sum, each) => sum + strideBytes(each), 0);
}

export function portMemoryAt(offset: number, shape: Shape): PortMemory {
  let end = offset;
  const views = Object.entries(portLayout(shape)).map(([name, each]) => {
    end += strideBytes(each);
    return [name, new each.type(arena as ArrayBuffer, end - strideBytes(each), each.length)];
  });
  return Object.fromEntries(views);
}
