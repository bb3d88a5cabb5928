/** A rate limit with bursts, for one thread. It starts full. */
export class TokenBucket {
  private readonly perSecond: number;
  private readonly burst: number;
  private tokens: number;
  private filledAt = 0;

  constructor(perSecond: number, burst: number) {
    this.perSecond = perSecond;
    this.burst = burst;
    this.tokens = burst;
  }

  take(nowSeconds: number): boolean {
    this.tokens = Math.min(this.burst, this.tokens + (nowSeconds - this.filledAt) * this.perSecond);
    this.filledAt = nowSeconds;
    if (this.tokens < 1) return false;
    this.tokens--;
    return true;
  }
}
