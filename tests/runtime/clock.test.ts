import { expect, test } from "bun:test";
import { eventually } from "../support/binary.ts";
import { testRouter } from "../support/router.ts";

test("set clock adjust ends the waits that have fallen due, and leaves the date alone", async () => {
  const router = await testRouter();
  const date = router.router.unixSeconds();
  const ended = [];
  for (const seconds of [30, 100]) router.cli(`wait ${seconds}`).then(() => ended.push(seconds));
  await router.advanceSeconds(0);
  await router.cli("set clock adjust 60");
  // A command may yield to the event loop before it ends.
  await eventually(() => ended.length > 0);
  expect(ended).toEqual([30]);
  expect(await router.cli("show clock")).toStartWith("Time now 60.000000");
  expect(router.router.unixSeconds()).toBeCloseTo(date);
  await router.advanceSeconds(39);
  expect(ended).toEqual([30]);
  await router.advanceSeconds(1);
  await eventually(() => ended.length > 1);
  expect(ended).toEqual([30, 100]);
  expect(await router.refusal("set clock adjust -1")).toContain("from 0 to");
});
