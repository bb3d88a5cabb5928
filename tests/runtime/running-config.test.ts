import { expect, test } from "bun:test";
import { readFileSync, statSync } from "node:fs";
import * as fc from "fast-check";
import { scratchFolder } from "../support/binary.ts";
import { randomFrom, randomLine } from "../support/commands.ts";
import { testRouter } from "../support/router.ts";

const DRY = { isDryRun: true };
const BASE = `${await Bun.file("conf/demo.vpp").text()}\nloop cr\ncreate tap\ncreate host-interface name e0\nip table add 7\nip6 table add 7
  create ipip tunnel src 10.0.0.1 dst 10.0.0.2\nipsec itf create\nipsec spd add 1\ncreate sub loop0 9
  set interface feature pg1 ip4-not-enabled arc ip4-unicast
  ipsec sa add 1 spi 1 integ-alg sha1-96 integ-key 00 tunnel src 10.0.0.1 dst 10.0.0.2 udp-encap`;
/** What these print must be the same on the rebuilt router. Only their indices depend on the order of creation. */
const EVIDENCE = [
  "show interface address",
  "show interface tag",
  "show logging configuration | exclude notice +notice +50",
];

async function stateOf(router) {
  const interfaces = JSON.parse(await router.cli("show interface | json")).map(({ name, state, mtu }) => ({
    name,
    state,
    mtu,
  }));
  const shown = (await router.cli(EVIDENCE.join("\n")))
    .replace(/idx \d+/g, "idx")
    .split("\n")
    .sort();
  return { script: await router.cli("show running-config"), interfaces, shown };
}

test("a random configuration, saved and loaded on an empty router, is the same there", async () => {
  const saved = `${scratchFolder()}/saved.vpp`;
  const stages = new Set();
  await fc.assert(
    fc.asyncProperty(fc.noShrink(fc.integer()), async (seed) => {
      const random = randomFrom(seed);
      const router = await testRouter(BASE, DRY);
      const { cli } = router.router;
      const changing = cli.root
        .commands()
        .filter(({ path, data, isTransient }) => !data && !isTransient && !path.includes("test-interface"));
      for (let count = 0; count < 150; count++)
        await router.attempt(randomLine(cli, changing[random(changing.length)].path, random));
      await router.cli(`save ${saved}`);
      const state = await stateOf(router);
      const rebuilt = await testRouter("", DRY);
      expect((await rebuilt.attempt(`exec ${saved}`)).error, state.script).toBeUndefined();
      expect(await stateOf(rebuilt)).toEqual(state);
      for (const stage of state.script.match(/^# [a-z -]+$/gm) ?? []) stages.add(stage);
      for (const each of [router, rebuilt]) await each.close();
    }),
    { numRuns: Number(process.env.RUNS ?? 25) },
  );
  // The random commands reached every part of the script.
  expect(stages.size).toBe(11);
});

test("an empty router's script is its version mark", async () => {
  expect(await (await testRouter()).cli("show running-config")).toBe("# vpp running-config, format 1\n");
});

test("the script does not depend on the order of the commands, and leaves out what was undone", async () => {
  const first = await testRouter(
    "loop cr instance 10\nloop cr instance 2\nset int state loop10 up\nset int state loop2 up",
  );
  const second = await testRouter(`loop cr instance 2\nloop cr\nloop cr instance 10\nset int state loop2 up
    set int mtu 1400 loop2\nset int mtu 0 loop2\nset int state loop10 up\ndelete loopback interface intfc loop0`);
  expect(await second.cli("show running-config")).toBe(await first.cli("show running-config"));
});

test("a script of format 1 loads, and prints as it was saved", async () => {
  const script = String.raw`# vpp running-config, format 1

# system
set logging size 100
set logging class config level debug rate-limit 5

# devices
create loopback interface instance 0 mac 02:00:00:00:00:01
create loopback interface instance 3

# sub-interfaces
create sub-interfaces loop0 7 dot1ad 10 inner-dot1q any
create sub-interfaces loop0 100
create sub-interfaces loop3 1 untagged

# interface settings
set interface mtu packet 1500 loop0
set interface mtu ip6 1400 loop0
set interface state loop0 up
set interface mac address loop3 02:00:00:00:00:03
set interface tag loop0 "a \"b\" \x24(c)\x0a# \x1b"
`;
  expect(await (await testRouter(script)).cli("show running-config")).toBe(script);
});

test("save writes the script for its owner alone", async () => {
  const path = `${scratchFolder({ saved: "old" })}/saved`;
  const router = await testRouter(`loop cr\nsave ${path}`);
  expect(readFileSync(path, "utf8")).toBe(await router.cli("show running-config"));
  expect(statSync(path).mode & 0o777).toBe(0o600);
  expect(await router.refusal(`save ${path}/below`)).toContain("cannot write");
});
