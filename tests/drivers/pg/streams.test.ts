import { expect, test } from "bun:test";
import { readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { scratchFolder } from "../../support/binary.ts";
import { pcapFile, readPcap } from "../../support/captures.ts";
import { countingBytes, transportFrame } from "../../support/frames.ts";
import { testRouter } from "../../support/router.ts";
import { generated, generator, UDP } from "./support.ts";

test("a stream stops at its limit, and sends as many again each time that it is enabled", async () => {
  const router = await generator();
  expect(await generated(router, `limit 1e3 size 60-60 data { ${UDP} }`)).toHaveLength(1000);
  expect(await router.cli("show packet-generator")).toBe(
    "Name               Enabled        Count     Parameters\n" +
      "s                    No           1000      limit 1000, rate 0.00e0 pps, size 60-60, buffer-size 2048, worker 0,\n",
  );
  await router.cli("packet-generator configure s limit 2 size 70\npacket-generator enable-stream s");
  expect(
    router
      .outcome()
      .out("out")
      .map(({ length }) => length),
  ).toEqual([70, 70]);
});

test("a rate spreads the packets over time, and can be changed on the way", async () => {
  const router = await generator();
  const sentIn = async (steps) => {
    let count = 0;
    for (let i = 0; i < steps; i++) count += (await router.advanceSeconds(1 / 16)).sent.length;
    return count;
  };
  expect(await generated(router, `rate 64 limit -1 data { ${UDP} }`)).toHaveLength(1);
  expect(await sentIn(16)).toBe(64);
  await router.cli("packet-generator configure s rate 1024");
  expect(await sentIn(16)).toBe(1025);
  await router.cli("packet-generator disable");
  expect(await sentIn(2)).toBe(0);
});

test("maxframe bounds the frames", async () => {
  const router = await generator();
  await generated(router, `limit 30 maxframe 3 data { ${UDP} }`);
  expect(await router.cli("show runtime")).toMatch(/^out-tx +active +10 +30 /m);
});

test("each stream runs on its worker, or on the first if there is no such worker", async () => {
  const router = await generator({ startup: "cpu { workers 2 }" });
  for (const worker of [0, 1, 7])
    await router.cli(`pa new { worker ${worker} limit 1 node out data { hex 0x0${worker} } }`);
  await router.cli("pa en");
  const threads = Object.fromEntries(router.outcome().sent.map(({ bytes, thread }) => [bytes[0], thread]));
  expect(threads).toEqual({ 0: 1, 1: 2, 7: 1 });
});

test("a source is created and brought up, and counts what it receives; an interface alone creates nothing", async () => {
  const router = await testRouter("loop create");
  await router.cli(
    `pa new { source pg3 limit 2 data { ${UDP} } }\npa new { interface loop0 limit 1 data { ${UDP} } }\npa en`,
  );
  const shown = await router.cli("show interface");
  expect(shown).toMatch(/^pg3 +2 +up .* rx packets +2$/m);
  expect(shown.match(/^\w\S*/gm)).toEqual(["local0", "loop0", "pg3"]);
  expect(router.outcome().drops).toEqual({
    "ethernet-input: l3 mac mismatch": 2,
    "ethernet-input: interface is down": 1,
  });
});

test("deleting a running stream, or its interface, returns every buffer", async () => {
  const router = await testRouter(
    `pa new { name a source pg0 data { ${UDP} } }\npa new { name b source pg1 data { ${UDP} } }`,
  );
  await router.cli("pa en\npa delete a\ndelete packet-generator interface pg1");
  router.outcome();
  expect(await router.cli("show packet-generator")).toBe("no streams currently defined\n");
  expect(router.outcome().drops).toEqual({});
  expect(router.buffersInUse()).toBe(0);
});

test("a capture holds what the interface sent, up to its count, and overwrites nothing", async () => {
  const folder = scratchFolder({ precious: "keep" });
  const router = await testRouter("create packet-generator interface pg0\nset interface state pg0 up");
  await router.cli(
    `pa capture pg0 pcap ${folder}/out count 300\npa new { node pg0 limit 400 size 50-60 data { ${UDP} } }\npa en`,
  );
  expect(readPcap(`${folder}/out`).map(({ length }) => length)).toEqual(
    Array.from({ length: 300 }, (_, i) => 50 + (i % 11)),
  );
  symlinkSync(`${folder}/precious`, `${folder}/link`);
  expect(await router.refusal(`pa capture pg0 pcap ${folder}/link`)).toContain("file already exists");
  expect(readFileSync(`${folder}/precious`, "utf8")).toBe("keep");
  await router.cli(`pa capture pg0 pcap ${folder}/next\npa capture pg0 disable\npa en`);
  expect(readPcap(`${folder}/next`)).toEqual([]);
});

test.each([4, 6])("a source with GSO makes IPv%d packets that output segments and checksums", async (family) => {
  const payload = countingBytes(2500);
  const { bytes } = transportFrame({ family, payload, isPartial: true });
  const path = join(scratchFolder({ in: pcapFile([bytes]) }), "in");
  const router = await generator();
  await router.cli("create packet-generator interface pg0 gso-enabled gso-size 1000");
  expect(await generated(router, `source pg0 pcap ${path}`)).toEqual(
    [0, 1000, 2000].map(
      (sequence, i) =>
        transportFrame({ family, sequence, id: 7 + i, payload: payload.subarray(sequence, sequence + 1000) }).bytes,
    ),
  );
});

test("the running configuration rebuilds interfaces and streams", async () => {
  const path = join(scratchFolder({ "a b": pcapFile([countingBytes(60)]) }), "a b");
  const first = await testRouter(`
    create packet-generator interface pg0 csum-offload-enabled
    create packet-generator interface pg1 mode ip6 gso-enabled gso-size 1400
    pa new { name "a {b}" limit 5 rate .5 size 60+90 interface pg0 tx-interface pg1 node interface-output maxframe 2 data { ${UDP} } }
    pa new name replay source pg0 limit -1 worker 1 buffer-flags ip4 offload pcap "${path}"`);
  const script = await first.cli("show running-config");
  const second = await testRouter(script);
  const state =
    "show packet-generator verbose\nshow packet-generator interface pg0\nshow packet-generator interface pg1";
  expect(await second.cli(state)).toBe(await first.cli(state));
  expect(await second.cli("show running-config")).toBe(script);
});
