import { expect, test } from "bun:test";
import { isIPv6 } from "node:net";
import * as fc from "fast-check";
import * as ip from "../../lib/wire/address.ts";
import { viewOf } from "../../lib/wire/bytes.ts";
import { formatMac, isUnicastMac, macBytes, parseMac, readMac } from "../../lib/wire/mac.ts";

/** The URL standard writes IPv6 addresses as RFC 5952 does. */
const canonical = (text) => new URL(`http://[${text}]`).hostname.slice(1, -1);
const sparseIp6 = fc
  .array(fc.oneof(fc.constant(0), fc.nat(0xffff)), { minLength: 8, maxLength: 8 })
  .map((groups) => groups.map((group) => group.toString(16)).join(":"));
const address = fc.oneof(fc.ipV4(), sparseIp6).map(ip.parseAddress);

test("IPv6 addresses in any spelling print in the canonical one", () => {
  fc.assert(
    fc.property(sparseIp6, (text) => {
      const padded = text.replace(/\w+/g, (group) => group.padStart(4, "0").toUpperCase());
      const dotted = padded.slice(0, 30) + Buffer.from(padded.slice(30).replace(":", ""), "hex").join(".");
      for (const spelling of [text, padded, dotted, canonical(text)]) {
        expect(ip.formatAddress(ip.parseAddress(spelling))).toBe(canonical(text));
      }
    }),
    { numRuns: 500 },
  );
});

test("text is an IPv6 address exactly if the runtime thinks so", () => {
  const pieces = fc.array(fc.constantFrom(":", "::", "1:", "1:2:3:", "ff", "12345", "g", ":1.2.3.4"), { maxLength: 7 });
  fc.assert(
    fc.property(pieces, (pieces) => {
      expect(ip.parseAddress(pieces.join(""))?.family === 6).toBe(isIPv6(pieces.join("")));
    }),
    { numRuns: 3000 },
  );
});

test.each(["10.0.0.256/8", "10.0.0/8", "10.0.0.1/33", "::1/129", "10.0.0.1", "10.0.0.1/", "/8", "::/-1"])(
  "%s is no prefix",
  (text) => expect(ip.parsePrefix(text)).toBeUndefined(),
);

test("an address survives text, bytes and words", () => {
  fc.assert(
    fc.property(address, (each) => {
      const view = viewOf(ip.addressBytes(each));
      const words = new Int32Array(view.byteLength / 4);
      ip.storeAddressWords(each, words, 0);
      expect(ip.parseAddress(ip.formatAddress(each))).toEqual(each);
      expect(ip.readAddress(view, 0, each.family)).toEqual(each);
      expect([...words]).toEqual([...words.keys()].map((i) => view.getInt32(4 * i)));
    }),
  );
});

test("prefixes agree with strings of bits", () => {
  const bits = ({ family, value }) => value.toString(2).padStart(ip.addressBits(family), "0");
  fc.assert(
    fc.property(address, fc.nat(128), fc.nat(127), (base, anyLength, flipped) => {
      const width = ip.addressBits(base.family);
      const prefix = ip.network(base, anyLength % (width + 1));
      const head = bits(base).slice(0, prefix.length);
      const other = { family: base.family, value: base.value ^ (1n << BigInt(flipped % width)) };
      expect([bits(prefix), bits(ip.lastAddress(prefix))]).toEqual([head.padEnd(width, "0"), head.padEnd(width, "1")]);
      expect(ip.contains(prefix, other)).toBe(bits(other).startsWith(head));
      expect(ip.overlaps(ip.hostPrefix(other), prefix)).toBe(bits(other).startsWith(head));
    }),
  );
});

test("an Ethernet address reads the same in every spelling", () => {
  fc.assert(
    fc.property(fc.uint8Array({ minLength: 6, maxLength: 6 }), (bytes) => {
      const pairs = bytes.toHex().match(/../g);
      const dotted = bytes.toHex().replace(/(.{4})(?!$)/g, "$1.");
      const mac = readMac(viewOf(bytes), 0);
      expect([pairs.join(":"), pairs.join("-").toUpperCase(), dotted].map(parseMac)).toEqual([mac, mac, mac]);
      expect([formatMac(mac), macBytes(mac)]).toEqual([pairs.join(":"), bytes]);
      expect(isUnicastMac(mac)).toBe(mac !== 0 && (bytes[0] & 1) === 0);
    }),
  );
  expect(["1.2.3", "1:2:3:4:5", "1:2-3:4:5:6"].map(parseMac)).toEqual([0x0001_0002_0003, undefined, undefined]);
});
