import { expect, test } from "bun:test";
import { existsSync, lstatSync, mkdirSync, readFileSync, rmdirSync, symlinkSync } from "node:fs";
import { interfaceTables } from "../../../lib/net/interface/tables.ts";
import { scratchFolder } from "../../support/binary.ts";
import { readPcap, tmpFile } from "../../support/captures.ts";
import { countingBytes, hex } from "../../support/frames.ts";
import { datagram, network, OWN, ROUTED, UNROUTED } from "./support.ts";

/** What a capture with these words takes of some traffic. */
async function captured(router, words, traffic) {
  const { name, path } = tmpFile();
  await router.cli(`pcap trace ${words} file ${name}`);
  await traffic();
  await router.cli("pcap trace off");
  return existsSync(path) ? readPcap(path) : [];
}

const withReason = (packet, reason) => Buffer.concat([packet, Buffer.from(reason)]);

test.each([0, 2])("rx, tx and drop in any mix, with %d workers", async (workers) => {
  const router = await network("", { startup: `cpu { workers ${workers} }` });
  const [good, bad] = [datagram(), datagram(1, UNROUTED)];
  const [sent] = router.send("in", good).out("out");
  const dropped = withReason(bad, "ip4-lookup: ip4 destination lookup miss");
  const traffic = () => [router.send("in", good), router.send("in", bad)];
  expect(await captured(router, "rx", traffic)).toEqual([good, bad]);
  expect(await captured(router, "tx", traffic)).toEqual([sent]);
  expect(await captured(router, "drop", traffic)).toEqual([dropped]);
  expect(await captured(router, "rx tx drop", traffic)).toEqual([good, sent, bad, dropped]);
});

test("a packet that was rewritten before it was dropped is captured as it arrived", async () => {
  const router = await network();
  const { isUp } = router.router.graph.attach(interfaceTables);
  const packets = await captured(router, "drop", () => {
    // The moment in which the interface has gone down, and its adjacencies do not know yet.
    isUp[isUp.lastIndexOf(1)] = 0;
    router.send("in", datagram());
  });
  expect(packets).toEqual([withReason(datagram(), "out-output: interface is down")]);
});

test("a packet whose next hop has to be asked for is among the drops", async () => {
  const router = await network("ip route add 10.0.2.0/24 via 192.0.2.9 out");
  const packets = await captured(router, "drop", () => router.send("in", datagram(1, UNROUTED)));
  expect(packets).toEqual([withReason(datagram(1, UNROUTED), "ip4-neighbor-probe: ARP requests sent")]);
});

test("a drop capture can ask for one reason, in our words or in VPP's", async () => {
  const router = await network();
  const traffic = () => router.send("in", datagram(1, UNROUTED), datagram(1, OWN));
  const expected = [withReason(datagram(1, OWN), "ip4-receive: no listener for udp port")];
  expect(await captured(router, "drop error ip4-receive.no_listener_for_udp_port", traffic)).toEqual(expected);
  expect(await captured(router, "drop error {ip4-udp-lookup}.{no_listener}", traffic)).toEqual(expected);
  expect(await router.refusal("pcap trace drop error ip4-receive.nope")).toContain("bad_udp_checksum");
});

test("intfc chooses an interface, and holds until `any'", async () => {
  const router = await network();
  const counts = [];
  for (const words of ["intfc out", "", "intfc any"]) {
    counts.push((await captured(router, `rx tx ${words}`, () => router.send("in", datagram()))).length);
  }
  expect(counts).toEqual([1, 1, 2]);
});

test("a sub-interface's capture has its VLAN alone, and a TUN interface's gets an Ethernet header", async () => {
  const router = await network("create sub-interfaces in 7\ncreate test-interface tun0 tun");
  const tagged = [7, 8].map((id) => datagram(1, ROUTED, { tags: [[0x8100, id]] }));
  expect(await captured(router, "rx intfc in.7", () => router.send("in", datagram(), ...tagged))).toEqual([tagged[0]]);
  const bare = datagram(1, 2, { family: 6 }).subarray(14);
  const framed = Buffer.concat([Buffer.alloc(12), hex("86dd"), bare]);
  expect(await captured(router, "rx intfc tun0", () => router.send("tun0", bare))).toEqual([framed]);
});

