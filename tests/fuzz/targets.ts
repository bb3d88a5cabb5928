/** Each target runs one case from its dice, and throws if the router breaks a rule. */
import { expect } from "bun:test";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import * as fc from "fast-check";
import { writeBinaryTrace } from "../../lib/api/trace/binary.ts";
import { jsonLines } from "../../lib/api/trace/json.ts";
import { withDryRouter } from "../../lib/app/dry-run.ts";
import { Session } from "../../lib/cli/session.ts";
import { parseStartup } from "../../lib/config/startup.ts";
import { parseReplay } from "../../lib/drivers/pg/replay.ts";
import { Tracer } from "../../lib/features/api/tracer.ts";
import { Interfaces } from "../../lib/net/interface/interfaces.ts";
import { decodeText } from "../../lib/text/encoding.ts";
import { UserError } from "../../lib/text/errors.ts";
import { bytesOf, table } from "../api/model.ts";
import { apiRouter, RawClient } from "../support/api.ts";
import { scratchFolder } from "../support/binary.ts";
import { pcapFile, pcapngFile } from "../support/captures.ts";
import { randomLine } from "../support/commands.ts";
import { testRouter } from "../support/router.ts";
import { memif } from "./memif.ts";
import { EVERYTHING, expectBuffersBack, PORTS, sendChecked } from "./network.ts";
import { anyPacket } from "./packets.ts";
import { fuzzDhcp, fuzzDns } from "./services.ts";

const anyThreads = (dice) => dice.pick(["", "cpu { workers 1 }", "cpu { workers 2 }"]);
const SHOWN = "show running-config\nshow trace max 1000\nshow errors\nshow interface\nshow ip fib\nshow ip6 fib";

/** Bad input may be refused in words, and in no other way. */
async function mayRefuse(work) {
  try {
    await work();
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
  }
}

async function sendPackets(router, dice, count) {
  const ports = PORTS.filter((name) => router.router.get(Interfaces).find(name));
  let last = { sent: [] };
  for (let serial = 1; serial <= count && ports.length > 0; ) {
    const earlier = dice.oneIn(2) ? last.sent.at(-1) : undefined;
    const back = earlier && router.router.get(Interfaces).at(earlier.index)?.name;
    const port = ports.includes(back) ? back : dice.pick(ports);
    const packets = Array.from({ length: dice.mostly(1, [2, 30]) }, () =>
      anyPacket(dice, serial++, port, earlier?.bytes),
    );
    last = sendChecked(router, port, packets, earlier && last.serials);
    if (dice.oneIn(100)) await router.advanceSeconds(dice.pick([0.5, 3, 400]));
  }
}

/** Whatever configuration the input has left must forward, show, and give its buffers back. */
async function expectSound(router, dice) {
  expect(router.faults).toEqual([]);
  await sendPackets(router, dice, 100);
  await router.cli(SHOWN);
  await expectBuffersBack(router);
}

async function validBytes(dice, message) {
  return (await fc.sample(bytesOf(message), { numRuns: 1, seed: dice.below(2 ** 30) }))[0];
}

/** Small numbers name things that exist, where random ones would all be refused at once. */
async function likelyBytes(dice, message) {
  const bytes = await validBytes(dice, message);
  let at = 2;
  for (const field of Object.values(message.fields)) {
    if (at > 2 && field.bytes === 4 && field.schema.type !== "string" && !dice.oneIn(8))
      bytes.writeUInt32BE(dice.pick([0, 1, 2, 3, 7, 0xffffffff]), at);
    if (field.schema.length === 0 || at + field.bytes + 4 > bytes.length) break;
    at += field.bytes;
  }
  return bytes;
}

/** These write files, wait, or end the connection. */
const REACHES_OUTSIDE = /^(cli_inband|pg_capture|pcap_|sockclnt_|memclnt_)/;
const requests = [...table.exchanges.values()].flatMap(({ message, reply }) =>
  reply && !REACHES_OUTSIDE.test(message.name) ? [message] : [],
);

