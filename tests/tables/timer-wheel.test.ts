import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { TimerWheel } from "../../lib/tables/timer-wheel.ts";

const TIMERS = 8;
const timer = fc.nat(TIMERS - 1);
const ticks = fc.tuple(fc.nat(130), fc.nat(5)).map(([count, level]) => count * 64 ** level);
const step = fc.oneof(fc.record({ start: timer, ticks }), fc.record({ stop: timer }), fc.record({ ticks }));

test("timers expire in order, neither early nor late, on every level of the wheel", () => {
  fc.assert(
    fc.property(fc.array(step, { size: "medium" }), (steps) => {
      const wheel = new TimerWheel(TIMERS);
      const due = new Map();
      let now = 0;
      for (const { start, stop, ticks } of steps) {
        if (start !== undefined) {
          wheel.start(start, now + ticks);
          due.set(start, now + Math.max(ticks, 1));
        } else if (stop !== undefined) {
          wheel.stop(stop);
          due.delete(stop);
        } else {
          now += ticks;
          const expired = [];
          wheel.advance(now, (each) => expired.push(each));
          const expected = [...due.values()].filter((tick) => tick <= now).sort((a, b) => a - b);
          expect(expired.map((each) => due.get(each))).toEqual(expected);
          for (const each of expired) due.delete(each);
        }
        expect(wheel.nextTick()).toBeGreaterThan(now);
        expect(wheel.nextTick()).toBeLessThanOrEqual(Math.min(...due.values()));
      }
    }),
  );
});

test("a callback may restart its own timer, and stop one that is due with it", () => {
  const wheel = new TimerWheel(2);
  const expired = [];
  wheel.start(0, 100);
  wheel.start(1, 100);
  wheel.advance(350, (timer) => {
    expired.push(timer);
    wheel.stop(1);
    wheel.start(0, 100 * (expired.length + 1));
  });
  expect(expired).toEqual([0, 0, 0]);
});