test("the pcap filter applies when it is asked for, and an interface's own filter always", async () => {
  const router = await network();
  const packets = [datagram(1), datagram(2), datagram(2, UNROUTED)];
  const traffic = () => router.send("in", ...packets);
  expect(await router.refusal("pcap trace rx filter")).toContain("no capture filter is configured");
  await router.cli("classify filter pcap mask l3 ip4 src match l3 ip4 src 10.0.0.2");
  expect(await captured(router, "rx", traffic)).toEqual(packets);
  expect(await captured(router, "rx filter", traffic)).toEqual(packets.slice(1));
  expect(await captured(router, "drop filter", traffic)).toHaveLength(1);
  await router.cli("classify filter in mask l3 ip4 dst match l3 ip4 dst 10.0.1.1");
  expect(await captured(router, "rx", traffic)).toEqual(packets.slice(0, 2));
  expect(await captured(router, "rx filter", traffic)).toEqual([packets[1]]);
});

test("max-bytes-per-pkt cuts packets, and the file keeps their length", async () => {
  const router = await network();
  const { name, path } = tmpFile();
  const packet = datagram(1, ROUTED, { payload: countingBytes(5000) });
  await router.cli(`pcap trace rx max-bytes-per-pkt 33 file ${name}`);
  router.send("in", packet);
  await router.cli("pcap trace off");
  expect(readPcap(path)).toEqual([packet.subarray(0, 33)]);
  expect(readFileSync(path).readUInt32LE(36)).toBe(packet.length);
});

test("the file is written when max is reached, with no command, and status and off print as in VPP", async () => {
  const router = await network("classify filter pcap mask l3 ip4 src match l3 ip4 src 10.0.0.1");
  const { name, path } = tmpFile();
  await router.cli(`pcap trace rx tx max 3 filter file ${name}`);
  router.send("in", datagram());
  expect(await router.cli("pcap trace status")).toBe(
    `pcap rx and txwith filter dispatch capture enabled: 2 of 3 pkts...\ncapture to file ${path}\n`,
  );
  expect(await router.refusal("pcap trace drop")).toContain("already enabled");
  router.send("in", datagram(), datagram());
  await router.advanceSeconds(0.2);
  expect(readPcap(path)).toHaveLength(3);
  expect(await router.cli("pcap trace off")).toBe(`Write 3 packets to ${path}, and stop capture...\n`);
  expect(await router.cli("pcap trace status")).toBe("pcap dispatch capture disabled\n");
});

test("the older rx and tx captures run side by side, and shutting down writes them", async () => {
  const router = await network();
  const [rx, tx] = [tmpFile(), tmpFile()];
  await router.cli(`pcap rx trace on file ${rx.name}\npcap tx trace on max 5 file ${tx.name}`);
  const sent = router.send("in", datagram()).out("out");
  await router.close();
  expect([readPcap(rx.path), readPcap(tx.path)]).toEqual([[datagram()], sent]);
});

test("a capture that cannot be written is kept, and can be saved again", async () => {
  const router = await network();
  const { name, path } = tmpFile();
  mkdirSync(path);
  await router.cli(`pcap trace rx max 1 file ${name}`);
  router.send("in", datagram());
  expect(await router.cli("pcap trace status")).toContain("kept in memory: cannot write");
  expect(await router.refusal("pcap trace off")).toContain("its 1 packets are kept");
  expect(await router.refusal("pcap trace tx")).toContain("has not been saved");
  rmdirSync(path);
  await router.cli("pcap trace off");
  expect(readPcap(path)).toEqual([datagram()]);
});

test("a name with a path is refused, and a link is replaced, never followed", async () => {
  const router = await network();
  for (const name of ["../etc/x", "/tmp/x", "a/b", ".."]) {
    expect(await router.refusal(`pcap trace rx file ${name}`)).toContain("is not a plain file name");
  }
  const target = `${scratchFolder({ target: "keep" })}/target`;
  const { name, path } = tmpFile();
  symlinkSync(target, path);
  await router.cli(`pcap trace rx file ${name}`);
  router.send("in", datagram());
  await router.cli("pcap trace off");
  expect([readFileSync(target, "utf8"), lstatSync(path).isFile()]).toEqual(["keep", true]);
});
