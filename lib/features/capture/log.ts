/** A capture's packets in arena memory. Any thread appends, and the control plane reads once they have all stopped. */
import { META_WORDS, type MetaValues, readMeta } from "../../graph/buffer.ts";
import { type ArenaBlock, allocateBlock, bytes, copyBytes, view, words } from "../../system/arena.ts";
import { roundUp } from "../../system/memory.ts";

export const MAX_LOG_BYTES = 256 * 2 ** 20;

// The log's header. The first two count the records and bytes that were asked for, whether or not they fitted.
const CLAIMED_RECORDS = 0;
const CLAIMED_BYTES = 1;
const MAX_RECORDS = 2;
const MAX_BYTES = 3;
const RECORDS = 4;
const LOG_HEADER_BYTES = 64;

// A record's header. The packet follows its metadata.
const SECONDS = 0;
const NODE = 2;
const BUFFER = 3;
const CAPTURED_BYTES = 4;
const LENGTH = 5;
const IS_BARE = 6;
const IS_DROP = 7;
const META = 8;
const RECORD_HEADER_BYTES = 4 * (META + META_WORDS);

/** Some bytes that stand for a packet. The nodes reuse one, so that they need not allocate. */
export class Sample {
  start = 0;
  /** What can be read at `start`, which may be less than the packet's `length`. */
  availableBytes = 0;
  length = 0;
  /** It has no Ethernet header. */
  isBare = false;
  isDrop = false;
  node = 0;
  buffer = 0;
}

export interface LoggedPacket {
  readonly seconds: number;
  readonly node: number;
  readonly buffer: number;
  readonly meta: MetaValues;
  readonly data: Uint8Array;
  readonly length: number;
  readonly isBare: boolean;
  readonly isDrop: boolean;
}

function recordBytes(capturedBytes: number): number {
  return RECORD_HEADER_BYTES + roundUp(capturedBytes, 8);
}

export function createLog(maxRecords: number, snapBytes: number): ArenaBlock {
  const maxBytes = Math.min(maxRecords * recordBytes(snapBytes), MAX_LOG_BYTES);
  const block = allocateBlock(LOG_HEADER_BYTES + maxBytes);
  words[(block.offset >> 2) + MAX_RECORDS] = maxRecords;
  words[(block.offset >> 2) + MAX_BYTES] = maxBytes;
  return block;
}

export function isLogFull(log: number): boolean {
  const header = log >> 2;
  return (
    words[header + CLAIMED_RECORDS] >= words[header + MAX_RECORDS] ||
    words[header + CLAIMED_BYTES] > words[header + MAX_BYTES]
  );
}

export function recordCountOf(log: number): number {
  return Atomics.load(words, (log >> 2) + RECORDS);
}

/** Call it only while the log is not full, so that the claims cannot overflow. */
export function append(log: number, sample: Sample, snapBytes: number, seconds: number): void {
  const header = log >> 2;
  const captured = Math.min(sample.availableBytes, snapBytes);
  if (Atomics.add(words, header + CLAIMED_RECORDS, 1) >= words[header + MAX_RECORDS]) return;
  const offset = Atomics.add(words, header + CLAIMED_BYTES, recordBytes(captured));
  if (offset + recordBytes(captured) > words[header + MAX_BYTES]) return;
  const start = log + LOG_HEADER_BYTES + offset;
  const record = start >> 2;
  view.setFloat64(start + 4 * SECONDS, seconds);
  words[record + NODE] = sample.node;
  words[record + BUFFER] = sample.buffer;
  words[record + CAPTURED_BYTES] = captured;
  words[record + LENGTH] = sample.length;
  words[record + IS_BARE] = Number(sample.isBare);
  words[record + IS_DROP] = Number(sample.isDrop);
  copyBytes(start + 4 * META, sample.buffer << 2, 4 * META_WORDS);
  copyBytes(start + RECORD_HEADER_BYTES, sample.start, captured);
  Atomics.add(words, header + RECORDS, 1);
}

export function* readLog(log: number): Generator<LoggedPacket> {
  for (let i = 0, start = log + LOG_HEADER_BYTES; i < recordCountOf(log); i++) {
    const record = words.subarray(start >> 2, (start + RECORD_HEADER_BYTES) >> 2);
    yield {
      seconds: view.getFloat64(start + 4 * SECONDS),
      node: record[NODE],
      buffer: record[BUFFER],
      meta: readMeta(record.subarray(META)),
      data: bytes.subarray(start + RECORD_HEADER_BYTES, start + RECORD_HEADER_BYTES + record[CAPTURED_BYTES]),
      length: record[LENGTH],
      isBare: record[IS_BARE] !== 0,
      isDrop: record[IS_DROP] !== 0,
    };
    start += recordBytes(record[CAPTURED_BYTES]);
  }
}
