import { expect, test } from "bun:test";
import { defineInputNode } from "../../../lib/graph/node.ts";
import { serveQueues } from "../../../lib/net/interface/device-input.ts";
import { Interfaces } from "../../../lib/net/interface/interfaces.ts";
import { RxQueues } from "../../../lib/net/interface/rx-queues.ts";
import { libc } from "../../../lib/system/libc.ts";
import { afterThisTest } from "../../support/binary.ts";
import { forwardingRouter } from "../../support/probes.ts";

/** A router whose interfaces get queues that hold `state.packets`, and record which thread read them. */
async function routerWithQueues(names, startup) {
  const state = { packets: 0, readers: [] };
  const input = defineInputNode({
    name: "queue-input",
    create: (thread, { index }) =>
      serveQueues(thread, index, () => {
        state.readers.push(thread.index);
        return state.packets;
      }),
  });
  const router = await forwardingRouter("", { nodes: [input], startup });
  for (const name of names) {
    const fd = libc.eventfd(0, 0);
    afterThisTest(() => libc.close(fd));
    router.router.get(RxQueues).add(router.router.get(Interfaces).find(name), input, fd);
  }
  /** Makes one pass on every thread, and returns those that read a queue. */
  const readersAfter = (microseconds, packets) => {
    Object.assign(state, { packets, readers: [] });
    router.clock.seconds += microseconds / 1e6;
    for (const { index } of router.router.graph.setups) router.router.host.makePass(index);
    return state.readers;
  };
  return { router, readersAfter };
}

test("queues go to the workers in turn, and move by either spelling", async () => {
  const { router, readersAfter } = await routerWithQueues(["in", "in", "out", "out"], "cpu { workers 2 }");
  const older = async () => (await router.cli("sh dpdk interface placement")).replace(/lcore \d+/g, "lcore N");
  expect(await older()).toBe(
    "Thread 1 (vpp_wk_0 at lcore N):\n in queue 0\n out queue 0\nThread 2 (vpp_wk_1 at lcore N):\n in queue 1\n out queue 1\n",
  );
  await router.cli("set interface placement out queue 1 thread 1\nset interface rx-placement in main");
  await router.cli("set interface rx-mode in queue 1 adaptive");
  expect(await router.cli("show interface rx-placement")).toBe(`Thread 0 (vpp_main):
 node queue-input:
    in queue 0 (interrupt)
Thread 1 (vpp_wk_0):
 node queue-input:
    out queue 0 (interrupt)
    out queue 1 (interrupt)
Thread 2 (vpp_wk_1):
 node queue-input:
    in queue 1 (adaptive)
`);
  expect(readersAfter(0, 0)).toEqual([0, 1, 1, 2]);
  expect((await router.cli("show running-config")).match(/^set interface rx-.*/gm)).toEqual([
    "set interface rx-placement in queue 0 main",
    "set interface rx-mode in queue 1 adaptive",
    "set interface rx-placement out queue 1 worker 0",
  ]);
});

test("a wrong queue or thread is refused", async () => {
  const { router } = await routerWithQueues(["in"], "cpu { workers 1 }");
  expect(await router.refusal("set interface rx-placement in queue 1 main")).toContain("in has no queue 1");
  expect(await router.refusal("set interface rx-placement in worker 1")).toContain("the router has 1 workers");
  expect(await router.refusal("set interface rx-placement in")).toContain("give either");
  expect(await router.refusal("set interface rx-mode out polling")).toContain("out has no receive queues");
});

test("a polled queue is read in every pass, and one in interrupt mode only when told", async () => {
  const { router, readersAfter } = await routerWithQueues(["in"]);
  expect([readersAfter(0, 100), readersAfter(1, 100)]).toEqual([[0], []]);
  expect(await router.cli("show runtime")).toMatch(/^queue-input +interrupt wa/m);
  await router.cli("set interface rx-mode in polling");
  expect([readersAfter(0, 0), readersAfter(1e6, 0)]).toEqual([[0], [0]]);
  expect(await router.cli("show runtime")).toMatch(/^queue-input +polling/m);
});

test("an adaptive queue starts polling on a burst, goes on for a trickle, and sleeps after a pause", async () => {
  const { router, readersAfter } = await routerWithQueues(["in"]);
  const isRead = ([microseconds, packets]) => readersAfter(microseconds, packets).length > 0;
  await router.cli("set interface rx-mode in adaptive");
  expect(
    [
      [0, 9],
      [1, 0],
    ].map(isRead),
  ).toEqual([true, false]);
  await router.cli("set interface rx-mode in adaptive");
  expect(
    [
      [0, 10],
      [150, 1],
      [150, 0],
      [49, 0],
      [2, 0],
    ].map(isRead),
  ).toEqual([true, true, true, true, false]);
});
