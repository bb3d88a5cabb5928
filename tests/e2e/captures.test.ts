/** The compiled router's captures, read back by tshark; and tshark's files, replayed by the router. */
import { describe, expect } from "bun:test";
import { existsSync } from "node:fs";
import { afterThisTest, eventually, runProgram, scratchFolder, startRouter } from "../support/binary.ts";
import { readPcap, tmpFile, tsharkFields } from "../support/captures.ts";
import { testNeeding } from "../support/requirements.ts";

const ROUTING = `
  create packet-generator interface pg0 hw-addr 02:00:00:00:00:01
  create packet-generator interface pg1
  set interface state pg0 up
  set interface state pg1 up
  set interface ip address pg0 10.0.0.1/24
  set interface ip address pg1 192.0.2.1/24
  set ip neighbor pg1 192.0.2.2 02:00:00:00:01:02
  ip route add 16.0.0.1/32 via 192.0.2.2 pg1
  packet-generator new {
    name two
    limit 2
    interface pg0
    data { IP4: 1.2.3 -> 200.0.1 UDP: 10.0.0.2 -> 16.0.0.1 - 16.0.0.2 UDP: 1234 -> 2345 incrementing 30 }
  }`;

/** The example of VPP's manual. */
const EXAMPLE = `
  loop create
  set int ip address loop0 192.168.1.1/24
  set int state loop0 up
  packet-generator new {
    name pg0
    limit 100
    rate 1e6
    size 300-300
    interface loop0
    node ethernet-input
    data { IP4: 1.2.3 -> 4.5.6
           UDP: 192.168.1.10 - 192.168.1.254 -> 192.168.2.10
           UDP: 1234 -> 2345
           incrementing 286
    }
  }`;

async function runStreams(router) {
  await router.cli("packet-generator enable");
  await eventually(async () => !(await router.cli("show packet-generator")).includes("Yes"));
}

describe.each([0, 1])("with %d workers", (workers) => {
  const test = testNeeding("tshark", ...(workers > 0 ? ["two cores"] : []));
  const start = (script) => startRouter(script, { startup: workers > 0 ? "cpu { workers 1 }" : "" });
  const GOOD = "1";

  test("tshark reads rx, tx and drop captures, and the generator's", async () => {
    const [all, sent] = [tmpFile(), tmpFile()];
    const router = await start(`${ROUTING}\npcap trace rx tx drop file ${all.name}\npa capture pg1 pcap ${sent.path}`);
    await runStreams(router);
    await router.cli("pcap trace off");
    const fields = ["ip.dst", "ip.ttl", "ip.checksum.status", "udp.checksum.status", "eth.trailer"];
    const forwarded = ["16.0.0.1", "63", GOOD, GOOD, ""];
    // tshark may take the last four bytes for a frame check sequence.
    const reason = expect.stringContaining(Buffer.from("ip4-lookup: ip4 destination lookup").toHex());
    expect((await tsharkFields(all.path, ...fields)).sort()).toEqual([
      forwarded,
      ["16.0.0.1", "64", GOOD, GOOD, ""],
      ["16.0.0.2", "64", GOOD, GOOD, ""],
      ["16.0.0.2", "64", GOOD, GOOD, reason],
    ]);
    expect(await tsharkFields(sent.path, ...fields)).toEqual([forwarded]);
  });

  test("tshark reads the nodes, packets and traces of a dispatch capture", async () => {
    const { name, path } = tmpFile();
    const router = await start(`${ROUTING}\npcap dispatch trace on max 100 file ${name} buffer-trace pg-input 1`);
    await runStreams(router);
    expect(await router.cli("pcap dispatch trace off")).toBe(`Write 11 packets to ${path}, and stop capture...\n`);
    const records = await tsharkFields(path, "ip.dst", "vpp.NodeName", "vpp.BufferIndex", "vpp.trace");
    const ways = Map.groupBy(records, ([destination]) => destination);
    const nodesTo = (destination) =>
      ways
        .get(destination)
        .map(([, node]) => node)
        .join(" ");
    expect(nodesTo("16.0.0.1")).toBe("ethernet-input ip4-input ip4-lookup ip4-rewrite pg1-output pg1-tx");
    expect(nodesTo("16.0.0.2")).toBe("ethernet-input ip4-input ip4-lookup error-drop drop");
    expect(new Set(ways.get("16.0.0.1").map(([, , buffer]) => buffer)).size).toBe(1);
    expect(ways.get("16.0.0.1").at(-1)[3]).toMatch(/pg-input.*ip4-rewrite/);
    expect(ways.get("16.0.0.2").at(-1)[3]).toBe("");
  });

  for (const [filter, on, off] of [
    ["classify filter pcap", "pcap trace rx max 100 filter", "pcap trace off"],
    ["classify filter", "pcap rx trace on max 100 filter", "pcap rx trace off"],
  ]) {
    test(`\`${on}' takes exactly the filter's source`, async () => {
      const { name, path } = tmpFile();
      const router = await start(
        `${EXAMPLE}\n${filter} mask l3 ip4 src match l3 ip4 src 192.168.1.11\n${on} file ${name}`,
      );
      await runStreams(router);
      await router.cli(off);
      expect(await tsharkFields(path, "ip.src", "frame.len")).toEqual([["192.168.1.11", "300"]]);
    });
  }

  test("under load, a full capture is written by itself, and an open one at shutdown", async () => {
    const [full, open] = [tmpFile(), tmpFile()];
    const router = await start(
      `${ROUTING}\npa configure two limit 0\npa en\npcap trace rx tx drop max 5000 file ${full.name}`,
    );
    await eventually(() => existsSync(full.path));
    expect(readPcap(full.path)).toHaveLength(5000);
    await router.cli(`trace add pg-input 100000\nclear trace\npa configure two limit 4\npa disable\npa en`);
    await router.cli(`pcap trace tx file ${open.name}`);
    await runStreams(router);
    await router.stop();
    expect(await tsharkFields(open.path, "ip.dst")).toEqual([["16.0.0.1"], ["16.0.0.1"]]);
  });
});

