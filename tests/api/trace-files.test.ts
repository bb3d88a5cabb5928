import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { readBinaryTrace, writeBinaryTrace } from "../../lib/api/trace/binary.ts";
import { jsonLines, readJsonTrace } from "../../lib/api/trace/json.ts";
import { TraceRing } from "../../lib/api/trace/ring.ts";
import { jsonOf } from "../../lib/api/trace/trace.ts";
import { isVppTrace, readVppTrace } from "../../lib/api/trace/vpp-binary.ts";
import { UserError } from "../../lib/text/errors.ts";
import { hex, u32 } from "../support/frames.ts";
import { anyMessage, table } from "./model.ts";

const anyTrace = fc.record({ entries: fc.array(anyMessage, { maxLength: 5 }), hasWrapped: fc.boolean() });
const contentOf = ({ entries }) => entries.map(({ message, bytes }) => [message.name, Buffer.from(bytes)]);

test("a trace comes back whole from either form", () => {
  fc.assert(
    fc.property(anyTrace, (trace) => {
      const binary = readBinaryTrace(table, writeBinaryTrace(trace));
      expect([contentOf(binary), binary.hasWrapped]).toEqual([contentOf(trace), trace.hasWrapped]);
      expect(contentOf(readJsonTrace(table, [...jsonLines(trace)].join("\n")))).toEqual(contentOf(trace));
    }),
  );
});

test("a binary file with one bit changed, or cut short, is refused", () => {
  fc.assert(
    fc.property(anyTrace, fc.nat(), fc.nat(7), (trace, at, bit) => {
      const file = writeBinaryTrace(trace);
      expect(() => readBinaryTrace(table, file.subarray(0, at % file.length))).toThrow(UserError);
      file[at % file.length] ^= 1 << bit;
      expect(() => readBinaryTrace(table, file)).toThrow(UserError);
    }),
  );
});

test("a file of format version 1 opens, whatever ids its router had", () => {
  const content = Buffer.concat([
    Buffer.from("vpp-api-trace\0\0\0"),
    hex("00000001 00 00000001 0001 1234 f9e6675e 0000000f"),
    Buffer.from("delete_loopback"),
    hex("0000000e 1234 00000000 00000000 00000007"),
  ]);
  const { entries } = readBinaryTrace(table, Buffer.concat([content, u32(Bun.hash.crc32(content))]));
  expect(entries.map(jsonOf)).toEqual([{ _msgname: "delete_loopback", _crc: "f9e6675e", sw_if_index: 7 }]);
});

/** Ids 5 and 300, the second for a message that only VPP has. */
function vppFile(id) {
  const name = (text) => Buffer.concat([Buffer.of(2 * text.length + 1), Buffer.from(text)]);
  const names = Buffer.concat([
    u32(2),
    hex("0b"),
    name("delete_loopback_f9e6675e"),
    hex("b202"),
    name("bier_x_00000000"),
  ]);
  return Buffer.concat([u32(1), u32(names.length), hex("00"), names, hex(`0000000e ${id} 00000000 00000000 00000007`)]);
}

test("a binary trace of FD.io VPP opens if all that it holds is offered here", () => {
  expect(isVppTrace(vppFile("0005"))).toBe(true);
  expect(readVppTrace(table, vppFile("0005")).entries.map(jsonOf)).toMatchObject([{ sw_if_index: 7 }]);
  expect(() => readVppTrace(table, vppFile("012c"))).toThrow("message 0: unknown message `bier_x'");
  const file = vppFile("0005");
  for (let length = 0; length < file.length; length++) {
    expect(() => readVppTrace(table, file.subarray(0, length))).toThrow(UserError);
  }
});

test.each([
  ['[{"_msgname": "show_version"}, {"_msgname": "show_versoin"}]', "message 1: unknown message"],
  ['[{"_msgname": "show_version", "_crc": "0"}]', "has the CRC 51077d14 here"],
  ['[{"_msgname": "delete_loopback", "sw_if_index": "1"}]', "message 0: sw_if_index: expected a whole number"],
  ["[7]", "expected an object with _msgname"],
  ['[{"_msgname": "show_version"}', "it is not JSON"],
])("the JSON trace %s is refused", (text, words) => {
  expect(() => readJsonTrace(table, text)).toThrow(words);
});

test("the ring keeps the latest messages, as an array would", () => {
  const sizes = fc.array(fc.oneof(fc.nat(20), fc.nat(300_000)), { maxLength: 30 });
  fc.assert(
    fc.property(fc.integer({ min: 1, max: 8 }), sizes, (capacity, lengths) => {
      const ring = new TraceRing();
      const all = lengths.map((length, i) => Buffer.alloc(length, i));
      ring.turnOn(capacity);
      for (const message of all) ring.record(message);
      expect([ring.messages(), ring.hasWrapped]).toEqual([all.slice(-capacity), all.length > capacity]);
    }),
  );
});
