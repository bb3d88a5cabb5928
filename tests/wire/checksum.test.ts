import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { viewOf } from "../../lib/wire/bytes.ts";
import { adjustChecksum, checksumOf, nonZeroChecksumOf, sumWords } from "../../lib/wire/checksum.ts";
import { onesComplementSum } from "../support/frames.ts";

test("a sum is that of RFC 1071, for odd lengths too", () => {
  fc.assert(
    fc.property(fc.uint8Array({ maxLength: 200 }), (bytes) => {
      expect(sumWords(viewOf(bytes), 0, bytes.length)).toBe(onesComplementSum(bytes));
    }),
  );
});

test("adjusting a checksum gives what computing it again would", () => {
  fc.assert(
    fc.property(fc.uint8Array({ minLength: 20, maxLength: 20 }), fc.nat(0xffff), (header, word) => {
      header[0] = 0x45;
      const view = viewOf(header);
      const adjusted = adjustChecksum(onesComplementSum(header) ^ 0xffff, view.getUint16(8), word);
      view.setUint16(8, word);
      expect(adjusted).toBe(onesComplementSum(header) ^ 0xffff);
    }),
  );
});

test("a computed zero goes out as 0xffff where zero means none", () => {
  expect([checksumOf(0xffff), nonZeroChecksumOf(0xffff)]).toEqual([0, 0xffff]);
});
