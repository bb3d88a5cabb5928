import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { Ring, ringWords } from "../../lib/tables/ring.ts";

const CAPACITY = 8;
const step = fc.oneof(
  { weight: 3, arbitrary: fc.record({ push: fc.integer() }) },
  fc.constant({ publish: true }),
  fc.record({ take: fc.integer({ min: 1, max: 10 }) }),
);

test("a ring is a bounded queue of what was published, also where its counters wrap", () => {
  const start = fc.constantFrom(0, 2 ** 31 - 5, -5);
  fc.assert(
    fc.property(start, fc.array(step, { size: "medium" }), (start, steps) => {
      const words = new Int32Array(ringWords(CAPACITY)).fill(start);
      const [producer, consumer] = [new Ring(words), new Ring(words)];
      const [staged, published] = [[], []];
      for (const { push, publish, take } of steps) {
        if (publish) {
          expect(producer.publish()).toBe(staged.length > 0);
          published.push(...staged.splice(0));
        } else if (take) {
          const into = new Int32Array(take);
          expect([...into.subarray(0, consumer.take(into))]).toEqual(published.splice(0, take));
        } else if (producer.room > 0) {
          producer.push(push);
          staged.push(push);
        }
        expect([consumer.size, producer.room]).toEqual([published.length, CAPACITY - published.length - staged.length]);
      }
    }),
  );
});
