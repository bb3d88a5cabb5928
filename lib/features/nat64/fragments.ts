/**
 * Fragments in any order, RFC 6146 section 3.4. Only the first has ports, so the others get its verdict and wait for
 * it if they must. The records form a queue in order of age, which all threads share. The caller holds the lock.
 */
import { inheritMeta, meta, NO_BUFFER, TRACED } from "../../graph/buffer.ts";
import type { GraphThread } from "../../graph/thread.ts";
import { costOf } from "../../net/reassembly/store.ts";
import { copyBytes, view } from "../../system/arena.ts";
import { setPacketLength } from "../../wire/ip.ts";
import * as ip6 from "../../wire/ip6.ts";
import type { Datagram } from "./datagram.ts";
import type { Flow } from "./flow.ts";
import { RecordIndex } from "./records.ts";
import { DATAGRAM, DATAGRAMS, MAX_DATAGRAMS, nat64Tables, secondsSince, ticksAt } from "./tables.ts";
import { type Errors, TAKEN } from "./verdicts.ts";

/** The RFC's FRAGMENT_MIN. */
const LIFETIME_SECONDS = 2;
export const MAX_HELD_FRAGMENTS = 512;

// The place of record 0 holds the queue's own state.
const FRONT = 0;
const LENGTH = 1;
const HELD = 2;

export class Fragments {
  private readonly thread: GraphThread;
  private readonly errors: Errors;
  private readonly words: Int32Array;
  private readonly index: RecordIndex;

  constructor(thread: GraphThread, errors: Errors) {
    const { datagrams, datagramsByKey } = thread.attach(nat64Tables);
    this.thread = thread;
    this.errors = errors;
    this.words = datagrams;
    this.index = new RecordIndex(DATAGRAMS, datagrams, datagramsByKey);
  }

  /** Keeps the verdict on a first fragment, and lets those that waited for it come round again. */
  settle(buffer: number, packet: Datagram, flow: Flow, verdict: number): void {
    const { words } = this;
    const record = this.find(buffer, packet) || this.open();
    words[record + DATAGRAM.verdict] = verdict;
    words[record + DATAGRAM.table] = flow.table;
    words[record + DATAGRAM.address] = flow.address;
    flow.copyHost(words, record + DATAGRAM.host);
    for (let each = this.takeHeld(record); each !== NO_BUFFER; each = this.takeHeld(record)) {
      this.thread.frame.send(each, this.thread.frame.node);
    }
  }

  /** Returns the verdict on a later fragment, and fills in the flow's addresses. */
  follow(buffer: number, packet: Datagram, flow: Flow): number {
    const { words } = this;
    const record = this.find(buffer, packet) || this.open();
    const verdict = words[record + DATAGRAM.verdict];
    if (verdict === TAKEN) return this.hold(record, buffer);
    flow.table = words[record + DATAGRAM.table];
    flow.address = words[record + DATAGRAM.address];
    flow.setHost(words, record + DATAGRAM.host);
    return verdict;
  }

  /** Forgets up to `limit` packets whose time is up, and returns how many. */
  expire(limit: number): number {
    let count = 0;
    for (; count < limit && this.words[LENGTH] > 0 && this.isExpired(this.recordAt(0)); count++) this.closeOldest();
    return count;
  }

  private isExpired(record: number): boolean {
    return secondsSince(this.words[record + DATAGRAM.started], this.thread.now) >= LIFETIME_SECONDS;
  }

  private recordAt(position: number): number {
    return (1 + ((this.words[FRONT] + position) % MAX_DATAGRAMS)) * DATAGRAM.words;
  }

  private find(buffer: number, packet: Datagram): number {
    const { key } = this.index;
    key[0] = (this.thread.frame.node << 8) | packet.protocol;
    key[1] = meta.fib[buffer];
    key[2] = packet.id;
    for (let word = 0; word < packet.ip.addressBytes >> 1; word++) {
      key[3 + word] = view.getInt32(packet.source + 4 * word);
    }
    return this.index.find();
  }

  /** Starts the packet that `find` has just missed. The oldest makes room, and has most likely passed whole. */
  private open(): number {
    const { words } = this;
    if (words[LENGTH] === MAX_DATAGRAMS) this.closeOldest();
    const record = this.recordAt(words[LENGTH]++);
    words[record + DATAGRAM.verdict] = TAKEN;
    words[record + DATAGRAM.started] = ticksAt(this.thread.now);
    this.index.insert(record);
    return record;
  }

  private closeOldest(): void {
    const { words } = this;
    const record = this.recordAt(0);
    for (let each = this.takeHeld(record); each !== NO_BUFFER; each = this.takeHeld(record)) {
      this.thread.frame.discard(each, this.errors.fragmentTimeout);
    }
    this.index.remove(record);
    words[FRONT] = (words[FRONT] + 1) % MAX_DATAGRAMS;
    words[LENGTH]--;
  }

  private hold(record: number, buffer: number): number {
    const { words } = this;
    if (words[HELD] + costOf(this.thread.allocator, buffer) > MAX_HELD_FRAGMENTS) return this.errors.fragmentLimit;
    words[HELD] += costOf(this.thread.allocator, buffer);
    // Its trace ends here, and may have been cleared by the time that the buffer moves again.
    meta.flags[buffer] &= ~TRACED;
    meta.link[buffer] = words[record + DATAGRAM.held];
    words[record + DATAGRAM.held] = buffer;
    return TAKEN;
  }

  private takeHeld(record: number): number {
    const { words } = this;
    const buffer = words[record + DATAGRAM.held];
    if (buffer === NO_BUFFER) return NO_BUFFER;
    words[record + DATAGRAM.held] = meta.link[buffer];
    words[HELD] -= costOf(this.thread.allocator, buffer);
    return buffer;
  }
}

const HEADERS_BYTES = ip6.HEADER_BYTES + ip6.FRAGMENT_HEADER_BYTES;

/** Sends a packet with a fragment header to `node` in smaller fragments. Returns false if the buffers ran out. */
export function sendInFragments({ allocator, frame }: GraphThread, buffer: number, mtu: number, node: number): boolean {
  const start = meta.start[buffer];
  const payloadBytes = meta.length[buffer] - HEADERS_BYTES;
  const room = (mtu - HEADERS_BYTES) & ~7;
  for (let done = 0; done < payloadBytes; done += room) {
    const size = Math.min(room, payloadBytes - done);
    const piece = allocator.allocate(HEADERS_BYTES + size);
    if (piece === NO_BUFFER) return false;
    inheritMeta(piece, buffer, HEADERS_BYTES + size);
    const at = meta.start[piece];
    const field = at + ip6.HEADER_BYTES + ip6.FRAGMENT_FIELD;
    copyBytes(at, start, HEADERS_BYTES);
    copyBytes(at + HEADERS_BYTES, start + HEADERS_BYTES + done, size);
    view.setUint16(field, (view.getUint16(field) + done) | (done + size < payloadBytes ? ip6.MORE_FRAGMENTS : 0));
    setPacketLength(view, at, HEADERS_BYTES + size);
    frame.send(piece, node);
  }
  return true;
}
