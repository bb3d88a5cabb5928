import type { Clock } from "../../system/clock.ts";

/** A clock that only the test moves. */
export class ManualClock implements Clock {
  seconds = 0;
  private alarm = { seconds: Infinity, callback: (): void => {} };

  now(): number {
    return this.seconds;
  }

  setAlarm(seconds: number, callback: () => void): void {
    this.alarm = { seconds, callback };
  }

  /** Stops at each alarm on the way, and lets what it woke run. */
  async advance(seconds: number, afterStep?: () => void): Promise<void> {
    const end = this.seconds + seconds;
    do {
      this.seconds = Math.max(this.seconds, Math.min(end, this.alarm.seconds));
      if (this.alarm.seconds <= this.seconds) this.alarm.callback();
      await new Promise(setImmediate);
      afterStep?.();
    } while (this.seconds < end || this.alarm.seconds <= end);
  }
}
