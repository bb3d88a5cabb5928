import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { sortByConstraints } from "../../lib/graph/order.ts";
import { defineFeature } from "../../lib/runtime/feature.ts";
import { testRouter } from "../support/router.ts";

const NAMES = ["a", "b", "c", "d"];
const names = fc.uniqueArray(fc.constantFrom(...NAMES, "absent"), { maxLength: 3 });
const constraints = fc.oneof(
  fc.constant({}),
  ...["runsAfter", "runsBefore", "order"].map((key) => fc.record({ [key]: names })),
);

function permutations(items) {
  if (items.length === 0) return [[]];
  return items.flatMap((first, i) => permutations(items.toSpliced(i, 1)).map((rest) => [first, ...rest]));
}

function isSatisfied(sorted) {
  const at = (name) => sorted.findIndex((item) => item.name === name);
  const precedes = (first, second) => at(first) < 0 || at(second) < 0 || at(first) < at(second);
  return sorted.every(
    ({ name, runsAfter = [], runsBefore = [], order = [] }) =>
      runsAfter.every((other) => precedes(other, name)) &&
      runsBefore.every((other) => precedes(name, other)) &&
      order.every((first, i) => order.slice(i + 1).every((second) => precedes(first, second))),
  );
}

test("sorting meets all constraints, and fails only if no order can", () => {
  fc.assert(
    fc.property(fc.array(constraints, { minLength: 4, maxLength: 4 }), (all) => {
      const items = all.map((each, i) => ({ name: NAMES[i], ...each }));
      if (!permutations(items).some(isSatisfied)) {
        expect(() => sortByConstraints(items, "items")).toThrow("the items form a cycle");
        return;
      }
      const sorted = sortByConstraints(items, "items");
      expect([isSatisfied(sorted), sorted.length]).toEqual([true, 4]);
    }),
    { numRuns: 500 },
  );
});

test("features are initialised in order, and all before the first one starts", async () => {
  const calls = [];
  const feature = (name, constraints) =>
    defineFeature({
      name,
      ...constraints,
      init: () => calls.push(name),
      start: () => void calls.push(`start ${name}`),
    });
  await testRouter("", { features: [feature("late", { runsAfter: ["early"] }), feature("early")] });
  expect(calls).toEqual(["early", "late", "start early", "start late"]);
});

test("a cycle of init functions is named", async () => {
  const features = [
    defineFeature({ name: "egg", runsAfter: ["hen"] }),
    defineFeature({ name: "hen", runsAfter: ["egg"] }),
  ];
  await expect(testRouter("", { features })).rejects.toThrow(
    "the init functions form a cycle: egg runs after hen runs after egg",
  );
});