testNeeding("tshark")("the generator replays what tshark writes", async () => {
  const folder = scratchFolder();
  const router = await startRouter(`${ROUTING}\npa configure two limit 6\npa capture pg1 pcap ${folder}/first`);
  await runStreams(router);
  for (const format of ["pcapng", "nsecpcap"]) {
    await runProgram(["tshark", "-r", `${folder}/first`, "-F", format, "-w", `${folder}/${format}`]);
    await router.cli(
      `pa capture pg1 pcap ${folder}/${format}.again\npa new name two node pg1 pcap ${folder}/${format}`,
    );
    await runStreams(router);
    expect(readPcap(`${folder}/${format}.again`)).toEqual(readPcap(`${folder}/first`));
  }
  expect(readPcap(`${folder}/first`)).toHaveLength(3);
});

testNeeding("root", "ip")("a full disk is reported, and the capture is saved once there is room", async () => {
  // `ip netns exec` gives the router mounts of its own, so that its /tmp alone can be made small.
  const namespace = `vpp-test-${process.pid}-disk`;
  await runProgram(["ip", "netns", "add", namespace]);
  afterThisTest(() => Bun.spawnSync(["ip", "netns", "del", namespace]));
  const router = await startRouter(`${ROUTING}\npa configure two limit 1000\npcap trace rx file full.pcap`, {
    namespace,
  });
  const mount = (...words) => runProgram(["nsenter", "-m", "-t", `${router.process.pid}`, "mount", ...words, "/tmp"]);
  expect((await mount("-t", "tmpfs", "-o", "size=16k", "none")).stderr).toBe("");
  await runStreams(router);
  expect(await router.refusal("pcap trace off")).toMatch(/no space left on device\n.*1000 packets are kept/);
  await mount("-o", "remount,size=1m");
  await router.cli("pcap trace off");
  expect(readPcap(`/proc/${router.process.pid}/root/tmp/full.pcap`)).toHaveLength(1000);
});
