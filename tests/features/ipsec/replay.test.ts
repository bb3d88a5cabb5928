import { expect, test } from "bun:test";
import * as fc from "fast-check";
import * as tables from "../../../lib/features/ipsec/tables.ts";
import { ReplayWindows } from "../../../lib/features/ipsec/window.ts";
import { frame } from "../../support/packets.ts";
import { inbound, outbound, site } from "./support.ts";

test("the window agrees with a set of the numbers that were seen", () => {
  const step = fc.oneof(fc.integer({ min: -70, max: 5 }), fc.integer({ min: -600, max: 600 }));
  const starts = fc.constantFrom(1000, 2 ** 32 - 300, 5 * 2 ** 32 - 40);
  fc.assert(
    fc.property(
      fc.constantFrom(64, 128, 512),
      starts,
      fc.array(step, { maxLength: 200, size: "max" }),
      (size, start, steps) => {
        const sas = new Int32Array(tables.SA_WORDS);
        sas[tables.Sa.FLAGS] = tables.CHECKS_REPLAY | (start > 1000 ? tables.USES_ESN : 0);
        sas[tables.Sa.WINDOW_PACKETS] = size;
        const windows = new ReplayWindows({
          sas,
          states: new Int32Array(tables.STATE_WORDS),
          windows: new Int32Array(size / 32),
        });
        windows.reset(0, BigInt(start), false);
        const seen = new Set();
        let [top, lost] = [start, 0];
        for (const number of steps
          .map((each) => () => top + each)
          .values()
          .map((next) => next())) {
          const distance = windows.distanceOf(0, number | 0);
          // With a wrong guess of the high half, the packet would fail its integrity check.
          const isTaken =
            !windows.isReplay(0, distance) && windows.highHalfAt(0, distance) === Math.floor(number / 2 ** 32);
          expect(isTaken).toBe(number > start && number > top - size && !seen.has(number));
          if (!isTaken) continue;
          lost += windows.accept(0, distance);
          seen.add(number);
          top = Math.max(top, number);
          expect(lost).toBe(Math.max(0, top - size - start) - [...seen].filter((each) => each <= top - size).length);
        }
      },
    ),
  );
});

test("a replay is dropped, and a forgery does not move the window", async () => {
  const router = await site({ sa: "use-anti-replay" });
  const numbered = (sequence) => router.received.seal(inbound(4), 4, { sequence });
  const forged = numbered(5000).fill(0, 20, 24);
  const outcome = router.receive(...[0, 70, 70, 7, 6].map(numbered), forged, numbered(8));
  expect(outcome.out("in")).toHaveLength(3);
  expect(outcome.drops).toEqual({
    "esp4-decrypt-tun: SA replayed packet": 3,
    "esp4-decrypt-tun: ESP decryption failed": 1,
  });
  expect(await router.cli("show ipsec sa 1")).toMatch(
    /inbound seq 70\n.*Bl <- 110{61}1 Tl.*"packets lost":\[packets:6\].*replayed packet":\[packets:3\]/s,
  );
});

test("an SA that has used up its numbers stops sending", async () => {
  for (const [usesEsn, last] of [
    [false, "0xfffffffe"],
    [true, "0xfffffffffffffffe"],
  ]) {
    const router = await site({ usesEsn, script: `test ipsec sa 1 seq ${last}` });
    const outcome = router.send("in", ...Array(3).fill(frame(outbound(4))));
    expect([outcome.sent.length, outcome.drops]).toEqual([
      1,
      { "esp4-encrypt-tun: sequence number cycled (packet dropped)": 2 },
    ]);
  }
});

test.each([[["aes-gcm-128"]], [["aes-cbc-128", "sha1-96"]]])(
  "extended numbers pass 2^32 both ways with %p",
  async (suite) => {
    const router = await site({
      suite,
      usesEsn: true,
      sa: "use-anti-replay",
      script: "test ipsec sa 1 seq 0xfffffffe\ntest ipsec sa 2 seq 0xfffffff0",
    });
    const outers = router.encrypt(outbound(4), outbound(4));
    expect(outers.map(({ payload }, high) => router.sent.open(payload, high).sequence)).toEqual([0xffffffff, 0]);
    const numbers = [2 ** 32 + 3, 2 ** 32 - 2, 2 ** 32 - 2, 2 ** 32 + 4];
    const outcome = router.receive(...numbers.map((sequence) => router.received.seal(inbound(4), 4, { sequence })));
    expect([outcome.out("in").length, outcome.drops]).toEqual([3, { "esp4-decrypt-tun: SA replayed packet": 1 }]);
  },
);
