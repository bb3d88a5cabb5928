/** A whole router inside a test's own thread, for the project's tests and for those of plugins. */
import { Session } from "../../cli/session.ts";
import { parseItems } from "../../config/syntax.ts";
import { poolUsage } from "../../graph/buffer-pool.ts";
import { graphTables } from "../../graph/tables.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import type { Feature } from "../../runtime/feature.ts";
import { InlineHost } from "../../runtime/inline-host.ts";
import { Router } from "../../runtime/router.ts";
import { explain } from "../../text/errors.ts";
import { BUILT_IN_FEATURES } from "../features.ts";
import { ManualClock } from "./clock.ts";
import { type OffloadedPacket, type SentPacket, testDriver, Wire } from "./wire.ts";

export interface TestOptions {
  readonly startup?: string;
  /** Besides the built-in ones. */
  readonly features?: readonly Feature[];
  readonly isDryRun?: boolean;
}

export interface Outcome {
  /** The frames that left a test interface. */
  out(name: string): Buffer[];
  readonly sent: SentPacket[];
  readonly drops: Record<string, number>;
  readonly events: Record<string, number>;
}

const open = new Set<TestRouter>();

/** Call it after each test. */
export async function closeTestRouters(): Promise<void> {
  for (const router of open) await router.close();
}

export class TestRouter {
  readonly clock = new ManualClock();
  readonly wire = new Wire();
  readonly router: Router;
  faults: unknown[] = [];
  private readonly counted: number[] = [];

  constructor({ startup = "", features = [], isDryRun }: TestOptions) {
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
  async attempt(text: string): Promise<{ output: string; error: string | undefined }> {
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
  async cli(text: string): Promise<string> {
    const { output, error } = await this.attempt(text);
    if (error !== undefined) throw this.faults[0] ?? new Error(error);
    return output;
  }

  /** Runs a command that must fail, and returns the message. */
  async refusal(text: string): Promise<string> {
    const { error } = await this.attempt(text);
    if (error === undefined) throw new Error(`"${text}" was accepted`);
    return error;
  }

  /** Receives packets on an interface, on the last worker, and returns what came of them. */
  send(name: string, ...packets: (Uint8Array | OffloadedPacket)[]): Outcome {
    this.wire.receive(this.indexOf(name), packets);
    do this.router.graph.settle();
    while (this.wire.incoming.length > 0);
    return this.outcome();
  }

  /** Moves the clock, and returns what the router did meanwhile. */
  async advanceSeconds(seconds: number): Promise<Outcome> {
    await this.clock.advance(seconds, () => this.router.graph.settle());
    return this.outcome();
  }

  /** What was sent and counted since the last outcome. */
  outcome(): Outcome {
    const { graph } = this.router;
    graph.settle();
    const sent = this.wire.outgoing.splice(0);
    const changes: Record<"error" | "info", Record<string, number>> = { error: {}, info: {} };
    const rows = graph.rows(graphTables);
    for (const { index, node, text, severity } of graph.nodes.allErrors()) {
      const total = rows.reduce((sum, { errors }) => sum + errors[index], 0);
      const added = total - (this.counted[index] ?? 0);
      if (added > 0) changes[severity][`${node.name}: ${text}`] = added;
      this.counted[index] = total;
    }
    const out = (name: string): Buffer[] =>
      sent.flatMap((each) => (each.index === this.indexOf(name) ? [each.bytes] : []));
    return { out, sent, drops: changes.error, events: changes.info };
  }

  buffersInUse(): number {
    const { pools, threadCount } = this.router.graph;
    return pools.reduce((sum, pool) => {
      const { available, cached } = poolUsage(pool, threadCount + 1);
      return sum + pool.count - available - cached;
    }, 0);
  }

  /** Fails the test if the router met a fault of its own. */
  async close(): Promise<void> {
    open.delete(this);
    await this.router.stop();
    this.router.graph.release();
    if (this.faults.length > 0) throw this.faults[0];
  }

  private indexOf(name: string): number {
    const found = this.router.get(Interfaces).find(name);
    if (!found) throw new Error(`there is no interface ${name}`);
    return found.index;
  }
}

/** Starts a router and runs `script` on it. `create test-interface NAME` gives it interfaces that `send` can use. */
export async function testRouter(script = "", options: TestOptions = {}): Promise<TestRouter> {
  const router = new TestRouter(options);
  await router.router.start();
  await router.cli(script);
  router.outcome();
  return router;
}
