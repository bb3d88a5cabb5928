import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { allocateBlock, arena, freeBlock, words } from "../../lib/system/arena.ts";
import { KEY, NO_RECORD, RecordTable, recordTableWords } from "../../lib/tables/records.ts";

const SHAPE = { keyWords: 4, recordWords: 8, maxRecords: 40 };

test("it holds what a map does, up to its limit, and uses removed records again", () => {
  const step = fc.tuple(fc.constantFrom("add", "add", "remove"), fc.nat(70));
  const property = fc.property(fc.array(step, { maxLength: 400, size: "max" }), (steps) => {
    const block = allocateBlock(4 * recordTableWords(SHAPE) + 16);
    const table = new RecordTable(new Int32Array(arena, block.offset + 16, recordTableWords(SHAPE)), SHAPE);
    const model = new Map();
    for (const [position, [action, number]] of steps.entries()) {
      words.set([7, number & 3, 0, number >> 2], block.offset >> 2);
      const found = table.find(block.offset);
      expect(found === NO_RECORD ? undefined : words[found + 1]).toBe(model.get(number));
      if (action === "remove" && model.delete(number)) table.remove(found);
      if (action === "remove" || found !== NO_RECORD) continue;
      const record = table.prepare(block.offset);
      expect(record === NO_RECORD).toBe(model.size === SHAPE.maxRecords);
      if (record === NO_RECORD) continue;
      words[record + 1] = position;
      table.publish(record);
      model.set(number, position);
    }
    const listed = table.select(() => true).map((record) => words[record + KEY + 1] + 4 * words[record + KEY + 3]);
    expect(listed.sort()).toEqual([...model.keys()].sort());
    expect(table.size).toBe(model.size);
    freeBlock(block);
  });
  fc.assert(property);
});
