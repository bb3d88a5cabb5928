import { expect, test } from "bun:test";
import { testRouter } from "../support/router.ts";

test("a process gets all its events at once, and otherwise wakes by the clock", async () => {
  const router = await testRouter();
  const wakings = [];
  const process = router.router.spawn("listener", async (self) => {
    for (;;) wakings.push({ events: await self.wait(5), at: router.clock.now() });
  });
  await router.advanceSeconds(2);
  process.signal("one");
  process.signal("two");
  await router.advanceSeconds(0);
  await router.advanceSeconds(11);
  expect(wakings).toEqual([
    { events: ["one", "two"], at: 2 },
    { events: [], at: 7 },
    { events: [], at: 12 },
  ]);
  expect(await router.cli("show runtime")).toMatch(/^listener +any wait +0 +0 +4 /m);
});

test("a process that throws is logged, and the router goes on", async () => {
  const router = await testRouter();
  router.router.spawn("broken", async (self) => {
    await self.wait(1);
    throw new Error("out of order");
  });
  await router.advanceSeconds(1);
  expect(router.faults.splice(0)).toHaveLength(1);
  expect(await router.cli("show log")).toContain("out of order");
  expect(await router.cli("show runtime")).toMatch(/^broken +done /m);
});

test("a timer fires once at its time, unless it was cancelled", async () => {
  const router = await testRouter();
  const fired = [];
  const start = (seconds) => router.router.timers.after(seconds, () => fired.push(router.clock.now()));
  const [cancelFirst, cancelSecond] = [0.25, 3].map(start);
  cancelSecond();
  await router.advanceSeconds(1);
  start(86400);
  // The later timer has the first one's slot by now.
  cancelFirst();
  await router.advanceSeconds(100_000);
  expect(fired).toEqual([0.25, 86401]);
});
