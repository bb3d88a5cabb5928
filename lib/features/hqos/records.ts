/**
 * The records in a port's block of the arena. Like a buffer, each is the index of its first word, and has a view for
 * each field, so `Member.spent[pipe]` is one load from an array that the JIT knows. Zeroes are the idle state.
 */
import { arena, words } from "../../system/arena.ts";
import { roundUp } from "../../system/memory.ts";
import { CLASSES, FIELDS, PIPE_QUEUES, TABLE_ENTRIES, WHEEL_TICKS } from "./tables.ts";

export const NOBODY = 0;
/** More than any record has. */
const MAX_WORDS = 1 << 13;

/** A record's index for its fields of doubles. */
export function wide(record: number): number {
  return record >> 1;
}

interface Field<A> {
  readonly type: new (buffer: ArrayBuffer, offset: number, length: number) => A;
  readonly wordsEach: number;
  readonly count: number;
}

const ints = (count = 1): Field<Int32Array> => ({ type: Int32Array, wordsEach: 1, count });
const doubles = (count = 1): Field<Float64Array> => ({ type: Float64Array, wordsEach: 2, count });

type Views<F> = { readonly [K in keyof F]: F[K] extends Field<infer A> ? A : never } & { readonly WORDS: number };

function defineRecord<F extends Record<string, Field<unknown>>>(fields: F): Views<F> {
  let end = 0;
  const views = Object.entries(fields).map(([name, { type, wordsEach, count }]) => {
    const start = roundUp(end, wordsEach);
    end = start + wordsEach * count;
    return [name, new type(arena as ArrayBuffer, 4 * start, (words.length - MAX_WORDS) / wordsEach)];
  });
  return Object.fromEntries([...views, ["WORDS", roundUp(end, 8)]]);
}

/** For a field that `lists.ts` works on: where it lies in its record. */
export function wordOf(field: Int32Array): number {
  return field.byteOffset >> 2;
}

/** The bucket that all classes draw on comes first, and then one for each class. */
export const TOTAL = 0;
export const BUCKETS = 1 + CLASSES;

/** The rates of the port, of a subport or of a profile. */
export const Limit = defineRecord({
  /** A bit for each bucket that has a rate. */
  limited: ints(),
  rate: doubles(BUCKETS),
  size: doubles(BUCKETS),
  catchUpBytes: doubles(),
  /** In a profile, by slot: the inverse of the weight. */
  byteCost: doubles(PIPE_QUEUES),
});

/** A pipe, a subport, or the root above them. A pipe without class rates uses only its first cache line. */
export const Member = defineRecord({
  nextInTurn: ints(),
  parent: ints(),
  limit: ints(),
  /** In a pipe: its first queue, and a bit for each slot that has packets. */
  queues: ints(),
  backlog: ints(),
  hasTurns: ints(),
  spent: ints(),
  /** Its position on the wheel plus one, if it sleeps. */
  sleepsAt: ints(),
  nextSleeper: ints(),
  previousSleeper: ints(),
  leftAt: doubles(),
  refilledAt: doubles(),
  used: doubles(BUCKETS),

  // In a pipe, for the classes that its subport limits.
  allowance: ints(CLASSES),
  nextWaiting: ints(CLASSES),
  waitingClasses: ints(),

  // In a subport or the root, for its children.
  takers: ints(),
  /** Lists: of those who have just joined, of the other takers, and for each class of those who wait for a grant. */
  joined: ints(2),
  ring: ints(2),
  waiting: ints(2 * CLASSES),
  round: doubles(),
});

/** The counters of a queue. Bytes follow their packets. */
export const SENT = 0;
export const DROPPED = 2;

export const Queue = defineRecord({
  head: ints(),
  tail: ints(),
  length: ints(),
  isDropping: ints(),
  lead: doubles(),
  counters: doubles(4),
  aboveUntil: doubles(),
  dropAt: doubles(),
  dropCount: ints(),
  earlierDropCount: ints(),
});

/** The control plane writes the first part, under a barrier. The rest is the scheduler's. */
export const PortRecord = defineRecord({
  /** No other block has had it. */
  serial: ints(),
  /** Its place in `ports`, and its root in the tries. */
  index: ints(),
  owner: ints(),
  thread: ints(),
  root: ints(),
  firstPipe: ints(),
  /** In each subport. */
  pipes: ints(),
  /** From one of a pipe's queues to the next. They lie by slot, so a slot that no packet uses costs no memory. */
  slotWords: ints(),
  overheadBytes: ints(),
  isEthernet: ints(),
  findsDscp: ints(),
  hasSubscribers: ints(),
  matchesSource: ints(),
  /** By field: the offset just after its last byte, its distance from the end of that byte, and its bits. */
  fieldEnd: ints(FIELDS.length),
  fieldShift: ints(FIELDS.length),
  fieldMask: ints(FIELDS.length),
  slotOfEntry: ints(TABLE_ENTRIES),
  /** The leaves of 0.0.0.0/0 and ::/0, which no trie holds. */
  defaultLeaves: ints(2),
  queuePackets: ints(CLASSES),
  /** By class. Zero where there is no CoDel. */
  targetSeconds: doubles(CLASSES),
  intervalSeconds: doubles(CLASSES),
  /** The range of the smallest pool's buffers. */
  smallFirst: ints(),
  smallEnd: ints(),
  budget: ints(2),

  held: ints(2),
  now: doubles(),
  /** The same in microseconds, wrapping. */
  stamp: ints(),
  sleeperCount: ints(),
  presentTick: doubles(),
  tickBits: ints(WHEEL_TICKS / 32),
  firstSleeper: ints(WHEEL_TICKS),
});

/** `pipe` counts through all the subports. */
export function pipeOf(port: number, pipe: number): number {
  return PortRecord.firstPipe[port] + pipe * Member.WORDS;
}

export function queueOf(port: number, pipe: number, slot: number): number {
  return Member.queues[pipe] + slot * PortRecord.slotWords[port];
}

export function lowestBit(bits: number): number {
  return 31 - Math.clz32(bits & -bits);
}
