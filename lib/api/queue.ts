/** Values that arrive by callback, for one `for await` loop. */
export class Queue<T> implements AsyncIterableIterator<T> {
  private readonly onEnd: (() => void) | undefined;
  private arrived: T[] = [];
  /** In reverse, since taking from the end costs nothing. */
  private ready: T[] = [];
  private isEnded = false;
  private failure: Error | undefined;
  private wake: (() => void) | undefined;

  constructor(onEnd?: () => void) {
    this.onEnd = onEnd;
  }

  push(value: T): void {
    if (!this.isEnded) this.arrived.push(value);
    this.wake?.();
  }

  /** The loop still gets what has arrived, and then ends or throws `failure`. */
  end(failure?: Error): void {
    if (this.isEnded) return;
    this.isEnded = true;
    this.failure = failure;
    this.onEnd?.();
    this.wake?.();
  }

  async next(): Promise<IteratorResult<T>> {
    while (this.ready.length + this.arrived.length === 0) {
      if (this.failure) throw this.failure;
      if (this.isEnded) return { done: true, value: undefined };
      await new Promise<void>((resolve) => {
        this.wake = resolve;
      });
    }
    if (this.ready.length === 0) [this.ready, this.arrived] = [this.arrived.reverse(), []];
    return { done: false, value: this.ready.pop() as T };
  }

  async return(): Promise<IteratorResult<T>> {
    this.end();
    return { done: true, value: undefined };
  }

  [Symbol.asyncIterator](): this {
    return this;
  }
}
