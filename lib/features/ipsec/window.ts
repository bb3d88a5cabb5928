/**
 * The anti-replay window, RFC 4303 section 3.4.3 and appendix A. A sequence number is handled as its distance from
 * the highest one so far. The window is a ring of bits, each set while its packet is still awaited.
 */
import {
  CHECKS_REPLAY,
  type IpsecColumns,
  SA_WORDS,
  Sa,
  STATE_WORDS,
  TOP_HIGH,
  TOP_LOW,
  USES_ESN,
  WINDOW_WORDS,
} from "./tables.ts";

const CYCLE = 2 ** 32;

function bitCount(word: number): number {
  let count = 0;
  for (let rest = word; rest !== 0; rest &= rest - 1) count++;
  return count;
}

export class ReplayWindows {
  private readonly sas: Int32Array;
  private readonly states: Int32Array;
  private readonly windows: Int32Array;

  constructor({ sas, states, windows }: Pick<IpsecColumns, "sas" | "states" | "windows">) {
    this.sas = sas;
    this.states = states;
    this.windows = windows;
  }

  /** How far ahead a packet is, going by the low half of its number, which is all that it carries. */
  distanceOf(sa: number, low: number): number {
    const flags = this.sas[sa * SA_WORDS + Sa.FLAGS];
    const top = this.states[sa * STATE_WORDS + TOP_LOW];
    if (!(flags & USES_ESN)) return (low >>> 0) - (top >>> 0);
    const nearest = (low - top) | 0;
    // What lies behind the window is taken for the next cycle, and then fails its integrity check.
    return flags & CHECKS_REPLAY && nearest <= -this.sizeOf(sa) ? nearest + CYCLE : nearest;
  }

  /** The high half of the number at that distance. */
  highHalfAt(sa: number, distance: number): number {
    const state = sa * STATE_WORDS;
    return (this.states[state + TOP_HIGH] + Math.floor(((this.states[state + TOP_LOW] >>> 0) + distance) / CYCLE)) | 0;
  }

  isReplay(sa: number, distance: number): boolean {
    return distance <= 0 && (this.sas[sa * SA_WORDS + Sa.FLAGS] & CHECKS_REPLAY) !== 0 && !this.awaits(sa, distance);
  }

  /** For a distance of zero or less. */
  awaits(sa: number, distance: number): boolean {
    const bit = this.bitAt(sa, distance);
    return distance > -this.sizeOf(sa) && (this.windows[sa * WINDOW_WORDS + (bit >> 5)] & (1 << bit)) !== 0;
  }

  /** Notes a packet that has been authenticated. Returns how many awaited ones have dropped out of the window. */
  accept(sa: number, distance: number): number {
    const size = this.sizeOf(sa);
    if (distance <= -size) return 0;
    const bit = this.bitAt(sa, distance);
    let lost = 0;
    if (distance > 0) {
      lost = this.await(sa, this.bitAt(sa, 1), Math.min(distance, size)) + Math.max(0, distance - size);
      this.states[sa * STATE_WORDS + TOP_HIGH] = this.highHalfAt(sa, distance);
      this.states[sa * STATE_WORDS + TOP_LOW] += distance;
    }
    this.windows[sa * WINDOW_WORDS + (bit >> 5)] &= ~(1 << bit);
    return lost;
  }

  /** Makes this the highest number, with all of the window awaited or none of it. */
  reset(sa: number, top: bigint, isAwaited: boolean): void {
    this.states[sa * STATE_WORDS + TOP_HIGH] = Number(top >> 32n);
    this.states[sa * STATE_WORDS + TOP_LOW] = Number(BigInt.asUintN(32, top));
    const words = this.windows.subarray(sa * WINDOW_WORDS, sa * WINDOW_WORDS + this.sizeOf(sa) / 32);
    // Reading first leaves the pages of an SA that only sends untouched.
    if (isAwaited || words.some((word) => word !== 0)) words.fill(isAwaited ? -1 : 0);
  }

  private sizeOf(sa: number): number {
    return this.sas[sa * SA_WORDS + Sa.WINDOW_PACKETS];
  }

  private bitAt(sa: number, distance: number): number {
    return (this.states[sa * STATE_WORDS + TOP_LOW] + distance) & (this.sizeOf(sa) - 1);
  }

  /** Sets `count` bits from `first` on, and returns how many of them were set already. */
  private await(sa: number, first: number, count: number): number {
    const { windows } = this;
    let wereSet = 0;
    for (let bit = first, left = count; left > 0; ) {
      const span = Math.min(left, 32 - (bit & 31));
      const mask = (-1 >>> (32 - span)) << bit;
      wereSet += bitCount(windows[sa * WINDOW_WORDS + (bit >> 5)] & mask);
      windows[sa * WINDOW_WORDS + (bit >> 5)] |= mask;
      left -= span;
      bit = (bit + span) & (this.sizeOf(sa) - 1);
    }
    return wereSet;
  }
}
