/** Tells listeners, in the order in which they subscribed, that something has happened. */
export class Emitter<T> {
  private readonly listeners: ((value: T) => void)[] = [];

  on(listener: (value: T) => void): void {
    this.listeners.push(listener);
  }

  emit(value: T): void {
    for (const listener of this.listeners) listener(value);
  }

  /** For taking things apart: what was built on top goes first. */
  emitInReverse(value: T): void {
    for (const listener of this.listeners.toReversed()) listener(value);
  }
}
