/** Process nodes: named tasks of the control plane, which wait for events or for the clock. */
import { nanoseconds } from "../system/clock.ts";
import type { Timers } from "./timers.ts";

export type ProcessState = "running" | "event wait" | "any wait" | "done";

const MAX_QUEUED_EVENTS = 65536;

export class Process<Event = never> {
  readonly name: string;
  state: ProcessState = "running";
  suspends = 0;
  nanoseconds = 0;
  onRan: ((nanoseconds: number) => void) | undefined;
  private readonly timers: Timers;
  private events: Event[] = [];
  private wake: (() => void) | undefined;
  private resumedAt = nanoseconds();

  constructor(name: string, timers: Timers) {
    this.name = name;
    this.timers = timers;
  }

  /** Returns false if the process is so far behind that the event was left out. */
  signal(event: Event): boolean {
    if (this.events.length === MAX_QUEUED_EVENTS) return false;
    this.events.push(event);
    this.wake?.();
    return true;
  }

  /** Returns all events since the last call: none if `timeoutSeconds` passed first. */
  async wait(timeoutSeconds = Infinity): Promise<Event[]> {
    const ran = nanoseconds() - this.resumedAt;
    this.nanoseconds += ran;
    this.onRan?.(ran);
    if (this.events.length === 0) {
      this.suspends++;
      this.state = timeoutSeconds === Infinity ? "event wait" : "any wait";
      const { promise, resolve } = Promise.withResolvers<void>();
      const cancel = timeoutSeconds === Infinity ? undefined : this.timers.after(timeoutSeconds, resolve);
      this.wake = resolve;
      await promise;
      cancel?.();
      this.wake = undefined;
    }
    this.state = "running";
    this.resumedAt = nanoseconds();
    return this.events.splice(0);
  }
}
