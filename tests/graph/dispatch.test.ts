import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { meta } from "../../lib/graph/buffer.ts";
import { defineControlNode, defineInputNode, defineNode, POLL, SLEEP } from "../../lib/graph/node.ts";
import { PENDING_BYTES, PendingFrames } from "../../lib/graph/pending.ts";
import { allocateBlock, bytes, freeBlock, words } from "../../lib/system/arena.ts";
import { afterThisTest } from "../support/binary.ts";
import { countingBytes, u16 } from "../support/frames.ts";
import { enable, forwardingRouter, probe } from "../support/probes.ts";

const PACKET = countingBytes(60);

test("pending frames keep each node's packets in order, in frames of up to 256", () => {
  const block = allocateBlock(PENDING_BYTES + 1024);
  afterThisTest(() => freeBlock(block));
  const vector = words.subarray((block.offset + PENDING_BYTES) / 4).subarray(0, 256);
  const step = fc.record({ node: fc.nat(2), count: fc.nat(256), isTake: fc.boolean() });
  fc.assert(
    fc.property(fc.array(step, { size: "medium" }), (steps) => {
      const pending = new PendingFrames(block.offset);
      const model = [];
      let serial = 0;
      for (const { node, count, isTake } of steps) {
        if (isTake) {
          const taken = [...vector.subarray(0, pending.take(vector.byteOffset))];
          expect(taken).toEqual(model[0]?.buffers ?? []);
          if (taken.length > 0) expect(pending.node).toBe(model.shift().node);
          continue;
        }
        for (let i = 0; i < count; i++) {
          if ((model.findLast((frame) => frame.node === node)?.buffers.length ?? 256) === 256)
            model.push({ node, buffers: [] });
          vector[i] = ++serial;
          model.findLast((frame) => frame.node === node).buffers.push(serial);
        }
        expect(pending.addMany(node, vector.byteOffset, count)).toBe(count);
      }
    }),
    { numRuns: 50 },
  );
});

test("600 packets pass in order in three frames, and the nodes count them", async () => {
  const router = await forwardingRouter();
  const packets = Array.from({ length: 600 }, (_, i) => Buffer.concat([u16(i), PACKET]));
  expect(router.send("in", ...packets).out("out")).toEqual(packets);
  expect(await router.cli("show runtime")).toMatch(/^forward +active +3 +600 +0 +\d\.\d\de\d +200\.00$/m);
  expect(await router.cli("show node forward")).toMatch(/ interface-output +600\n/);
  await router.cli("clear runtime");
  expect(await router.cli("show runtime")).not.toContain("forward");
});

test("features run in the order of their constraints, on the interfaces that have them", async () => {
  const visits = [];
  const visitor = (name, feature) =>
    probe(
      name,
      ({ frame }, position) => {
        visits.push(name);
        frame.continueArc(position);
      },
      { feature },
    );
  const nodes = [
    visitor("third"),
    visitor("second", { runsBefore: ["third"] }),
    visitor("first", { runsBefore: ["second"] }),
  ];
  const router = await forwardingRouter(enable("first", "out"), { nodes });
  const enabled = new Set();
  await fc.assert(
    fc.asyncProperty(fc.constantFrom("first", "second", "third"), fc.boolean(), async (name, isOn) => {
      await router.cli(`${enable(name)} ${isOn ? "" : "disable"}`);
      enabled[isOn ? "add" : "delete"](name);
      expect(router.send("in", PACKET).out("out")).toEqual([PACKET]);
      expect(visits.splice(0)).toEqual([...enabled].sort());
    }),
  );
  expect(await router.cli("show interface features out")).toContain("device-input:\n  first\n");
});

/** Sends a packet to itself as many times as its first byte says, and with 255 for ever. */
const circle = probe(
  "circle",
  ({ frame }, position) => {
    const first = meta.start[frame.buffers[position]];
    if (bytes[first] === 0) frame.continueArc(position);
    else if (bytes[first] < 255) bytes[first]--;
  },
  { next: { again: "circle" } },
);

test("a node may send packets to itself, and one that never leaves is dropped", async () => {
  const router = await forwardingRouter(enable("circle"), { nodes: [circle] });
  const { out, drops } = router.send("in", Buffer.of(200, 1), Buffer.of(255, 2), Buffer.of(3, 3));
  expect(out("out")).toEqual([Buffer.of(0, 3), Buffer.of(0, 1)]);
  expect(drops).toEqual({ "drop: packet loops in the graph": 1 });
  expect(router.buffersInUse()).toBe(0);
});

test("nodes that are added at run time have their own instance and counters", async () => {
  const template = defineNode({
    name: "sink",
    type: "template",
    errors: { even: "even instance", odd: "odd instance" },
    create:
      ({ frame }, { errors }) =>
      (count) => {
        for (let i = 0; i < count; i++) frame.drop(i, frame.instance % 2 ? errors.odd : errors.even);
      },
  });
  const steer = probe("steer", ({ frame }, position) => {
    frame.targets[position] = added[bytes[meta.start[frame.buffers[position]]]].index;
  });
  const router = await forwardingRouter(enable("steer"), { nodes: [template, steer] });
  const { nodes } = router.router.graph;
  const added = [0, 1].map((instance) => nodes.add(template, `sink${instance}`, instance));
  const { drops } = router.send("in", Buffer.of(0), Buffer.of(1), Buffer.of(1));
  expect(drops).toEqual({ "sink0: even instance": 1, "sink1: odd instance": 2 });
  expect(await router.cli("show vlib graph sink1")).toMatch(/^sink1 +error-drop \[0\] +steer$/m);
  expect(() => nodes.add(template, "sink0", 2)).toThrow("a node is already named sink0");
  nodes.retire(added[1]);
  nodes.add(template, "sink3", 3);
  expect(await router.cli("show errors")).toMatch(/Severity\n +1 +sink0 +even instance +error\n$/);
});

test("pre-input nodes run first, and an input node runs when it asked to", async () => {
  const runs = [];
  const input = (name, due, type) =>
    defineInputNode({
      name,
      ...type,
      create: (thread) => () => {
        runs.push(name);
        return due(thread.now);
      },
    });
  const nodes = [
    input("timed", (now) => now + 10),
    input("asleep", () => SLEEP),
    input("busy", () => POLL, { type: "pre-input" }),
  ];
  const router = await forwardingRouter("", { nodes });
  const passAt = (seconds) => {
    runs.length = 0;
    router.clock.seconds = seconds;
    router.router.host.makePass(0);
    return runs;
  };
  expect(passAt(9)).toEqual(["busy"]);
  expect(passAt(10)).toEqual(["busy", "timed"]);
  router.router.graph.reconfigure(() => {});
  expect(passAt(11)).toEqual(["busy", "timed", "asleep"]);
});

test("a flood for the control plane overflows its queue under a counter, and every buffer returns", async () => {
  const inbox = defineControlNode({ name: "inbox", errors: { seen: { info: "seen" } } });
  const punt = probe("punt", () => {}, { next: { inbox: "inbox" } });
  const init = ({ graph }) => graph.control.onPacket(inbox, () => "seen");
  const router = await forwardingRouter(enable("punt"), { nodes: [inbox, punt], init });
  router.wire.receive(1, Array(1500).fill(PACKET));
  while (router.wire.incoming.length > 0) router.router.host.makePass(0);
  const { drops, events } = router.outcome();
  expect([events, drops]).toEqual([{ "inbox: seen": 1024 }, { "drop: control-plane queue full": 476 }]);
  expect(router.buffersInUse()).toBe(0);
});
