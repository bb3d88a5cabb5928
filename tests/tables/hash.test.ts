import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { HashTable, hashWords, NOT_FOUND } from "../../lib/tables/hash.ts";

const key = fc.tuple(fc.integer({ min: -3, max: 3 }), fc.constantFrom(0, 1, -(2 ** 31)));
const step = fc.tuple(key, fc.option(fc.nat(), { freq: 3 }));

test("a hash table behaves like a bounded map, for a reader too", () => {
  const steps = fc.array(step, { size: "large" });
  fc.assert(
    fc.property(fc.integer({ min: 1, max: 20 }), fc.integer(), steps, (maxEntries, seed, steps) => {
      const shape = { keyWords: 2, maxEntries };
      const words = new Int32Array(hashWords(shape));
      const [writer, reader] = [new HashTable(shape, words, seed), new HashTable(shape, words)];
      const model = new Map();
      for (const [key, value] of steps) {
        writer.key.set(key);
        reader.key.set(key);
        expect(reader.get()).toBe(model.get(key.join()) ?? NOT_FOUND);
        if (value === null) {
          writer.delete();
          model.delete(key.join());
        } else {
          const fits = model.has(key.join()) || model.size < maxEntries;
          expect(writer.set(value)).toBe(fits);
          if (fits) model.set(key.join(), value);
        }
      }
      expect(reader.size).toBe(model.size);
      expect(new Map(Array.from(reader.entries(), ([key, value]) => [key.join(), value]))).toEqual(model);
    }),
  );
});
