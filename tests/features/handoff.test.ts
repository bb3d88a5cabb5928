import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { transportFrame } from "../support/frames.ts";
import { forwardingRouter } from "../support/probes.ts";

const startup = "cpu { workers 4 }";
const handingOff = (words) => forwardingRouter(`set interface handoff in ${words}`, { startup });
const threadsOf = (router, flows) =>
  router.send("in", ...flows.map((flow) => transportFrame(flow))).sent.map(({ thread }) => thread);
const manyOf = (flowOf) => Array.from({ length: 200 }, (_, i) => flowOf(i));
const pair = fc.tuple(fc.nat(0xffff), fc.nat(0xffff));

test("flows spread over the chosen workers, by their ports only with l4", async () => {
  const router = await handingOff("workers 0,2");
  const [byHost, byPort] = [manyOf((i) => ({ hosts: [i, 1] })), manyOf((i) => ({ family: 6, ports: [i, 1] }))];
  expect(new Set(threadsOf(router, byHost))).toEqual(new Set([1, 3]));
  expect(new Set(threadsOf(router, byPort)).size).toBe(1);
  await router.cli("set interface handoff in workers 0-3 l4");
  expect(new Set(threadsOf(router, byPort))).toEqual(new Set([1, 2, 3, 4]));
  await router.cli("set interface handoff in disable");
  expect(new Set(threadsOf(router, byHost))).toEqual(new Set([4]));
});

test("a symmetrical hash brings both directions of a flow to one worker, with or without tags", async () => {
  const router = await handingOff("workers 0-3 symmetrical l4");
  fc.assert(
    fc.property(fc.record({ family: fc.constantFrom(4, 6), hosts: pair, ports: pair }), (flow) => {
      const reply = { ...flow, hosts: flow.hosts.toReversed(), ports: flow.ports.toReversed(), tags: [[0x8100, 9]] };
      const [there, back] = threadsOf(router, [flow, reply]);
      expect(back).toBe(there);
    }),
  );
});

test("frames that are cut short anywhere are handed off too", async () => {
  const router = await handingOff("workers 0-2 l4");
  const { bytes } = transportFrame({ family: 6 });
  expect(router.send("in", ...[...bytes.keys()].map((end) => bytes.subarray(0, end))).sent).toHaveLength(bytes.length);
});

test("a worker that falls behind loses packets under a counter, and no buffer", async () => {
  const router = await handingOff("workers 0");
  router.wire.receive(1, Array(5000).fill(transportFrame()));
  while (router.wire.incoming.length > 0) router.router.host.makePass(4);
  for (let pass = 0; pass < 16; pass++) router.router.host.makePass(1);
  const { sent, drops } = router.outcome();
  expect([sent.length, drops]).toEqual([4096, { "worker-handoff: congestion drop": 904 }]);
  expect(router.buffersInUse()).toBe(0);
});

test("a trace follows a packet to its worker", async () => {
  const router = await handingOff("workers 0\ntrace add test-input 1");
  router.send("in", transportFrame());
  const nodes = (await router.cli("show trace")).match(/(?<=^\d\d:\S+ ).*/gm);
  expect(nodes.toSorted()).toEqual([
    "forward",
    "handoff-input",
    "interface-output",
    "out-output",
    "out-tx",
    "test-input",
    "worker-handoff",
  ]);
});

test("the setting is shown and saved, and a wrong one is refused", async () => {
  const router = await handingOff("workers 0,1,2 l4 symmetrical");
  expect(await router.refusal("set interface handoff in workers 4")).toContain("the router has 4 workers");
  expect(await router.refusal("set interface handoff in")).toContain("missing the workers");
  expect(await router.refusal("set interface handoff local0 workers 0")).toContain("no device of its own");
  expect(await router.cli("show interface handoff")).toBe("in: workers 0-2 symmetrical l4\n");
  expect(await router.cli("show running-config")).toContain("\nset interface handoff in workers 0-2 symmetrical l4\n");
});
