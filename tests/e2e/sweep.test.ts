/** Every command of the compiled router, with bad input. It runs in a namespace, since some commands make devices. */
import { expect } from "bun:test";
import { readFileSync } from "node:fs";
import { asArg } from "../../lib/cli/args.ts";
import { SocketLink } from "../../lib/shell/socket-link.ts";
import { afterThisTest, runProgram, startRouter } from "../support/binary.ts";
import { randomFrom, randomLine } from "../support/commands.ts";
import { newHost } from "../support/hosts.ts";
import { testNeeding } from "../support/requirements.ts";
import { testRouter } from "../support/router.ts";

const test = testNeeding("root", "ip");
const DEMO = readFileSync("conf/demo.vpp", "utf8");
const BAD_WORDS = [
  "nonsense",
  "-1",
  "4294967296",
  "99999999999999999999999",
  "1e999",
  '""',
  "}",
  "{ }",
  "__proto__",
  '"\\x1b[2J"',
];
const NOT_IN_WORDS = /internal error|\bundefined\b|NaN|\[object|Infinity|^\s+at |[^\P{Cc}\n\t]/mu;

/** Each line gets a session of its own, and is interrupted if it would go on, as `wait` and `top` do. */
async function sweeper(script) {
  const router = await startRouter(script, { namespace: (await newHost()).name });
  // `ip netns exec` gave the router mounts of its own. An empty /tmp there takes the files that commands write.
  const mount = await runProgram([
    "nsenter",
    "--mount",
    `--target=${router.process.pid}`,
    "mount",
    "-t",
    "tmpfs",
    "none",
    "/tmp",
  ]);
  expect(mount).toMatchObject({ status: 0 });
  const home = process.cwd();
  process.chdir("/tmp");
  afterThisTest(() => process.chdir(home));
  return async (line, wantsJson = false) => {
    const link = await SocketLink.open(router.socket, wantsJson);
    const timer = setTimeout(() => /^show /.test(line) || link.interrupt(), 20);
    const chunks = [];
    const { failure } = await link.run(line, { write: (text) => void chunks.push(text) });
    const output = chunks.join("");
    clearTimeout(timer);
    link.close();
    return { output, failure, said: [output, failure?.message, failure?.hint].join("\n") };
  };
}

async function declarations(script = "") {
  const { cli } = (await testRouter(script)).router;
  return { cli, commands: cli.root.commands().filter(({ path }) => !path.includes("test-interface")) };
}

test("no arguments, nonsense and huge numbers get an answer in words on an empty router", async () => {
  const { commands } = await declarations();
  const run = await sweeper("");
  const wrong = [];
  for (const { path, args } of commands) {
    const keywords = Object.values(args).flatMap((arg) => asArg(arg).keywords.slice(0, 1));
    for (const start of [path, ...keywords.map((keyword) => `${path} ${keyword}`)]) {
      for (const line of [start, `${start} ?`, ...BAD_WORDS.map((word) => `${start} ${word}`)]) {
        const { said, failure } = await run(line);
        if (NOT_IN_WORDS.test(said) || failure?.message === "") wrong.push(`${line} => ${said}`);
      }
    }
  }
  expect(wrong).toEqual([]);
});

test("random commands that parse get an answer in words on a router with traffic", async () => {
  const { cli, commands } = await declarations(DEMO);
  const run = await sweeper(`${DEMO}\npacket-generator enable steady6`);
  const random = randomFrom(Number(process.env.SEED ?? 1));
  const wrong = [];
  for (let count = 0; count < 2000; count++) {
    const line = randomLine(cli, commands[random(commands.length)].path, random);
    const { said } = await run(line);
    if (NOT_IN_WORDS.test(said)) wrong.push(`${line} => ${said}`);
  }
  expect(wrong).toEqual([]);
});

test("every show command prints JSON, on an empty router and on one with traffic", async () => {
  for (const script of ["", `${DEMO}\ntrace add pg-input 1\npa en astray\nwait 0.1`]) {
    const { cli, commands } = await declarations(script.split("trace add")[0]);
    const run = await sweeper(script);
    const shows = commands.filter(({ path }) => path.startsWith("show "));
    expect(shows.filter(({ data }) => !data).map(({ path }) => path)).toEqual([]);
    for (const { path } of shows) {
      const line = randomLine(cli, path, () => 0);
      const [text, json] = [await run(line), await run(line, true)];
      expect(json.failure, line).toEqual(text.failure);
      if (!json.failure) expect(() => JSON.parse(json.output), line).not.toThrow();
    }
  }
});
