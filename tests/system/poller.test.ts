import { expect, test } from "bun:test";
import { Poller } from "../../lib/system/poller.ts";
import { afterThisTest } from "../support/binary.ts";

function newPoller() {
  const poller = Poller.create();
  afterThisTest(() => poller.close());
  return poller;
}

function tokensOf(poller, seconds) {
  const tokens = [];
  poller.wait(seconds, (token) => tokens.push(token));
  return tokens;
}

test("input is reported once for each arrival, until its descriptor is unwatched", () => {
  const [poller, source] = [newPoller(), newPoller()];
  poller.watch(source.descriptors.wakeup, 42);
  expect(tokensOf(poller, 0.001)).toEqual([]);
  for (const seconds of [Infinity, 3600, 0]) {
    source.wake();
    expect([tokensOf(poller, seconds), tokensOf(poller, 0)]).toEqual([[42], []]);
  }
  poller.unwatch(source.descriptors.wakeup);
  source.wake();
  expect(tokensOf(poller, 0)).toEqual([]);
});

test("waking ends an endless wait, and is no token", () => {
  const poller = newPoller();
  poller.wake();
  expect(tokensOf(poller, Infinity)).toEqual([]);
});
