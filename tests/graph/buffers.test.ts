import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { dataStart, MAX_PACKET_BYTES, META_WORDS, meta, NO_BUFFER } from "../../lib/graph/buffer.ts";
import { BufferAllocator, createPools, poolUsage } from "../../lib/graph/buffer-pool.ts";
import { CONSUMED } from "../../lib/graph/frame.ts";
import { allocateBlock, arena, bytes, freeBlock } from "../../lib/system/arena.ts";
import { countingBytes } from "../support/frames.ts";
import { enable, forwardingRouter, probe } from "../support/probes.ts";

const ROWS = 2;
const step = fc.record({
  row: fc.nat(ROWS - 1),
  action: fc.constantFrom("allocate", "allocateMany", "free", "freeMany"),
  size: fc.constantFrom(60, 2048, 2049, 10241, MAX_PACKET_BYTES),
  count: fc.integer({ min: 1, max: 200 }),
});

test("buffers never overlap and are never lost, whichever thread allocates and frees them", () => {
  fc.assert(
    fc.property(fc.array(step, { size: "medium" }), (steps) => {
      const [pools, blocks] = createPools(256, 2048, ROWS);
      blocks.push(allocateBlock(1024));
      const vector = new Int32Array(arena, blocks.at(-1).offset, 256);
      const allocators = [0, 1].map((row) => new BufferAllocator(pools, row));
      const held = [];
      for (const { row, action, size, count } of steps) {
        const allocator = allocators[row];
        const fresh = [];
        if (action === "allocate") fresh.push(allocator.allocate(size));
        if (action === "allocateMany") fresh.push(...vector.subarray(0, allocator.allocateMany(vector, count, size)));
        if (action === "free" && held.length > 0) allocator.free(held.pop().buffer);
        if (action === "freeMany") {
          const freed = held.splice(0, count).map(({ buffer }) => buffer);
          vector.set(freed);
          allocator.freeMany(vector, freed.length);
        }
        held.push(...fresh.filter((buffer) => buffer !== NO_BUFFER).map((buffer) => ({ buffer, size })));
        const sorted = held.toSorted((a, b) => a.buffer - b.buffer);
        expect(
          sorted.slice(1).every(({ buffer }, i) => dataStart(sorted[i].buffer) + sorted[i].size <= buffer * 4),
        ).toBe(true);
        const free = pools.flatMap((pool) => Object.values(poolUsage(pool, ROWS)));
        expect(free.reduce((sum, count) => sum + count) + held.length).toBe(256 + 32 + 16);
      }
      blocks.forEach(freeBlock);
    }),
    { numRuns: 50 },
  );
});

test("every field of the metadata has a word of its own", () => {
  const words = Object.values(meta).map(({ byteOffset }) => byteOffset / 4);
  expect(new Set(words).size).toBe(words.length);
  expect(Math.max(...words)).toBeLessThan(META_WORDS);
});

test("with no buffers left packets are dropped and counted, and forwarding resumes when some return", async () => {
  const hoard = [];
  let release = () => {};
  const hoarder = probe("hoarder", ({ frame, allocator }, position) => {
    hoard.push(frame.buffers[position]);
    frame.targets[position] = CONSUMED;
    release = () => hoard.forEach((buffer) => void allocator.free(buffer));
  });
  const router = await forwardingRouter(enable("hoarder"), {
    nodes: [hoarder],
    startup: "buffers { buffers-per-numa 256 }",
  });
  expect(router.send("in", ...Array(300).fill(countingBytes(60))).drops).toEqual({ "test-input: no buffers": 44 });
  expect(await router.cli("show buffers")).toMatch(/default-numa-0 .* 256 +0 +0 +256\n/);
  release();
  await router.cli(`${enable("hoarder")} disable`);
  expect(router.send("in", ...Array(300).fill(countingBytes(60))).out("out")).toHaveLength(300);
  expect(router.buffersInUse()).toBe(0);
});

test("a replica can be changed without its original, in every size class", async () => {
  const replicator = probe("replicator", ({ frame, allocator }, position) => {
    frame.continueArc(position);
    const replica = allocator.clone(frame.buffers[position]);
    bytes[meta.start[replica]] = 0xff;
    frame.send(replica, frame.targets[position]);
  });
  const router = await forwardingRouter(enable("replicator"), { nodes: [replicator] });
  for (const packet of [60, 2049, 65000].map(countingBytes)) {
    expect(router.send("in", packet).out("out")).toEqual([
      Buffer.concat([Buffer.of(0xff), packet.subarray(1)]),
      packet,
    ]);
  }
  expect(router.buffersInUse()).toBe(0);
});
