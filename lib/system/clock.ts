import { libc } from "./libc.ts";

/** Time as the router sees it. Tests inject one that they move by hand. */
export interface Clock {
  /** Seconds since the router started. */
  now(): number;
  /** Calls back once at `seconds`, in the place of any earlier alarm. Infinity only cancels. */
  setAlarm(seconds: number, callback: () => void): void;
}

/** Seconds on the one clock that all threads share. */
export function monotonicSeconds(): number {
  const CLOCK_MONOTONIC = 1;
  const time = new BigInt64Array(2);
  libc.clock_gettime(CLOCK_MONOTONIC, time);
  return Number(time[0]) + Number(time[1]) / 1e9;
}

/** Nanoseconds from a start that differs between threads. It is cheap, and for measuring durations. */
export const nanoseconds: () => number = Bun.nanoseconds;

const MAX_TIMEOUT_MS = 2 ** 31 - 1;

export class SystemClock implements Clock {
  private readonly offsetSeconds: number;
  private alarm: Timer | undefined;

  /** Clocks with the same `origin`, a value of `monotonicSeconds`, agree across threads. */
  constructor(origin: number) {
    // A thread can be preempted between the two readings. The smallest gap of a few is the true one.
    const readings = Array.from({ length: 4 }, () => monotonicSeconds() - nanoseconds() / 1e9);
    this.offsetSeconds = Math.max(...readings) - origin;
  }

  now(): number {
    return nanoseconds() * 1e-9 + this.offsetSeconds;
  }

  setAlarm(seconds: number, callback: () => void): void {
    clearTimeout(this.alarm);
    if (seconds === Infinity) return;
    this.alarm = setTimeout(callback, Math.min(MAX_TIMEOUT_MS, Math.max(0, Math.ceil((seconds - this.now()) * 1000))));
  }
}

/** A clock that `set clock adjust` moves forward. Those that share an `adjustment` move together, across threads. */
export class AdjustableClock implements Clock {
  /** One number, in seconds. */
  readonly adjustment: Float64Array;
  private readonly base: Clock;
  private onAlarm: (() => void) | undefined;

  constructor(base: Clock, adjustment: Float64Array = new Float64Array(new SharedArrayBuffer(8))) {
    this.base = base;
    this.adjustment = adjustment;
  }

  now(): number {
    return this.base.now() + this.adjustment[0];
  }

  setAlarm(seconds: number, callback: () => void): void {
    this.onAlarm = callback;
    this.base.setAlarm(seconds - this.adjustment[0], callback);
  }

  /** Rings the alarm at once, for its owner to do what has fallen due and to set it anew. */
  advance(seconds: number): void {
    this.adjustment[0] += seconds;
    this.onAlarm?.();
  }
}
