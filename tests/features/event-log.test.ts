import { expect, test } from "bun:test";
import { tmpFile } from "../support/captures.ts";
import { testRouter } from "../support/router.ts";

const SETUP =
  "create test-interface out\nset interface state out up\npa new { name s limit 5 node out data { hex 0x01 } }";

async function events(router, words = "all") {
  return Array.from(
    (await router.cli(`show event-logger ${words}`)).matchAll(/^ +[\d.]+: (.*?)(, [\d.]+ us)?$/gm),
    ([, text]) => text,
  );
}

test("it logs dispatches, barriers, commands and wake-ups, only between start and stop", async () => {
  const router = await testRouter(`${SETUP}\npa en`, { startup: "cpu { workers 1 }" });
  expect(await router.cli("show event-logger")).toBe("0 of 196608 events in buffer, logger stopped\n");
  await router.advanceSeconds(1);
  await router.cli("event-logger start\npa en");
  router.router.spawn("napper", async (process) => {
    await process.wait(1);
  });
  await router.cli("event-logger stop\npa en");
  const logged = await events(router);
  expect(logged.filter((text) => text.startsWith("vpp_wk_0")).sort()).toEqual(
    ["out-output", "out-tx", "pg-input"].map((node) => `vpp_wk_0: dispatch ${node}, 5 vectors`),
  );
  expect(logged.filter((text) => text.includes("cli"))).toEqual([
    "control: cli pa en",
    "control: cli event-logger stop",
  ]);
  expect(logged).toContain("control: barrier");
  expect(logged).toContain("control: process napper");
  await router.cli("event-logger clear");
  expect(await events(router)).toEqual([]);
});

test("each ring keeps its last events, of the kinds that were asked for", async () => {
  const router = await testRouter(`${SETUP}\nevent-logger trace cli dispatch\nevent-logger resize 2`);
  for (const command of ["pa en", "echo one", "echo two", "event-logger trace disable"]) {
    await router.advanceSeconds(1);
    await router.cli(command);
  }
  const logged = await events(router);
  expect(logged.slice(0, 2).sort()).toEqual(
    ["out-output", "out-tx"].map((node) => `vpp_main: dispatch ${node}, 5 vectors`),
  );
  expect(logged.slice(2)).toEqual(["control: cli echo two", "control: cli event-logger trace disable"]);
  expect(await events(router, "1")).toEqual(logged.slice(3));
});

test("it saves as Chrome trace JSON, in which a command stays text", async () => {
  const { name, path } = tmpFile("json");
  const router = await testRouter(`${SETUP}\nevent-logger start\npa en\necho "]}\\"`);
  expect(await router.cli(`event-logger save ${name}`)).toEndWith(` events to ${path}\n`);
  const { traceEvents, otherData } = await Bun.file(path).json();
  expect(otherData.version).toBe(1);
  expect(traceEvents).toContainEqual({ name: "thread_name", ph: "M", pid: 1, tid: 1, args: { name: "vpp_main" } });
  expect(traceEvents.find((event) => event.name === "out-tx")).toMatchObject({ ph: "X", tid: 1, args: { vectors: 5 } });
  expect(traceEvents.find((event) => event.name.startsWith("echo")).name).toBe('echo "]}\\"');
});