export const targets = {
  memif,

  async packets(dice) {
    const watching = dice.oneIn(3) ? "trace add test-input 1000" : "";
    const router = await testRouter(`${EVERYTHING}\n${watching}`, { startup: anyThreads(dice) });
    await sendPackets(router, dice, 1000);
    await expectSound(router, dice);
  },

  dhcp: fuzzDhcp,
  dns: fuzzDns,

  async commands(dice) {
    const router = await testRouter(EVERYTHING, { isDryRun: true, startup: anyThreads(dice) });
    const { cli } = router.router;
    const commands = cli.root.commands();
    for (let count = 0; count < 100; count++) {
      const line = randomLine(cli, dice.pick(commands).path, dice.below);
      const text = dice.oneIn(3) ? decodeText(dice.damage(Buffer.from(line))) : line;
      // As under `vpp check`, commands that write files or wait are only parsed.
      const session = Object.assign(new Session({ write() {} }), { checker: { onFault() {}, onScript() {} } });
      cli.complete(session, text);
      await cli.submit(session, text);
      expect(router.faults, text).toEqual([]);
    }
    await expectSound(router, dice);
  },

  async startup(dice) {
    const samples = ["conf/startup.conf", "conf/startup.ini", "packaging/startup.conf"].map((path) =>
      readFileSync(path, "utf8"),
    );
    const words =
      `${samples[0]} dpdk dev eth0 name num-rx-queues api-trace on nitems statseg size 1G socksvr prometheus -1 1e9 " { } = [ ]`.split(
        /\s+/,
      );
    for (let count = 0; count < 10; count++) {
      const text = dice.pick(samples).replace(/\S+/g, (word) => (dice.oneIn(40) ? dice.pick(words) : word));
      const file = decodeText(dice.oneIn(2) ? dice.damage(Buffer.from(text)) : Buffer.from(text));
      await mayRefuse(() => withDryRouter(parseStartup(file, "fuzz.conf"), [], (router) => router.start()));
    }
  },

  async api(dice) {
    const router = await apiRouter(EVERYTHING, { isDryRun: true, startup: anyThreads(dice) });
    for (let count = 0; count < 20; count++) {
      const raw = await new RawClient(router.apiSocket).shakeHands();
      const messages = Array.from({ length: 15 }, () => dice.pick(requests));
      const bodies = await Array.fromAsync(messages, async (message) =>
        (await likelyBytes(dice, message)).subarray(10),
      );
      const frames = messages.map(({ name }, i) =>
        raw.request(name, 1, dice.oneIn(15) ? dice.damage(bodies[i]) : bodies[i]),
      );
      if (dice.oneIn(4)) frames.push(dice.damage(raw.request("control_ping", 1), 16));
      raw.socket.end(Buffer.concat(frames));
      // A request for a name or a ping is answered only when its time is up.
      while (await Promise.race([raw.ended.then(() => false), Bun.sleep(50).then(() => true)]))
        await router.advanceSeconds(10);
      expect(router.faults, messages.map(({ name }) => name).join(" ")).toEqual([]);
    }
    await expectSound(router, dice);
  },

  async "api-traces"(dice) {
    const router = await testRouter("", { isDryRun: true });
    const path = join(scratchFolder(), "trace");
    for (let count = 0; count < 100; count++) {
      const messages = Array.from({ length: 3 }, () => dice.pick(requests));
      const entries = await Array.fromAsync(messages, async (message) => ({
        message,
        bytes: await validBytes(dice, message),
      }));
      const trace = { entries, hasWrapped: false };
      writeFileSync(
        path,
        dice.damage(dice.oneIn(2) ? writeBinaryTrace(trace) : Buffer.from([...jsonLines(trace)].join("\n"))),
      );
      await mayRefuse(() => new Tracer(router.router).load(path));
    }
  },

  async captures(dice) {
    for (let count = 0; count < 500; count++) {
      const packets = Array.from({ length: dice.below(4) }, () => dice.bytes(dice.pick([0, 1, 14, 61])));
      const options = { isBigEndian: dice.oneIn(2), isSimple: dice.oneIn(2), snap: dice.pick([20, 65535]) };
      await mayRefuse(() => parseReplay(dice.damage(dice.pick([pcapFile, pcapngFile])(packets, options))));
    }
  },
};
