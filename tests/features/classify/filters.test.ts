import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { ROUTER_MAC, transportFrame } from "../../support/frames.ts";
import { testRouter } from "../../support/router.ts";

const SETUP = `create test-interface eth mac ${ROUTER_MAC}\nset interface state eth up\ncreate test-interface tun0 tun`;
const frame = (options) => transportFrame(options).bytes;

async function hits(router) {
  return Array.from((await router.cli("show classify table verbose")).matchAll(/hits (\d+)/g), ([, count]) =>
    Number(count),
  );
}

/** Whether the trace filter takes each packet. */
async function verdicts(router, packets, name = "eth") {
  const taken = [];
  for (const packet of packets) {
    await router.cli("clear trace\ntrace add test-input 1 filter");
    router.send(name, packet);
    taken.push((await router.cli("show trace")).includes("Packet 1"));
  }
  return taken;
}

const TAG = [0x8100, 0xa064];
test.each([
  ["l2 src dst", `l2 dst ${ROUTER_MAC} src 0200.0000.0002`, {}, undefined],
  ["l2 proto", "l2 proto ip6", { family: 6 }, {}],
  ["l2 tag1 cos1 proto", "l2 tag1 100 cos1 5 proto 0x800", { tags: [TAG] }, { tags: [[0x8100, 100]] }],
  ["l2 tag2 cos2", "l2 tag2 100 cos2 5", { tags: [[0x88a8, 1], TAG] }, { tags: [TAG, [0x8100, 1]] }],
  ["l2 ignore-tag1 l3 ip4 dst", "l3 ip4 dst 10.0.0.2", { tags: [TAG] }, {}],
  ["l2 dot1ad l3 ip4 dst", "l2 ignore-tag2 l3 ip4 dst 10.0.0.2", { tags: [TAG, TAG] }, { tags: [TAG] }],
  ["l3 ip4 src/23", "l3 ip4 src 10.0.2.9", { hosts: [0x3ff, 1] }, { hosts: [0x400, 1] }],
  [
    "l3 ip4 version hdr_length tos length fragment_id ttl protocol",
    "l3 ip4 version 4 hdr_length 5 tos 0 length 40 fragment_id 7 ttl 64 proto tcp",
    {},
    { id: 8 },
  ],
  ["l3 ip4 checksum", `l3 ip4 checksum ${frame().readUInt16BE(24)}`, {}, { id: 8 }],
  ["l3 ip6 dst/120 src", "l3 ip6 src 2001:db8::1 dst 2001:db8::ff", { family: 6 }, { family: 6, hosts: [1, 256] }],
  [
    "l3 ip6 version traffic-class flow-label payload_length hop_limit proto",
    "l3 ip6 version 6 traffic_class 0 flow_label 0 payload_length 20 hop_limit 64 proto 6",
    { family: 6 },
    { family: 6, isTcp: false },
  ],
  ["l3 ip4 proto l4 src_port", "l3 ip4 proto 17 l4 src_port 1000", { isTcp: false }, {}],
  ["l3 ip6 l4 tcp src dst", "l4 src_port 1000 dst_port 2000", { family: 6 }, { family: 6, ports: [1000, 2001] }],
  ["l3 ip4 l4 udp dst_port", "l4 udp dst_port 2000", {}, { ports: [2000, 1000] }],
  [`hex ${"00".repeat(12)}ffff`, `hex ${"00".repeat(12)}86dd`, { family: 6 }, {}],
])("mask %s", async (mask, match, wanted, other) => {
  const router = await testRouter(`${SETUP}\nclassify filter trace mask ${mask} match ${match}`);
  const packets = [frame(wanted), other ? frame(other) : frame(wanted).reverse()];
  expect(await verdicts(router, packets)).toEqual([true, false]);
});

test("on a TUN interface, a mask finds the IP header with or without `l2 none'", async () => {
  const packets = [frame(), frame({ hosts: [3, 2] })].map((each) => each.subarray(14));
  for (const l2 of ["", "l2 none"]) {
    const router = await testRouter(`${SETUP}\nclassify filter trace mask ${l2} l3 ip4 src match l3 ip4 src 10.0.0.1`);
    expect(await verdicts(router, packets, "tun0")).toEqual([true, false]);
  }
});

test("a chain agrees with a naive model, which tries the most specific mask first", async () => {
  const router = await testRouter(SETUP);
  const bytes = fc.array(fc.constantFrom(0, 0, 0, 1, 0x81), { minLength: 1, maxLength: 11 }).map(Buffer.from);
  const rule = fc.tuple(
    bytes.filter((mask) => mask.some(Boolean)),
    bytes,
  );
  const bitsOf = (mask) => mask.reduce((sum, byte) => sum + (byte & 1) + (byte >> 7), 0);
  await fc.assert(
    fc.property(fc.array(rule, { minLength: 1 }), fc.array(bytes, { size: "medium" }), async (rules, packets) => {
      await router.cli("classify filter trace del\nclear trace");
      for (const [mask, match] of rules) {
        await router.cli(`classify filter trace buckets 2 mask hex ${mask.toHex()} match hex ${match.toHex()}`);
      }
      await router.cli("trace add test-input 1000 filter");
      router.send("eth", ...packets);
      const fits = (packet, [mask, match]) =>
        mask.every((byte, at) => byte === 0 || (at < packet.length && (packet[at] & byte) === (match[at] & byte)));
      const winners = packets.map((packet) =>
        Math.max(0, ...rules.filter((each) => fits(packet, each)).map(([mask]) => bitsOf(mask))),
      );
      const shown = (await router.cli("show classify tables verbose")).matchAll(/mask (\w+)|hits (\d+)/g);
      let bits = 0;
      const counted = Array.from(shown).flatMap(([, mask, count = 0]) => {
        if (mask) bits = bitsOf(Buffer.from(mask, "hex"));
        return Array(Number(count)).fill(bits);
      });
      expect(counted.sort()).toEqual(winners.filter(Boolean).sort());
    }),
    { numRuns: 50 },
  );
});

