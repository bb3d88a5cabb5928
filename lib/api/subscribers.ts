import type { Caller } from "./api.ts";
import type { Declarations } from "./declare.ts";

/** The callers that want some event, each with what it asked for. Those that go away are forgotten. */
export class Subscribers<D extends Declarations, Wish> {
  private readonly wishes = new Map<Caller<D>, Wish>();
  private readonly watched = new WeakSet<Caller<D>>();

  get(caller: Caller<D>): Wish | undefined {
    return this.wishes.get(caller);
  }

  /** No wish ends the subscription. */
  set(caller: Caller<D>, wish: Wish | undefined): void {
    if (wish === undefined) this.wishes.delete(caller);
    else this.wishes.set(caller, wish);
    if (!this.watched.has(caller)) caller.signal.addEventListener("abort", () => this.wishes.delete(caller));
    this.watched.add(caller);
  }

  [Symbol.iterator](): Iterator<[Caller<D>, Wish]> {
    return this.wishes.entries();
  }
}
