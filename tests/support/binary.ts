/** The compiled binary, as a process of its own. `npm test` builds it first. */
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";

export const BINARY = resolve(process.env.VPP_BINARY ?? join(import.meta.dir, "../../dist/vpp"));

const cleanups = [];

/** Runs `cleanup` when the test ends, last one first. */
export function afterThisTest(cleanup) {
  cleanups.push(cleanup);
}

/** Called for every test through bunfig.toml's preload. */
export async function cleanUpAfterTest() {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
}

/** A folder that lasts as long as the test. `files` maps names to contents. */
export function scratchFolder(files = {}) {
  const folder = mkdtempSync(join(tmpdir(), "vpp-test-"));
  afterThisTest(() => rmSync(folder, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return folder;
}

/** Polls until `probe` returns something truthy, and returns that. `describe` says what was there instead. */
export async function eventually(probe, describe = () => String(probe)) {
  const deadline = Date.now() + 30_000;
  for (;;) {
    const found = await probe();
    if (found) return found;
    if (Date.now() > deadline) throw new Error(`gave up waiting: ${await describe()}`);
    await Bun.sleep(10);
  }
}

/** Runs a program to its end. `input` is its standard input; the other options are those of `Bun.spawn`. */
export async function runProgram(argv, { input, ...options } = {}) {
  const stdin = input === undefined ? "ignore" : new Blob([input]);
  const child = Bun.spawn(argv, { stdin, stdout: "pipe", stderr: "pipe", ...options });
  afterThisTest(() => child.kill("SIGKILL"));
  const [stdout, stderr, status] = await Promise.all([child.stdout.text(), child.stderr.text(), child.exited]);
  return { stdout, stderr, status };
}

/** Runs `vpp ARGS...` to its end. */
export function runBinary(args, options) {
  return runProgram([BINARY, ...args], options);
}

export function isListening(path) {
  return new Promise((resolve) => {
    const socket = connect(path, () => resolve(socket.destroy())).on("error", () => resolve(false));
  });
}

export class RunningRouter {
  /** What the router has written to standard output and standard error. */
  log = "";

  constructor({ startup = "", namespace, binary = BINARY, folder = scratchFolder(), prefix = [] }) {
    this.folder = folder;
    this.socket = join(folder, "cli.sock");
    const words = `unix { nodaemon nosyslog runtime-dir ${folder} cli-listen ${this.socket} } ${startup}`;
    const inNamespace = namespace ? ["ip", "netns", "exec", namespace] : [];
    this.process = Bun.spawn([...inNamespace, ...prefix, binary, words], { stdio: ["ignore", "pipe", "pipe"] });
    this.reading = Promise.all([this.process.stdout, this.process.stderr].map((stream) => this.collect(stream)));
    afterThisTest(() => this.stop());
  }

  async collect(stream) {
    for await (const bytes of stream) this.log += Buffer.from(bytes).toString();
  }

  /** Runs `vpp ctl ARGS...` against this router. */
  ctl(args, options) {
    return runBinary(["ctl", "-s", this.socket, ...args], options);
  }

  /** Runs commands, one a line, that must all succeed. Returns their output. */
  async cli(text) {
    const { stdout, stderr, status } = await this.ctl([], { input: text });
    if (status !== 0) throw new Error(`${stderr}${this.log}`);
    return stdout;
  }

  /** Runs a command that must fail, and returns the message. */
  async refusal(text) {
    const { stderr, status } = await this.ctl([text]);
    if (status === 0) throw new Error(`"${text}" was accepted`);
    return stderr;
  }

  /** Returns the exit status. The test fails if the router met a fault of its own. */
  async stop(signal = "SIGTERM") {
    this.process.kill(signal);
    const status = await this.process.exited;
    await this.reading;
    if (/^vpp: (fault|fatal): /m.test(this.log)) throw new Error(this.log);
    return status;
  }
}

/**
 * Starts a router, runs `script` on it, and stops it when the test ends.
 * Options: `startup` (more start-up words), `namespace` (a name from `ip netns`) and `folder` (its runtime folder).
 * With `prefix`, that command runs the binary.
 */
export async function startRouter(script = "", options = {}) {
  const router = new RunningRouter(options);
  await eventually(async () => router.process.exitCode !== null || (await isListening(router.socket)));
  await router.cli(script);
  return router;
}
