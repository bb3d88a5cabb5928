export const NOBODY = -1;

/** First-in, first-out lists of numbers, each of which is in one list at most. They are stored plus one. */
export class Lists {
  private readonly firsts: Int32Array;
  private readonly lasts: Int32Array;
  private readonly nexts: Int32Array;

  constructor(firsts: Int32Array, lasts: Int32Array, nexts: Int32Array) {
    this.firsts = firsts;
    this.lasts = lasts;
    this.nexts = nexts;
  }

  /** Or NOBODY. */
  first(list: number): number {
    return this.firsts[list] - 1;
  }

  push(list: number, item: number): void {
    this.nexts[item] = 0;
    if (this.firsts[list] === 0) this.firsts[list] = item + 1;
    else this.nexts[this.lasts[list]] = item + 1;
    this.lasts[list] = item;
  }

  /** Removes the first, which must be there. */
  shift(list: number): void {
    this.firsts[list] = this.nexts[this.firsts[list] - 1];
  }
}
