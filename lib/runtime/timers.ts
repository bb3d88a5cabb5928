import type { Clock } from "../system/clock.ts";
import { IndexPool } from "../tables/index-pool.ts";
import { TimerWheel } from "../tables/timer-wheel.ts";

const TICKS_PER_SECOND = 1000;
const MAX_TIMERS = 16384;

/** The control plane's timers: a wheel on the injected clock, with one alarm for the earliest. */
export class Timers {
  private readonly clock: Clock;
  private readonly wheel = new TimerWheel(MAX_TIMERS);
  private readonly pool = new IndexPool("timers", MAX_TIMERS);
  private readonly callbacks = new Map<number, () => void>();

  constructor(clock: Clock) {
    this.clock = clock;
  }

  /** Returns a function that cancels the timer. */
  after(seconds: number, callback: () => void): () => void {
    const timer = this.pool.take();
    const finish = (): boolean => {
      if (this.callbacks.get(timer) !== expire) return false;
      this.callbacks.delete(timer);
      this.wheel.stop(timer);
      this.pool.release(timer);
      return true;
    };
    const expire = (): void => {
      if (finish()) callback();
    };
    this.callbacks.set(timer, expire);
    this.wheel.start(timer, Math.ceil((this.clock.now() + seconds) * TICKS_PER_SECOND));
    this.arm();
    return finish;
  }

  /** Resolves after `seconds`, or as soon as `signal` aborts. */
  sleep(seconds: number, signal?: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        cancel();
        signal?.removeEventListener("abort", wake);
        resolve();
      };
      const cancel = this.after(seconds, wake);
      if (signal?.aborted) wake();
      else signal?.addEventListener("abort", wake);
    });
  }

  stop(): void {
    this.callbacks.clear();
    this.clock.setAlarm(Infinity, this.tick);
  }

  private arm(): void {
    this.clock.setAlarm(this.wheel.nextTick() / TICKS_PER_SECOND, this.tick);
  }

  private readonly tick = (): void => {
    // The small addition undoes the rounding of the division in `arm`.
    this.wheel.advance(Math.floor(this.clock.now() * TICKS_PER_SECOND + 1e-3), (timer) =>
      this.callbacks.get(timer)?.(),
    );
    this.arm();
  };
}
