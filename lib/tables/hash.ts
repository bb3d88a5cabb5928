/** A hash table from fixed-length keys to non-negative integers, in one flat array. It has one writer at a time. */

export const NOT_FOUND = -1;

/** One round of a multiplicative hash. Start from a secret seed when the words come from the network. */
export function mix(hash: number, word: number): number {
  const product = Math.imul(hash ^ word, 0x9e3779b1);
  return product ^ (product >>> 15);
}

/** Spreads the last words that were mixed in over all 32 bits. */
export function finish(hash: number): number {
  const product = Math.imul(hash, 0x85ebca6b);
  return product ^ (product >>> 13);
}

export interface HashShape {
  readonly keyWords: number;
  readonly maxEntries: number;
}

const COUNT = 0;
const SEED = 1;
const SLOTS = 16;

/** At most half of the slots are used, which keeps the probes short. */
function slotCount({ maxEntries }: HashShape): number {
  return 2 ** Math.ceil(Math.log2(maxEntries * 2));
}

export function hashWords(shape: HashShape): number {
  return SLOTS + slotCount(shape) * (shape.keyWords + 1);
}

/** Open addressing with linear probing. A slot is the value plus one, or zero if empty, and then the key. */
export class HashTable {
  /** The key that the next call works on. */
  readonly key: Int32Array;
  private readonly words: Int32Array;
  private readonly shape: HashShape;
  private readonly mask: number;
  private readonly slotWords: number;

  /** `words` is zeroed memory of `hashWords(shape)`. Only the writer gives a seed, before the first entry. */
  constructor(shape: HashShape, words: Int32Array, seed?: number) {
    this.key = new Int32Array(shape.keyWords);
    this.words = words;
    this.shape = shape;
    this.mask = slotCount(shape) - 1;
    this.slotWords = shape.keyWords + 1;
    if (seed !== undefined) words[SEED] = seed;
  }

  get size(): number {
    return this.words[COUNT];
  }

  get(): number {
    return (this.words[this.offsetOf(this.find())] - 1) | 0;
  }

  /** Returns false if the table is full. */
  set(value: number): boolean {
    const { words, key } = this;
    const at = this.offsetOf(this.find());
    if (words[at] === 0) {
      if (words[COUNT] === this.shape.maxEntries) return false;
      words[COUNT]++;
      words.set(key, at + 1);
    }
    words[at] = value + 1;
    return true;
  }

  /** Moves later entries back into the hole, so that no tombstones build up. */
  delete(): void {
    const { words, mask } = this;
    let hole = this.find();
    if (words[this.offsetOf(hole)] === 0) return;
    for (let slot = (hole + 1) & mask; words[this.offsetOf(slot)] !== 0; slot = (slot + 1) & mask) {
      const at = this.offsetOf(slot);
      if (((slot - this.homeOf(words, at + 1)) & mask) < ((slot - hole) & mask)) continue;
      words.copyWithin(this.offsetOf(hole), at, at + this.slotWords);
      hole = slot;
    }
    words[this.offsetOf(hole)] = 0;
    words[COUNT]--;
  }

  /** Each key, as a view, with its value. It allocates, so it is for the control plane. */
  *entries(): Generator<[Int32Array, number]> {
    for (let at = SLOTS; at < this.offsetOf(this.mask + 1); at += this.slotWords) {
      if (this.words[at] !== 0) yield [this.words.subarray(at + 1, at + this.slotWords), (this.words[at] - 1) | 0];
    }
  }

  private offsetOf(slot: number): number {
    return SLOTS + slot * this.slotWords;
  }

  private homeOf(source: Int32Array, at: number): number {
    let hash = this.words[SEED];
    for (let i = 0; i < this.key.length; i++) hash = mix(hash, source[at + i]);
    return finish(hash) & this.mask;
  }

  /** The slot that holds the key, or the empty one where it belongs. */
  private find(): number {
    const { words, key } = this;
    for (let slot = this.homeOf(key, 0); ; slot = (slot + 1) & this.mask) {
      const at = this.offsetOf(slot);
      if (words[at] === 0) return slot;
      let same = 0;
      while (same < key.length && words[at + 1 + same] === key[same]) same++;
      if (same === key.length) return slot;
    }
  }
}
