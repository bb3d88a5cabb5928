import { randomFrom } from "../support/commands.ts";

const EDGES = [0, 1, 2, 4, 7, 8, 0x3f, 0x40, 0x7f, 0x80, 0xc0, 0xfe, 0xff];

/** All of a case's choices, from its seed. */
export class Dice {
  constructor(seed) {
    /** A number below its argument. */
    this.below = randomFrom(Math.imul(seed, 0x9e3779b1));
  }

  oneIn(count) {
    return this.below(count) === 0;
  }

  pick(choices) {
    return choices[this.below(choices.length)];
  }

  /** Mostly the usual value. */
  mostly(usual, others) {
    return this.oneIn(8) ? this.pick(others) : usual;
  }

  bytes(length) {
    return Buffer.from(Array.from({ length }, () => (this.oneIn(2) ? this.pick(EDGES) : this.below(256))));
  }

  /** A copy with a few faults, most of them within the first `focus` bytes. */
  damage(original, focus = original.length) {
    let bytes = Buffer.from(original);
    for (let count = 1 + this.below(3); count > 0 && bytes.length > 1; count--) {
      const at = this.below(Math.min(focus, bytes.length));
      const [front, back] = [bytes.subarray(0, at), bytes.subarray(at)];
      const faults = [
        () => bytes.fill(this.pick(EDGES), at, Math.min(bytes.length, at + this.pick([1, 1, 2, 4]))),
        () => bytes.fill(bytes[at] ^ (1 << this.below(8)), at, at + 1),
        () => bytes.fill(bytes[at] + this.pick([1, 255]), at, at + 1),
        () => bytes.subarray(0, at + 1),
        () => Buffer.concat([front, back.subarray(Math.min(back.length - 1, 1 + this.below(8)))]),
        () => Buffer.concat([front, this.bytes(1 + this.below(8)), back]),
      ];
      bytes = this.pick(faults)();
    }
    return bytes;
  }
}
