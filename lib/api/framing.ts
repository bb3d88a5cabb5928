/** Messages in a stream. Each has a header of 16 bytes, of which only the length means anything. */
import type { Writer } from "./bytes.ts";
import { MalformedMessage } from "./errors.ts";
import { type Body, type Envelope, ID_BYTES, type Message } from "./message.ts";

export const API_SOCKET_NAME = "api.sock";

export type Transport = "socket" | "shared-memory";

export function sharedSocketPath(apiSocket: string): string {
  return `${apiSocket}.shm`;
}

const HEADER_BYTES = 16;
const LENGTH_AT = 8;

/** Returns where the message starts, behind its header. */
export function writeFrame(writer: Writer, message: Message, envelope: Envelope, body: Body): number {
  const header = writer.extend(HEADER_BYTES);
  try {
    message.encode(writer, envelope, body);
  } catch (error) {
    writer.truncate(header);
    throw error;
  }
  writer.view.setUint32(header + LENGTH_AT, writer.length - header - HEADER_BYTES);
  return header + HEADER_BYTES;
}

/** Where the message with its header at `start` ends, or else where `bytes` do. */
export function frameEnd(bytes: Buffer, start: number): number {
  if (start + HEADER_BYTES > bytes.length) return bytes.length;
  return Math.min(bytes.length, start + HEADER_BYTES + bytes.readUInt32BE(start + LENGTH_AT));
}

/** Finds the messages in the pieces in which a stream arrives. */
export class Deframer {
  /** Those that have arrived and were not taken yet. */
  byteCount = 0;
  private readonly maxMessageBytes: number;
  private current: Buffer = Buffer.alloc(0);
  private position = 0;
  private later: Buffer[] = [];

  constructor(maxMessageBytes: number) {
    this.maxMessageBytes = maxMessageBytes;
  }

  push(piece: Buffer): void {
    this.later.push(piece);
    this.byteCount += piece.length;
  }

  /** The next message, once all of it is there. */
  next(): Uint8Array | undefined {
    if (!this.gather(HEADER_BYTES)) return undefined;
    const length = this.current.readUInt32BE(this.position + LENGTH_AT);
    if (length < ID_BYTES || length > this.maxMessageBytes) {
      throw new MalformedMessage(`a message of ${length} bytes: it must have ${ID_BYTES} to ${this.maxMessageBytes}`);
    }
    if (!this.gather(HEADER_BYTES + length)) return undefined;
    this.position += HEADER_BYTES + length;
    this.byteCount -= HEADER_BYTES + length;
    return new Uint8Array(this.current.buffer, this.current.byteOffset + this.position - length, length);
  }

  /** Makes the next `count` bytes contiguous, once they are there. Only what straddles two pieces is copied. */
  private gather(count: number): boolean {
    if (this.byteCount < count) return false;
    if (this.current.length - this.position >= count) return true;
    const parts: Buffer[] = [];
    const pieces =
      this.position < this.current.length ? [this.current.subarray(this.position), ...this.later] : this.later;
    for (let missing = count; missing > 0; missing -= parts[parts.length - 1].length) {
      const piece = pieces[parts.length];
      parts.push(parts.length === 0 ? piece : piece.subarray(0, missing));
    }
    const unused = pieces[parts.length - 1].subarray(parts[parts.length - 1].length);
    this.later = [...(unused.length > 0 ? [unused] : []), ...pieces.slice(parts.length)];
    this.current = parts.length === 1 ? parts[0] : Buffer.concat(parts);
    this.position = 0;
    return true;
  }
}
