import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { TokenBucket } from "../../lib/tables/token-bucket.ts";

const [RATE, BURST] = [4, 3];

test("a bucket grants exactly what keeps every span of time within the burst and the rate", () => {
  fc.assert(
    fc.property(fc.array(fc.constantFrom(0, 0, 1 / 16, 1 / 4, 2), { size: "medium" }), (pauses) => {
      const bucket = new TokenBucket(RATE, BURST);
      const granted = [];
      let now = 0;
      for (const pause of pauses) {
        now += pause;
        const fits = granted.every((since, i) => granted.length - i + 1 <= BURST + RATE * (now - since));
        expect(bucket.take(now)).toBe(fits);
        if (fits) granted.push(now);
      }
    }),
  );
});
