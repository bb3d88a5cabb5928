/** Cursors over the bytes of messages. */
import { viewOf } from "../wire/bytes.ts";
import { MalformedMessage } from "./errors.ts";

export class Reader {
  readonly bytes: Uint8Array;
  readonly view: DataView;
  position = 0;

  constructor(bytes: Uint8Array) {
    this.bytes = bytes;
    this.view = viewOf(bytes);
  }

  get remaining(): number {
    return this.bytes.length - this.position;
  }

  require(count: number): void {
    if (count > this.remaining) {
      throw new MalformedMessage(
        `cut short: ${count} bytes should follow byte ${this.position}, and ${this.remaining} do`,
      );
    }
  }

  /** Moves over `count` bytes, and returns where they start. */
  take(count: number): number {
    this.require(count);
    this.position += count;
    return this.position - count;
  }

  slice(count: number): Uint8Array {
    return this.bytes.subarray(this.take(count), this.position);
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
