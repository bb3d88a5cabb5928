/** A bounded queue of integers in shared memory, for one producing and one consuming thread. */

// The two counters have a cache line each.
const HEAD = 0;
const TAIL = 16;
const SLOTS = 32;

export function ringWords(capacity: number): number {
  return SLOTS + capacity;
}

export class Ring {
  private readonly words: Int32Array;
  private readonly mask: number;
  /** Counts what was pushed, published or not. */
  private staged: number;

  /** `words` is zeroed memory of `ringWords(capacity)`, and the capacity a power of two. */
  constructor(words: Int32Array) {
    this.words = words;
    this.mask = words.length - SLOTS - 1;
    this.staged = words[TAIL];
  }

  get size(): number {
    return (Atomics.load(this.words, TAIL) - Atomics.load(this.words, HEAD)) | 0;
  }

  /** How many values the producer may still push. */
  get room(): number {
    return this.mask + 1 - ((this.staged - Atomics.load(this.words, HEAD)) | 0);
  }

  /** Needs `room`. The consumer sees the value after `publish`. */
  push(value: number): void {
    this.words[SLOTS + (this.staged & this.mask)] = value;
    this.staged = (this.staged + 1) | 0;
  }

  /** Returns whether there was anything new to publish. */
  publish(): boolean {
    if (this.words[TAIL] === this.staged) return false;
    Atomics.store(this.words, TAIL, this.staged);
    return true;
  }

  /** Moves as many values as fit into `into`, and returns their number. */
  take(into: Int32Array): number {
    const { words, mask } = this;
    const count = Math.min(this.size, into.length);
    if (count === 0) return 0;
    const head = words[HEAD];
    for (let i = 0; i < count; i++) into[i] = words[SLOTS + ((head + i) & mask)];
    Atomics.store(words, HEAD, (head + count) | 0);
    return count;
  }
}
