import { expect } from "bun:test";
import { readFileSync } from "node:fs";
import { allowedCores } from "../../lib/system/cpu.ts";
import { eventually, runBinary, startRouter } from "../support/binary.ts";
import { hostBehind, routerOnHost, untilBuffersReturn, untilShown } from "../support/hosts.ts";
import { testNeeding } from "../support/requirements.ts";

const [first, second] = allowedCores();
const startup = `cpu { main-core ${second} corelist-workers ${first} }`;
const withHosts = testNeeding("two cores", "root", "tun", "ip", "ping");

/** Reads a field of the kernel's status of the thread that `show threads` lists under a name. */
async function statusReader(router, name) {
  const [, id] = new RegExp(`${name} +\\w* +(\\d+)`).exec(await router.cli("show threads"));
  const path = `/proc/${router.process.pid}/task/${id}/status`;
  return (field) => new RegExp(`^${field}:\\s+(\\S+)`, "m").exec(readFileSync(path, "utf8"))[1];
}

testNeeding("two cores")("threads run on their cores, under their names", async () => {
  const router = await startRouter("", { startup });
  for (const [name, core] of [
    ["vpp_main", second],
    ["vpp_wk_0", first],
  ]) {
    expect(["Name", "Cpus_allowed_list"].map(await statusReader(router, name))).toEqual([name, `${core}`]);
  }
  expect(await router.cli("show threads")).toMatch(
    new RegExp(`^1 +vpp_wk_0 +workers +\\d+ +other \\(0\\) +${first} `, "m"),
  );
});

testNeeding()("a core that is not there stops the start, with the ones that are", async () => {
  const { status, stderr } = await runBinary(["unix { nodaemon nosyslog } cpu { main-core 4095 }"]);
  expect([status, stderr]).toEqual([1, expect.stringMatching(/core 4095 is not available\n.*may use cores/)]);
});

withHosts("a worker sleeps when idle, unless a queue of its own is polled", async () => {
  const router = await routerOnHost("", { startup });
  const a = await hostBehind(router, 1, "tap");
  const status = await statusReader(router, "vpp_wk_0");
  for (const [mode, state, shown] of [
    ["polling", "R", "polling"],
    ["adaptive", "S", "interrupt wa"],
    ["interrupt", "S", "interrupt wa"],
  ]) {
    await router.cli(`set interface rx-mode tap1 ${mode}`);
    expect(await a.reaches("10.1.0.1", "-l 2")).toBe(true);
    await eventually(() => status("State") === state);
    await untilShown(router, "show runtime", new RegExp(`vpp_wk_0.*^tap-input +${shown}`, "ms"));
  }
});

withHosts("TCP stays intact while its queues move between threads and its packets are handed off", async () => {
  const router = await routerOnHost("", { startup });
  const [a, b] = await Promise.all([hostBehind(router, 1, "host"), hostBehind(router, 2, "tap gso")]);
  await router.cli("set interface handoff host-e1 workers 0");
  expect(await a.reaches("10.2.0.2")).toBe(true);
  const moves = ["host-e1 main", "tap2 main", "host-e1 worker 0", "tap2 worker 0", "host-e1 main"];
  const transfer = a.echoFrom(b, "10.2.0.2", 64);
  do await router.cli(moves.map((move) => `set interface rx-placement ${move}`).join("\n"));
  while (Bun.peek.status(transfer) === "pending");
  expect(await transfer).toBe("intact");
  expect(await router.cli("show runtime")).toMatch(/vpp_main.*^worker-handoff .*vpp_wk_0.*^handoff-input /ms);
  await untilBuffersReturn(router);
});
