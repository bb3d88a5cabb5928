import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { check, closingOnFailure, Errno, libc, SystemError, storeAddress } from "../../lib/system/libc.ts";
import { attribute, parseAttributes } from "../../lib/system/netlink.ts";

test("a failed call says what and why, and names the capability only if privilege was the reason", () => {
  expect(() => check(libc.close(-1), "close it", "CAP_NET_RAW")).toThrow(/^cannot close it: Bad file descriptor$/);
  expect(new SystemError("open it", Errno.EPERM, "CAP_NET_RAW").message).toEndWith("(it needs CAP_NET_RAW)");
});

test("descriptors are closed when the work that opened them fails", () => {
  let fd = -1;
  const work = (keep) => {
    fd = keep(check(libc.eventfd(0, 0), "open"));
    throw new Error("half-way");
  };
  expect(() => closingOnFailure(work)).toThrow("half-way");
  expect(libc.close(fd)).toBe(-1);
});

test("an address is stored as a 64-bit number", () => {
  fc.assert(
    fc.property(fc.integer({ min: 0, max: 2 ** 47 }), (address) => {
      const words = new Int32Array(2);
      storeAddress(words, 0, address);
      expect(new BigUint64Array(words.buffer)[0]).toBe(BigInt(address));
    }),
  );
});

test("netlink attributes of any length read back", () => {
  fc.assert(
    fc.property(fc.array(fc.tuple(fc.nat(60), fc.uint8Array().map(Buffer.from))), (attributes) => {
      const encoded = Buffer.concat(attributes.map(([type, payload]) => attribute(type, payload)));
      expect(encoded.length % 4).toBe(0);
      expect(parseAttributes(encoded)).toEqual(new Map(attributes));
    }),
  );
});
