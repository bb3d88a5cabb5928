/**
 * A hierarchical timer wheel. Starting and stopping a timer take constant time, and nothing allocates.
 * A timer sits at the level of the highest base-64 digit in which its tick differs from the present one,
 * and moves down when the present reaches its slot.
 */

const SLOTS = 64;
/** Covers 2^48 ticks: thousands of years of milliseconds. */
const LEVELS = 8;
const TICKS_PER_SLOT = Float64Array.from({ length: LEVELS + 1 }, (_, level) => SLOTS ** level);
const LAST_TICK = TICKS_PER_SLOT[LEVELS] - 1;
const STOPPED = -1;

export class TimerWheel {
  private present = 0;
  private running = 0;
  private readonly capacity: number;
  private readonly dueTick: Float64Array;
  // Circular lists. The links after the timers' own are the heads of the slots.
  private readonly next: Int32Array;
  private readonly previous: Int32Array;

  /** Timers are numbered from 0 to `capacity` - 1. */
  constructor(capacity: number) {
    this.capacity = capacity;
    this.dueTick = new Float64Array(capacity);
    this.next = new Int32Array(capacity + LEVELS * SLOTS).map((_, link) => (link < capacity ? STOPPED : link));
    this.previous = this.next.slice();
  }

  /** Starts or restarts a timer. One that is due already expires at the next tick. */
  start(timer: number, tick: number): void {
    this.stop(timer);
    this.dueTick[timer] = Math.min(Math.max(tick, this.present + 1), LAST_TICK);
    this.link(timer);
  }

  stop(timer: number): void {
    const { next, previous } = this;
    if (next[timer] === STOPPED) return;
    next[previous[timer]] = next[timer];
    previous[next[timer]] = previous[timer];
    next[timer] = STOPPED;
    this.running--;
  }

  /** When `advance` next has work: never later than the first expiry, and Infinity with no timers. */
  nextTick(): number {
    for (let level = 0; level < LEVELS && this.running > 0; level++) {
      const position = Math.floor(this.present / TICKS_PER_SLOT[level]);
      const digit = position % SLOTS;
      for (let slot = digit + 1; slot < SLOTS; slot++) {
        const head = this.capacity + level * SLOTS + slot;
        if (this.next[head] !== head) return (position - digit + slot) * TICKS_PER_SLOT[level];
      }
    }
    return Infinity;
  }

  /** Expires all timers up to `tick`, in order. The callback may start and stop timers. */
  advance(tick: number, onExpiry: (timer: number) => void): void {
    for (let event = this.nextTick(); event <= tick; event = this.nextTick()) {
      const head = this.headFor(event);
      this.present = event;
      while (this.next[head] !== head) {
        const timer = this.next[head];
        this.stop(timer);
        if (this.dueTick[timer] === event) onExpiry(timer);
        else this.link(timer);
      }
    }
    this.present = Math.max(this.present, tick);
  }

  private headFor(tick: number): number {
    let level = 0;
    while (Math.floor(tick / TICKS_PER_SLOT[level + 1]) !== Math.floor(this.present / TICKS_PER_SLOT[level + 1]))
      level++;
    return this.capacity + level * SLOTS + (Math.floor(tick / TICKS_PER_SLOT[level]) % SLOTS);
  }

  private link(timer: number): void {
    const { next, previous } = this;
    const head = this.headFor(this.dueTick[timer]);
    next[timer] = head;
    previous[timer] = previous[head];
    next[previous[head]] = timer;
    previous[head] = timer;
    this.running++;
  }
}