test("filters and tables show in VPP's layout", async () => {
  const router = await testRouter(`${SETUP}
    classify filter mask l3 ip4 src match l3 ip4 src 10.0.0.2
    classify filter eth mask l3 ip4 ttl match l3 ip4 ttl 1
    classify filter eth mask l3 ip4 dst match l3 ip4 dst 1.1.1.1`);
  expect(await router.cli("show classify filter")).toBe(`Filter Used By                 Table(s)
--------------                 --------
packet tracer:                 first table none
pcap rx/tx/drop:               first table 0
eth:                           first table 2
`);
  expect(await router.cli("show classify filter verbose")).toContain("eth:                           table(s) 2 1\n");
  const table = await router.cli("show cla t index 0 verbose 2");
  expect(table).toContain("  TableIdx  Sessions   NextTbl  NextNode\n         0         1        -1        -1\n");
  expect(table).toContain("  nbuckets 8, skip 1 match 1 flag 0 offset 0\n  mask 00000000000000000000ffffffff0000\n");
  expect(table).toContain("        k: 000000000000000000000a0000020000\n        hits 0, last_heard 0.00\n");
  await router.cli("classify filter del\nclassify filter eth del");
  expect(await router.cli("show classify table")).toBe("No classifier tables configured\n");
});

test("del with a match removes that rule alone, and a table goes with its last rule", async () => {
  const rule = (field, value) => `classify filter trace mask l3 ip4 ${field} match l3 ip4 ${field} ${value}`;
  const [first, second, other] = [rule("src", "10.0.0.1"), rule("src", "10.0.0.2"), rule("ttl", 1)];
  const router = await testRouter(`${SETUP}\n${first}\n${second}\n${other}`);
  await router.cli(`${first} del\n${other} del\ntrace add test-input 9 filter`);
  expect((await router.cli("show running-config")).match(/^classify.*/gm)).toEqual([second]);
  expect(await router.cli("show classify filter verbose")).toContain("table(s) 0\n");
  expect(await router.refusal(`${first} del`)).toContain("has no such rule");
  router.send("eth", frame());
  expect(await router.cli("show trace")).not.toContain("Packet 1");
});

test("hits are summed over the threads, and a rule that is given twice is one rule", async () => {
  const rule = "classify filter trace mask l3 ip4 src match l3 ip4 src 10.0.0.1";
  const router = await testRouter(`${SETUP}\n${rule}\n${rule}\ntrace add test-input 9 filter`, {
    startup: "cpu { workers 2 }",
  });
  router.send("eth", frame(), frame({ hosts: [5, 6] }), frame());
  expect(await hits(router)).toEqual([2]);
});

test("a table is full at its memory-size", async () => {
  const router = await testRouter();
  const add = (ttl) =>
    router.attempt(`classify filter buckets 1 memory-size 128 mask l3 ip4 ttl match l3 ip4 ttl ${ttl}`);
  expect([(await add(1)).error, (await add(2)).error]).toEqual([undefined, undefined]);
  expect((await add(3)).error).toContain("table 0 is full at 2 rules");
});

test.each([
  ["mask l3 ip4 srcc match l3 ip4 src 1.1.1.1", "did you mean `src'?"],
  ["mask l3 ip4 src/33 match l3 ip4 src 1.1.1.1", "a width from 0 to 32"],
  ["mask l3 ip4 src match l3 ip4 dst 1.1.1.1", "the match gives `l3 dst', which the mask leaves out"],
  ["mask l3 ip4 src match l3 ip6 src ::1", "the match is for ip6"],
  ["mask l3 ip4 ttl match l3 ip4 ttl 256", "from 0 to 255"],
  ["mask l4 src_port match l4 src_port 1", "put `l3 ip4' or `l3 ip6' first"],
  ["mask hex 0000 match hex 00", "the mask selects nothing"],
  [`mask hex ${"01".repeat(257)} match hex 00`, "the limit is 256"],
  ["buckets 65536 mask hex ff match hex 00", "need a memory-size of at least"],
  ["mask l3 ip4 src", "give a mask and a match"],
])("%s is refused, and leaves no table", async (words, message) => {
  const router = await testRouter();
  expect(await router.refusal(`classify filter pcap ${words}`)).toContain(message);
  expect(await router.cli("show classify tables")).toBe("No classifier tables configured\n");
});

test("filters are in the running configuration, until their interface goes", async () => {
  const rules = [
    "classify filter loop0 buckets 4 memory-size 4096 mask l2 tag1 l3 ip6 dst/64 match l2 tag1 5 l3 ip6 dst 2001:db8::",
    "classify filter trace mask hex ff match hex 01",
  ];
  const router = await testRouter(["loop create", ...rules].join("\n"));
  const configured = async () => (await router.cli("show running-config")).match(/^classify.*/gm);
  expect(await configured()).toEqual(rules);
  await router.cli("delete loopback interface intfc loop0");
  expect(await configured()).toEqual([rules[1]]);
});
