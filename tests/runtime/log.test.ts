import { expect, test } from "bun:test";
import { testRouter } from "../support/router.ts";

const textsOf = async (router) => JSON.parse(await router.cli("show log | json")).map(({ text }) => text);

test("the log keeps its last entries, down to each class's level", async () => {
  const router = await testRouter("", { startup: "logging { size 2 class test { level warn } }" });
  await router.cli("test log error a\ntest log warn b\ntest log notice hidden\ntest log crit c");
  expect(await textsOf(router)).toEqual(["b", "c"]);
  await router.cli("clear log\nset logging class test level debug\ntest log debug d");
  expect(await textsOf(router)).toEqual(["d"]);
});

test("a flood of entries is cut off for the rest of its second", async () => {
  const router = await testRouter(`set logging class test rate-limit 2\n${"test log warn a\n".repeat(9)}`);
  await router.advanceSeconds(1);
  await router.cli("test log warn b");
  expect(await textsOf(router)).toEqual(["a", "a", "over 2 entries in a second: the rest are left out", "b"]);
});

test("unthrottle-time keeps a flooding class silent for longer", async () => {
  const router = await testRouter(
    `set logging unthrottle 2\nset logging class test rate-limit 1\n${"test log warn a\n".repeat(3)}`,
  );
  for (const text of ["b", "c", "d"]) {
    await router.advanceSeconds(1);
    await router.cli(`test log warn ${text}`);
  }
  expect((await textsOf(router)).slice(2)).toEqual(["d"]);
});

test("no text can forge an entry", async () => {
  const router = await testRouter('test log warn "a\\x0ab\\x1b"');
  expect(await textsOf(router)).toEqual(["a | b\\x1b"]);
});

test("one notice lists the settings that have no effect", async () => {
  const router = await testRouter("", {
    startup: "heapsize 4G unix { full-coredump } plugins { plugin lisp_plugin.so { enable } }",
  });
  expect(await textsOf(router)).toEqual([
    "these settings have no effect here: heapsize, unix full-coredump, plugins plugin lisp_plugin.so",
  ]);
});

test("plugins switches a feature off, with its commands", async () => {
  const off = await testRouter("", {
    startup: "plugins { plugin ping_plugin.so { disable } plugin pign { disable } }",
  });
  expect(await off.refusal("ping 10.0.0.1")).toStartWith("unknown input `ping");
  expect(await textsOf(off)).toEqual(["startup.conf:1: unknown plugin `pign' (did you mean `ping'?)"]);
  const only = await testRouter("", { startup: "plugins { plugin default { disable } plugin ping { enable } }" });
  expect(JSON.parse(await only.cli("show plugins | json")).map(({ name }) => name)).toEqual(["ping_plugin.so"]);
});
