import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { viewOf } from "../../lib/wire/bytes.ts";
import { fileHeader, LINK_RAW_IP, parseCapture, RECORD_HEADER_BYTES, writeRecordHeader } from "../../lib/wire/pcap.ts";
import { hex } from "../support/frames.ts";

function fileOf(packets) {
  const records = packets.flatMap((packet) => {
    const header = new Uint8Array(RECORD_HEADER_BYTES);
    writeRecordHeader(viewOf(header), 0, 1.5, packet.length);
    return [header, packet];
  });
  return Uint8Array.from(Buffer.concat([fileHeader(LINK_RAW_IP), ...records]));
}

test("a capture reads back whole, and one that is cut short is refused", () => {
  fc.assert(
    fc.property(fc.array(fc.uint8Array(), { minLength: 1 }), fc.integer({ min: 1, max: 15 }), (packets, missing) => {
      const file = fileOf(packets);
      expect(parseCapture(file)).toEqual({ linkType: LINK_RAW_IP, packets });
      expect(() => parseCapture(file.subarray(0, -missing))).toThrow(
        new RegExp(`packet ${packets.length},.* cut short`),
      );
    }),
  );
});

test("a big-endian capture with nanoseconds is read too, and pcapng is refused", () => {
  const file = hex("a1b23c4d 00020004 00000000 00000000 0000ffff 00000001  00000001 00000002 00000002 00000002 abcd");
  expect(parseCapture(file)).toEqual({ linkType: 1, packets: [hex("abcd")] });
  expect(() => parseCapture(hex("0a0d0d0a".repeat(8)))).toThrow("not a pcap file");
});
