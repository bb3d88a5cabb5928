import { addressOf, errno, libc, pointer, storeAddress } from "./libc.ts";

// In 32-bit words: struct mmsghdr, and struct iovec.
const MESSAGE_WORDS = 16;
const MESSAGE_VECTOR = 4;
const MESSAGE_VECTOR_COUNT = 6;
const VECTOR_WORDS = 4;
const VECTOR_LENGTH = 2;

/** Messages of one piece each, which leave in one system call. */
export class MessageBatch {
  private readonly messages: Int32Array;
  private readonly vectors: Int32Array;
  private readonly address: number;

  constructor(capacity: number) {
    this.messages = new Int32Array(capacity * MESSAGE_WORDS);
    this.vectors = new Int32Array(capacity * VECTOR_WORDS);
    this.address = addressOf(this.messages);
    const vectors = addressOf(this.vectors);
    for (let i = 0; i < capacity; i++) {
      storeAddress(this.messages, i * MESSAGE_WORDS + MESSAGE_VECTOR, vectors + i * VECTOR_WORDS * 4);
      this.messages[i * MESSAGE_WORDS + MESSAGE_VECTOR_COUNT] = 1;
    }
  }

  set(position: number, address: number, byteLength: number): void {
    storeAddress(this.vectors, position * VECTOR_WORDS, address);
    this.vectors[position * VECTOR_WORDS + VECTOR_LENGTH] = byteLength;
  }

  /** Sends the first `count`, and reports the errno of each that fails. Those after it still go. */
  send(fd: number, count: number, onFailure: (code: number) => void): void {
    for (let done = 0; done < count; ) {
      const sent = libc.sendmmsg(fd, pointer(this.address + done * MESSAGE_WORDS * 4), count - done, 0);
      if (sent < 0) onFailure(errno());
      done += Math.max(sent, 1);
    }
  }
}
