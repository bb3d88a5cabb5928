import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { IndexPool } from "../../lib/tables/index-pool.ts";

const LIMIT = 5;

test("a pool never hands out an index twice, and names its limit", () => {
  fc.assert(
    fc.property(fc.array(fc.option(fc.nat(LIMIT - 1), { freq: 2 }), { size: "medium" }), (steps) => {
      const pool = new IndexPool("routes", LIMIT);
      const taken = new Set();
      for (const released of steps) {
        if (released !== null) {
          if (taken.delete(released)) pool.release(released);
        } else if (taken.size === LIMIT) {
          expect(() => pool.take()).toThrow("no room for more routes: the limit is 5");
        } else {
          const index = pool.take();
          expect(index >= 0 && index < LIMIT && !taken.has(index)).toBe(true);
          taken.add(index);
        }
        expect(pool.used).toBe(taken.size);
      }
    }),
  );
});
