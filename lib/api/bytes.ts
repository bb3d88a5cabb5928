/** Cursors over the bytes of messages. */
import { viewOf } from "../wire/bytes.ts";
import { MalformedMessage } from "./errors.ts";

/** Messages come in runs from one buffer, and making a view for each would cost as much as reading it. */
let latestView = new DataView<ArrayBufferLike>(new ArrayBuffer(0));

export class Reader {
  /** Of all the buffer that the message lies in. */
  readonly view: DataView;
  /** In `view`. */
  position: number;
  private readonly start: number;
  private readonly end: number;

  constructor({ buffer, byteOffset, length }: Uint8Array) {
    if (latestView.buffer !== buffer) latestView = new DataView(buffer);
    this.view = latestView;
    this.position = byteOffset;
    this.start = byteOffset;
    this.end = byteOffset + length;
  }

  get remaining(): number {
    return this.end - this.position;
  }

  require(count: number): void {
    if (count <= this.remaining) return;
    const offset = this.position - this.start;
    throw new MalformedMessage(`cut short: ${count} bytes should follow byte ${offset}, and ${this.remaining} do`);
  }

  /** Moves over `count` bytes, and returns where they start in `view`. */
  take(count: number): number {
    this.require(count);
    this.position += count;
    return this.position - count;
  }

  slice(count: number): Uint8Array {
    return new Uint8Array(this.view.buffer, this.take(count), count);
  }
}

const FIRST_CAPACITY = 1 << 14;
const KEPT_CAPACITY = 1 << 20;

/** The bytes behind `length` are always zero, so a field that is skipped is an empty one. */
export class Writer {
  bytes = new Uint8Array(FIRST_CAPACITY);
  view = viewOf(this.bytes);
  length = 0;

  /** Adds `count` zeros, and returns where they start. It may replace `bytes` and `view`. */
  extend(count: number): number {
    const start = this.length;
    if (start + count > this.bytes.length) this.resize(Math.max(start + count, 2 * this.bytes.length));
    this.length += count;
    return start;
  }

  append(bytes: Uint8Array): void {
    const at = this.extend(bytes.length);
    this.bytes.set(bytes, at);
  }

  truncate(length: number): void {
    this.bytes.fill(0, length, this.length);
    this.length = length;
  }

  /** Returns all that was written, and starts afresh. */
  finish(): Uint8Array {
    const written = this.bytes.slice(0, this.length);
    this.truncate(0);
    if (this.bytes.length > KEPT_CAPACITY) this.resize(FIRST_CAPACITY);
    return written;
  }

  private resize(capacity: number): void {
    const written = this.bytes.subarray(0, this.length);
    this.bytes = new Uint8Array(capacity);
    this.bytes.set(written);
    this.view = viewOf(this.bytes);
  }
}
