/**
 * The words by which the control plane and the graph threads stop, wake and wait for each other.
 * They lie in the arena, because `Atomics.wait` needs a SharedArrayBuffer.
 */
import { words } from "../system/arena.ts";
import { Poller, type PollerDescriptors } from "../system/poller.ts";

const LINE_WORDS = 16;

// The first cache line is the whole router's.
const BARRIER = 0;
const EPOCH = 1;
const STOP = 2;

// Then each thread has one. The control plane's comes last, and uses only its doorbell.
const STATE = 0;
const DOORBELL = 1;
const PASS_WANTED = 2;
const PASS_DONE = 3;

/** Not touching any table: starting, parked at the barrier, or gone. */
const OUTSIDE = 0;
const IN_PASS = 1;
const ASLEEP = 2;

export const PATIENCE_SECONDS = 10;

export class ThreadStalled extends Error {}

export function signalBytes(threads: number): number {
  return (threads + 2) * LINE_WORDS * 4;
}

export class Signals {
  readonly pollers: readonly Poller[];
  /** A thread hangs and the router is on its way out, so nothing waits for the threads any more. */
  isAbandoned = false;
  private readonly base: number;

  constructor(offset: number, pollers: readonly PollerDescriptors[]) {
    this.base = offset >> 2;
    this.pollers = pollers.map((descriptors) => new Poller(descriptors));
  }

  /** Changes with each reconfiguration. That happens under a barrier, so a plain load will do. */
  get epoch(): number {
    return words[this.base + EPOCH];
  }

  get isStopping(): boolean {
    return Atomics.load(words, this.base + STOP) !== 0;
  }

  /** Tells a thread, or the control plane, that it has work. Costs a system call only if that one sleeps. */
  ring(row: number): void {
    const doorbell = this.wordOf(row, DOORBELL);
    if (Atomics.exchange(words, doorbell, 1) !== 0) return;
    if (row === this.pollers.length) Atomics.notify(words, doorbell);
    else if (Atomics.load(words, this.wordOf(row, STATE)) === ASLEEP) this.pollers[row].wake();
  }

  takeDoorbell(row: number): boolean {
    const doorbell = this.wordOf(row, DOORBELL);
    return words[doorbell] !== 0 && Atomics.exchange(words, doorbell, 0) !== 0;
  }

  // The graph thread's side.

  /** Waits out a barrier, and returns the ticket for `endPass`. */
  beginPass(thread: number): number {
    const state = this.wordOf(thread, STATE);
    // Each side writes its own word and then reads the other's, so at least one of them sees the other.
    if (words[state] !== IN_PASS) Atomics.store(words, state, IN_PASS);
    while (Atomics.load(words, this.base + BARRIER) !== 0) {
      this.leave(thread);
      Atomics.wait(words, this.base + BARRIER, 1);
      Atomics.store(words, state, IN_PASS);
    }
    return Atomics.load(words, this.wordOf(thread, PASS_WANTED));
  }

  endPass(thread: number, ticket: number): void {
    const done = this.wordOf(thread, PASS_DONE);
    if (words[done] === ticket) return;
    Atomics.store(words, done, ticket);
    Atomics.notify(words, done);
  }

  /** Returns whether the thread may sleep. From here on a barrier need not wait for it. */
  prepareToSleep(thread: number): boolean {
    const state = this.wordOf(thread, STATE);
    Atomics.store(words, state, ASLEEP);
    if (Atomics.load(words, this.base + BARRIER) !== 0) Atomics.notify(words, state);
    const isPassWanted =
      Atomics.load(words, this.wordOf(thread, PASS_WANTED)) !== words[this.wordOf(thread, PASS_DONE)];
    return Atomics.load(words, this.wordOf(thread, DOORBELL)) === 0 && !isPassWanted;
  }

  leave(thread: number): void {
    Atomics.store(words, this.wordOf(thread, STATE), OUTSIDE);
    Atomics.notify(words, this.wordOf(thread, STATE));
  }

  // The control plane's side.

  /** Returns once no thread is in a pass. */
  raiseBarrier(): void {
    Atomics.store(words, this.base + BARRIER, 1);
    for (let thread = 0; thread < this.pollers.length; thread++) this.waitWhile(thread, STATE, IN_PASS);
  }

  lowerBarrier(): void {
    Atomics.store(words, this.base + BARRIER, 0);
    Atomics.notify(words, this.base + BARRIER);
  }

  advanceEpoch(): void {
    Atomics.add(words, this.base + EPOCH, 1);
  }

  /** Returns once the thread has made a whole pass that began after this call. */
  awaitPass(thread: number): void {
    const before = Atomics.add(words, this.wordOf(thread, PASS_WANTED), 1);
    this.ring(thread);
    this.waitWhile(thread, PASS_DONE, before);
  }

  /** Resolves when the control plane's doorbell has been rung. */
  async controlDoorbell(): Promise<void> {
    await Atomics.waitAsync(words, this.wordOf(this.pollers.length, DOORBELL), 0).value;
  }

  isInPass(thread: number): boolean {
    return Atomics.load(words, this.wordOf(thread, STATE)) === IN_PASS;
  }

  abandon(thread: number): ThreadStalled {
    this.isAbandoned = true;
    return new ThreadStalled(`graph thread ${thread} has not answered for ${PATIENCE_SECONDS} seconds`);
  }

  requestStop(): void {
    Atomics.store(words, this.base + STOP, 1);
    for (const poller of this.pollers) poller.wake();
    this.ring(this.pollers.length);
  }

  private waitWhile(thread: number, word: number, value: number): void {
    const at = this.wordOf(thread, word);
    while (Atomics.load(words, at) === value && !this.isAbandoned) {
      if (
        Atomics.wait(words, at, value, PATIENCE_SECONDS * 1000) === "timed-out" &&
        Atomics.load(words, at) === value
      ) {
        throw this.abandon(thread);
      }
    }
  }

  private wordOf(row: number, word: number): number {
    return this.base + (row + 1) * LINE_WORDS + word;
  }
}
