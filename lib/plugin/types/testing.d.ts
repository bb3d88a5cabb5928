/** `vpp/testing`, for the files that `vpp plugin test` runs. Every later release keeps all that is declared here. */
import type { Plugin } from "vpp/plugin";

export function test(name: string, body: () => void | Promise<void>): void;
/** Compares deeply. */
export function expectEqual(actual: unknown, expected: unknown): void;

/** What was sent and counted since the last outcome. */
export interface Outcome {
  /** The frames that left an interface. */
  out(name: string): Uint8Array[];
  /** Counts by "NODE: REASON". */
  readonly drops: Record<string, number>;
  readonly events: Record<string, number>;
}

/** A whole router with no devices, whose clock only the test moves. */
export interface TestRouter {
  /** Runs commands that must succeed, and returns their output. */
  cli(commands: string): Promise<string>;
  /** Runs a command that must fail, and returns the message. */
  refusal(command: string): Promise<string>;
  /** Receives frames on an interface that `create test-interface NAME [mac MAC]` has made. */
  send(name: string, ...frames: Uint8Array[]): Outcome;
  advanceSeconds(seconds: number): Promise<Outcome>;
}

/** Starts a router that lasts as long as the test, and runs `script` on it. `startup` is a start-up file's text. */
export function testRouter(plugins: readonly Plugin[], script?: string, startup?: string): Promise<TestRouter>;

/** An Ethernet frame for `mac`, with an empty UDP datagram of either family. */
export function udpFrame(fields: { mac: string; from: string; to: string; ttl?: number; port?: number }): Uint8Array;
