/** A shaped port, and traffic for it whose first bytes say where it is to queue. */
import { expect } from "bun:test";
import { testRouter } from "../../support/router.ts";

export const OVERHEAD = 24;
const TICK_SECONDS = 0.001;

/** Frames go from `in` to `out` as they are. A line that starts with `+ WHAT` is `set interface hqos WHAT out`. */
export function shapedPort(script = "", options = {}) {
  const setup = `
    create test-interface in
    create test-interface out offloads
    set interface state in up
    set interface state out up
    set interface l2 xconnect in out
    set interface hqos out enable`;
  return testRouter(`${setup}\n${expanded(script)}`, options);
}

export const expanded = (script) => script.replace(/^\s*\+ (\w+)/gm, "set interface hqos $1 out");

/** With four subports of 256 pipes, which the frames of `frameOf` select. */
export function labelledPort(script = "", options = {}) {
  const fields = `
    + port subports 4 pipes 256
    + pktfield id subport offset 14 mask 0300000000000000
    + pktfield id pipe offset 14 mask 00ff000000000000
    + pktfield id tc offset 14 mask 00000f0000000000`;
  return shapedPort(`${fields}\n${script}`, options);
}

/** `size` counts the overhead too. */
export function frameOf({ subport = 0, pipe = 0, tc = 0, queue = 0, size = 1000 } = {}, label = 0) {
  const bytes = Buffer.alloc(size - OVERHEAD);
  bytes.write("02000000000102000000000288b5", "hex");
  bytes.set([subport, pipe, 4 * tc + queue], 14);
  bytes.writeUInt32BE(label, 17);
  return bytes;
}

export const labelOf = (bytes) => bytes.readUInt32BE(17);
export const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));

/** Offers each flow at its `rate`, and calls back with each frame that leaves: its flow, its cost and its delay. */
export function run(router, flows, seconds, onSent = () => {}) {
  const { clock, wire } = router;
  const owed = flows.map(() => 0);
  for (let tick = 0; tick < Math.round(seconds / TICK_SECONDS); tick++) {
    clock.seconds += TICK_SECONDS;
    const frames = flows.flatMap((flow, i) => {
      const { rate, size = 1000 } = flow;
      owed[i] += (rate * TICK_SECONDS) / size;
      const count = Math.floor(owed[i]);
      owed[i] -= count;
      return times(count, () => frameOf(flow, i));
    });
    for (const bytes of frames) bytes.writeDoubleBE(clock.seconds, 21);
    wire.receive(1, frames);
    while (wire.incoming.length > 0) router.router.graph.settle();
    router.router.graph.settle();
    for (const { bytes } of wire.outgoing.splice(0)) {
      onSent(labelOf(bytes), bytes.length + OVERHEAD, clock.seconds - bytes.readDoubleBE(21));
    }
  }
}

/** The bytes a second that each flow gets, once the buckets have settled. */
export function ratesOf(router, flows, seconds = 2) {
  const totals = flows.map(() => 0);
  run(router, flows, 0.3);
  run(router, flows, seconds, (flow, cost) => {
    totals[flow] += cost;
  });
  return totals.map((total) => total / seconds);
}

/** Each within 1%. */
export function expectRates(rates, wanted) {
  expect(rates.map((rate, i) => (Math.abs(rate - wanted[i]) <= wanted[i] / 100 ? wanted[i] : rate))).toEqual(wanted);
}
