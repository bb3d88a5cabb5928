/** A whole router inside the test's own thread, on a clock that only the test moves. */
import { afterEach } from "bun:test";
import { BUILT_IN_FEATURES } from "../../lib/app/features.ts";
import { Session } from "../../lib/cli/session.ts";
import { parseItems } from "../../lib/config/syntax.ts";
import { poolUsage } from "../../lib/graph/buffer-pool.ts";
import { graphTables } from "../../lib/graph/tables.ts";
import { Interfaces } from "../../lib/net/interface/interfaces.ts";
import { InlineHost } from "../../lib/runtime/inline-host.ts";
import { Router } from "../../lib/runtime/router.ts";
import { explain } from "../../lib/text/errors.ts";
import { testDriver, Wire } from "./wire.ts";

export class ManualClock {
  seconds = 0;
  alarm = { seconds: Infinity, callback: () => {} };

  now() {
    return this.seconds;
  }

  setAlarm(seconds, callback) {
    this.alarm = { seconds, callback };
  }

  /** Stops at each alarm on the way, and lets what it woke run. */
  async advance(seconds, afterStep = () => {}) {
    const end = this.seconds + seconds;
    do {
      this.seconds = Math.max(this.seconds, Math.min(end, this.alarm.seconds));
      if (this.alarm.seconds <= this.seconds) this.alarm.callback();
      await new Promise(setImmediate);
      afterStep();
    } while (this.seconds < end || this.alarm.seconds <= end);
  }
}

const open = new Set();

/** Called for every test through bunfig.toml's preload. */
export function closeRoutersAfterEachTest() {
  afterEach(async () => {
    for (const router of open) await router.close();
  });
}

export class TestRouter {
  clock = new ManualClock();
  faults = [];
  counted = {};

  constructor({ startup = "", features = [], isDryRun }) {
    this.wire = new Wire();
    this.router = new Router({
      features: [...BUILT_IN_FEATURES, testDriver(this.wire), ...features],
      startup: parseItems(startup, "startup.conf"),
      clock: this.clock,
      host: new InlineHost(),
      isDryRun,
    });
    this.router.faulted.on((error) => this.faults.push(error));
    open.add(this);
  }

  /** Runs commands. Returns their output, and the failure in words if there was one. */
  async attempt(text) {
    let output = "";
    const session = new Session({
      write(more) {
        output += more;
      },
    });
    const failure = await this.router.cli.submit(session, text);
    return { output, error: failure && explain(failure) };
  }

  /** Runs commands that must succeed, and returns their output. */
  async cli(text) {
    const { output, error } = await this.attempt(text);
    if (error !== undefined) throw this.faults[0] ?? new Error(error);
    return output;
  }

  /** Runs a command that must fail, and returns the message. */
  async refusal(text) {
    const { error } = await this.attempt(text);
    if (error === undefined) throw new Error(`"${text}" was accepted`);
    return error;
  }

  /** Receives packets on an interface, on the last thread, and returns what came of them. */
  send(name, ...packets) {
    this.wire.receive(this.router.get(Interfaces).find(name).index, packets);
    do this.router.graph.settle();
    while (this.wire.incoming.length > 0);
    return this.outcome();
  }

  /** Moves the clock, and returns what the router did meanwhile. */
  async advanceSeconds(seconds) {
    await this.clock.advance(seconds, () => this.router.graph.settle());
    return this.outcome();
  }

  /** What was sent and counted since the last outcome. */
  outcome() {
    this.router.graph.settle();
    const sent = this.wire.outgoing.splice(0);
    const changes = { error: {}, info: {} };
    const rows = this.router.graph.rows(graphTables);
    for (const { index, node, text, severity } of this.router.graph.nodes.allErrors()) {
      const total = rows.reduce((sum, { errors }) => sum + errors[index], 0);
      if (total > (this.counted[index] ?? 0))
        changes[severity][`${node.name}: ${text}`] = total - (this.counted[index] ?? 0);
      this.counted[index] = total;
    }
    const indexOf = (name) => this.router.get(Interfaces).find(name).index;
    return {
      /** The frames that left a test interface. */
      out: (name) => sent.filter((each) => each.index === indexOf(name)).map((each) => each.bytes),
      sent,
      drops: changes.error,
      events: changes.info,
    };
  }

  buffersInUse() {
    const { pools, threadCount } = this.router.graph;
    return pools.reduce((sum, pool) => {
      const { available, cached } = poolUsage(pool, threadCount + 1);
      return sum + pool.count - available - cached;
    }, 0);
  }

  /** Fails the test if the router met a fault of its own. */
  async close() {
    open.delete(this);
    await this.router.stop();
    this.router.graph.release();
    if (this.faults.length > 0) throw this.faults[0];
  }
}

/** Starts a router and runs `script` on it. `create test-interface NAME` gives it interfaces that `send` can use. */
export async function testRouter(script = "", options = {}) {
  const router = new TestRouter(options);
  await router.router.start();
  await router.cli(script);
  router.outcome();
  return router;
}
