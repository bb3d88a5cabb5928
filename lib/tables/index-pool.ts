import { UserError } from "../text/errors.ts";

/** Hands out the slots of a shared table, and refuses in words when none is left. For the control plane. */
export class IndexPool {
  private readonly what: string;
  private readonly limit: number;
  private readonly released: number[] = [];
  private fresh = 0;

  /** `what` is a plural, such as "routes". */
  constructor(what: string, limit: number) {
    this.what = what;
    this.limit = limit;
  }

  get used(): number {
    return this.fresh - this.released.length;
  }

  /** One more than the highest index that was ever taken. */
  get extent(): number {
    return this.fresh;
  }

  /** Lets a change that needs several slots fail before it has begun. */
  requireFree(count: number): void {
    if (this.used + count > this.limit)
      throw new UserError(`no room for more ${this.what}: the limit is ${this.limit}`);
  }

  take(): number {
    this.requireFree(1);
    return this.released.pop() ?? this.fresh++;
  }

  release(index: number): void {
    this.released.push(index);
  }
}
