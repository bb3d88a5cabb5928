/**
 * Where a feature can watch all that a thread does. It sets a tap in an `onReconfigure` hook, and clears it when it
 * is done: an empty tap costs one test per frame. The packets are the first `count` of `thread.frame`.
 */
export class Taps {
  /** Packets have come from a device. */
  received: ((count: number) => void) | undefined = undefined;
  /** `frame.node` is about to get them. */
  beforeNode: ((count: number) => void) | undefined = undefined;
  /** `frame.node` has run. */
  afterNode: ((count: number, nanoseconds: number) => void) | undefined = undefined;
}
