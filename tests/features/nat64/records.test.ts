import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { indexWords, NO_RECORD, poolWords, RecordIndex, RecordPool } from "../../../lib/features/nat64/records.ts";

test("an index finds what a Map does, as it grows and as records are used again", () => {
  const keys = fc.array(fc.tuple(fc.integer({ min: 0, max: 20 }), fc.integer({ min: -3, max: 3 })), { size: "+2" });
  fc.assert(
    fc.property(keys, fc.integer({ min: 1, max: 300 }), fc.integer(), (toggled, buckets, seed) => {
      const words = new Int32Array(poolWords(4, 50));
      const pool = new RecordPool(words, 4);
      const index = new RecordIndex({ keyAt: 0, keyWords: 2, linkAt: 3 }, words, new Int32Array(indexWords(buckets)));
      const model = new Map();
      index.setSeed(seed);
      for (const key of toggled) {
        index.key.set(key);
        const record = index.find();
        expect([record, pool.size, pool.isFull]).toEqual([
          model.get(`${key}`) ?? NO_RECORD,
          model.size,
          model.size === 50,
        ]);
        if (model.delete(`${key}`)) {
          index.remove(record);
          pool.release(record);
        } else if (!pool.isFull) {
          model.set(`${key}`, pool.take());
          index.insert(model.get(`${key}`));
        }
      }
    }),
  );
});
