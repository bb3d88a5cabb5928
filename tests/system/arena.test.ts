import { afterAll, expect, test } from "bun:test";
import * as fc from "fast-check";
import { allEqual, allocateBlock, arena, bytes, copyBytes, freeBlock, sumBytes } from "../../lib/system/arena.ts";
import { onesComplementSum } from "../support/frames.ts";

const block = allocateBlock(2 ** 17);
afterAll(() => freeBlock(block));

const data = fc.uint8Array({ maxLength: 700, size: "max" });
const place = fc.nat(63).map((shift) => block.offset + shift);

test("copying moves exactly the bytes that were asked for, at any alignment", () => {
  fc.assert(
    fc.property(data, place, place, (data, from, near) => {
      const to = near + 4096;
      bytes.fill(0xee, to - 32, to + 1024).set(data, from);
      copyBytes(to, from, data.length);
      expect([...bytes.subarray(to - 1, to + data.length + 1)]).toEqual([0xee, ...data, 0xee]);
    }),
  );
});

test("the SIMD sum is that of RFC 1071, up to the longest packet", () => {
  fc.assert(
    fc.property(data, place, (data, start) => {
      bytes.set(data, start);
      expect(sumBytes(start, data.length)).toBe(onesComplementSum(data));
    }),
    { examples: [[new Uint8Array(65663).fill(0xff), block.offset]] },
  );
});

test("one different target among any number is noticed", () => {
  fc.assert(
    fc.property(fc.integer({ min: 2, max: 256 }), fc.nat(300), (count, different) => {
      const targets = new Uint16Array(arena, block.offset, 512).fill(7);
      targets[different] = 0x107;
      expect(Boolean(allEqual(block.offset, count))).toBe(different >= count);
    }),
    { numRuns: 500 },
  );
});

test("blocks never overlap, and come zeroed even where one was freed", () => {
  fc.assert(
    fc.property(fc.array(fc.record({ size: fc.nat(300_000), isKept: fc.boolean() })), (steps) => {
      const kept = [];
      for (const { size, isKept } of steps) {
        const { offset, byteLength } = kept[kept.push(allocateBlock(size)) - 1];
        const overlapping = kept.filter(
          (each) => each.offset < offset + byteLength && offset < each.offset + each.byteLength,
        );
        expect([overlapping.length, byteLength >= size, bytes[offset]]).toEqual([1, true, 0]);
        bytes[offset] = 1;
        if (!isKept) freeBlock(kept.shift());
      }
      kept.forEach(freeBlock);
    }),
    { numRuns: 30 },
  );
  expect(() => allocateBlock(2 ** 31)).toThrow("no room for 2048 MiB more");
});
