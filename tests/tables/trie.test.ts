import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { lookup32, lookup128, NO_MATCH, trieSlots } from "../../lib/tables/trie.ts";
import { TrieWriter } from "../../lib/tables/trie-writer.ts";

const wordsOf = (bytes) => Int32Array.from({ length: 4 }, (_, i) => Buffer.concat([bytes], 16).readInt32BE(4 * i));
const bitsOf = (bytes, length) =>
  [...bytes]
    .map((byte) => byte.toString(2).padStart(8, "0"))
    .join("")
    .slice(0, length);
const bytesOf = (bits) =>
  Buffer.from(
    bits
      .padEnd(128, "0")
      .match(/.{8}/g)
      .map((byte) => parseInt(byte, 2)),
  );

test.each([32, 128])("a trie of %d-bit prefixes finds what a scan finds, and gives its nodes back", (addressBits) => {
  const shape = { addressBits, maxRoots: 2, maxPlies: 1024, maxGuards: addressBits === 128 ? 1024 : 0 };
  // Few values for each byte, so that prefixes nest and part at every depth.
  const byte = fc.oneof({ arbitrary: fc.constant(0), weight: 8 }, fc.constantFrom(1, 128, 255));
  const address = fc.array(byte, { minLength: addressBits / 8, maxLength: addressBits / 8 }).map(Buffer.from);
  const step = fc.record({ address, length: fc.integer({ min: 1, max: addressBits }), removes: fc.option(fc.nat()) });
  const slots = new Int32Array(trieSlots(shape));
  const writer = new TrieWriter(shape, slots, new Uint8Array(slots.length), (release) => release());
  const lookup = (bytes) => (addressBits === 32 ? lookup32 : lookup128)(slots, 1, ...wordsOf(bytes));
  const property = fc.property(fc.array(step, { maxLength: 40, size: "max" }), (steps) => {
    const model = new Map();
    const best = (bits) =>
      [...model.keys()]
        .filter((prefix) => bits.startsWith(prefix))
        .sort()
        .at(-1) ?? "";
    const keyOf = (bits) => ({ words: wordsOf(bytesOf(bits)), length: bits.length });
    const remove = (bits) => {
      model.delete(bits);
      writer.remove(1, keyOf(bits), model.get(best(bits)) ?? NO_MATCH, best(bits).length);
    };
    for (const [i, { address, length, removes }] of steps.entries()) {
      if (removes !== null && removes % 2 === 0 && model.size > 0) {
        remove([...model.keys()][(removes >> 1) % model.size]);
      } else {
        model.set(bitsOf(address, length), i + 1);
        writer.insert(1, keyOf(bitsOf(address, length)), i + 1);
      }
    }
    const found = steps.map(({ address }) => lookup(address));
    const wanted = steps.map(({ address }) => model.get(best(bitsOf(address))) ?? NO_MATCH);
    for (const bits of [...model.keys()]) remove(bits);
    expect(found).toEqual(wanted);
    expect([writer.plies.used, writer.guards.used]).toEqual([0, 0]);
  });
  fc.assert(property, { numRuns: 150, endOnFailure: true });
});
