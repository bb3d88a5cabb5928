import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { randomFrom } from "../../support/commands.ts";
import { hex, u16 } from "../../support/frames.ts";
import { fragmentOf, frame, HOSTS, icmp, ip, twoLinks, udp, withHeaderChecksum } from "../../support/packets.ts";
import { testRouter } from "../../support/router.ts";
import { between, EVERYONE, host, INTERFACES } from "../l2/support.ts";
import { ACK, conversation, SYN, tcp } from "./support.ts";

const WIRE = `${INTERFACES}\nset interface l2 xconnect a b`;
const BITS = { 4: 32, 6: 128 };

function textOf(family, value) {
  if (family === 4) return [24n, 16n, 8n, 0n].map((shift) => (value >> shift) & 255n).join(".");
  return value
    .toString(16)
    .padStart(32, "0")
    .replace(/.{4}(?!$)/g, "$&:");
}

/** Values crowd around a few, so that rules overlap and packets fall on their edges. */
function randomCase(seed, ruleCount) {
  const random = randomFrom(seed);
  const oneOf = (...choices) => choices[random(choices.length)];
  const flip = (family, value) => value ^ (1n << BigInt(random(BITS[family])));
  const bases = [0x0a000001n, 0xc6336407n, 0x7ffffffen];
  const address = (family) => flip(family, flip(family, oneOf(...bases) * (family === 4 ? 1n : 2n ** 96n + 1n)));
  const port = () => oneOf(0, 255, 256, 65535, random(20), 240 + random(40), random(65536));
  const range = () =>
    oneOf(
      [0, 65535],
      Array(2).fill(port()),
      [port(), port()].sort((a, b) => a - b),
    );
  const rules = Array.from({ length: ruleCount }, () => {
    const [family, protocol] = [oneOf(4, 6), oneOf(0, 1, 6, 6, 17, 17, 47)];
    const prefix = () => [address(family), oneOf(BITS[family], random(BITS[family] + 1), BITS[family] - random(12), 0)];
    const ports = protocol === 0 ? Array(2).fill([0, 65535]) : [range(), range()];
    const mask = protocol === 6 ? oneOf(0, 0, 255, random(256)) : 0;
    const prefixes = [[address(family), BITS[family] - random(20)], prefix()];
    const flags = random(256) & mask;
    return {
      family,
      protocol,
      prefixes: oneOf(prefixes, prefixes.toReversed()),
      ports,
      mask,
      flags,
      permits: random(2),
    };
  });
  const packets = Array.from({ length: 200 }, () => {
    const { family, protocol: given, prefixes, ports, flags } = rules[random(ruleCount)];
    const protocol = oneOf(given, given, given, 0) || oneOf(1, 6, 17, 47);
    const near = ([first, last]) =>
      oneOf(first, first, last, last, first - 1, last + 1, port()) & (protocol === 1 ? 255 : 65535);
    return {
      ...{ family, protocol, flags: oneOf(flags, flags, random(256)), isLater: random(8) === 0 },
      addresses: prefixes.map(([value]) => oneOf(value, value, flip(family, value))),
      ports: protocol === 47 ? [0, 0] : ports.map(near),
    };
  });
  return { rules, packets };
}

function ruleText({ family, protocol, prefixes, ports, mask, flags, permits }) {
  const [source, destination] = prefixes.map(([value, length]) => `${textOf(family, value)}/${length}`);
  const rest = `proto ${protocol} sport ${ports[0].join("-")} dport ${ports[1].join("-")} tcpflags ${flags} mask ${mask}`;
  return `${permits ? "permit" : "deny"} src ${source} dst ${destination} ${rest}`;
}

function frameOf({ family, protocol, addresses, ports, flags, isLater }) {
  const [from, to] = addresses.map((value) => textOf(family, value));
  const start = protocol === 1 ? Buffer.from(ports) : Buffer.concat(ports.map(u16));
  const payload = Buffer.concat([start], 40).fill(flags, 13, 14);
  const packet = ip({ from, to, protocol, payload });
  if (!isLater) return frame(packet);
  const later =
    family === 4 ? { fragment: 3 } : { first: 44, options: Buffer.concat([Buffer.of(protocol, 0, 0, 24)], 8) };
  return frame(ip({ from, to, protocol, payload, ...later }));
}

function naiveMatch(rule, { family, protocol, addresses, ports, flags, isLater }) {
  const isInside = ([value, length], i) => (value ^ addresses[i]) >> BigInt(BITS[family] - length) === 0n;
  if (rule.family !== family || !rule.prefixes.every(isInside)) return false;
  if (rule.protocol === 0 || rule.protocol !== protocol) return rule.protocol === 0;
  const hasPorts = rule.ports.every(([first, last], i) => first <= ports[i] && ports[i] <= last);
  return isLater || (hasPorts && (flags & rule.mask) === rule.flags);
}

test.each([
  [8, 30],
  [100, 15],
  [3000, 2],
])("of up to %i rules, the one decides that a first-match scan finds, traced or not", async (most, numRuns) => {
  const router = await testRouter(`${WIRE}\nset acl-plugin acl empty\nset acl-plugin acl empty
    set acl-plugin interface b output acl 0\nset acl-plugin interface b output acl 1`);
  let matched = 0;
  const count = fc.integer({ min: most >> 1, max: most });
  const property = fc.asyncProperty(fc.noShrink(fc.integer()), count, fc.boolean(), async (seed, size, isTraced) => {
    const { rules, packets } = randomCase(seed, size);
    const lists = [rules.slice(0, size >> 2), rules.slice(size >> 2)];
    for (const [index, list] of lists.entries())
      await router.cli(`set acl-plugin acl index ${index} ${list.map(ruleText)}`);
    await router.cli(`clear trace\n${isTraced ? "trace add test-input 200" : ""}`);
    const deciders = packets.map((packet) => rules.find((rule) => naiveMatch(rule, packet)));
    const passed = router.send("a", ...packets.map(frameOf)).out("b");
    const expected = packets.filter((_, i) => deciders[i]?.permits).map(frameOf);
    expect(passed.sort(Buffer.compare)).toEqual(expected.sort(Buffer.compare));
    const hits = JSON.parse(await router.cli("show acl-plugin acl | json")).flatMap((acl) => acl.rules);
    expect(hits.map((each) => each.packets)).toEqual(
      rules.map((rule) => deciders.filter((each) => each === rule).length),
    );
    matched += deciders.filter(Boolean).length;
  });
  await fc.assert(property, { numRuns });
  expect(matched).toBeGreaterThan(numRuns * 40);
});

test.each([4, 6])("IPv%i: each direction of a routed interface has its own list", async (family) => {
  const any = family === 4 ? "0.0.0.0/0" : "::/0";
  const router = await twoLinks(`
    set acl-plugin acl deny src ${any} proto tcp tcpflags 2 mask 18, permit src ${any} proto 1 sport 3 dport 3, permit src ${any} proto 6
    set acl-plugin acl permit dst ${any} proto udp sport 2000
    set acl-plugin interface in input acl 0
    set acl-plugin interface in output acl 1`);
  const { forth, back } = conversation(router, family);
  expect([SYN, SYN | ACK].map((flags) => forth(tcp, { flags }))).toEqual([false, true]);
  expect([3, 1].map((code) => forth(icmp, { type: 3, code, protocol: 1 }))).toEqual([true, false]);
  expect([forth(udp), back(tcp), back(udp, { size: 0 }), back(udp, { size: 8900 })]).toEqual([
    false,
    false,
    true,
    true,
  ]);
  await router.cli("set acl-plugin interface in input acl 0 del");
  expect([forth(udp), back(tcp)]).toEqual([true, false]);
});

test.each([4, 6])(
  "IPv%i: later fragments go the way of their first, and else by address and protocol",
  async (family) => {
    const router =
      await twoLinks(`set acl-plugin acl deny proto 17 dport 53, permit, deny src ::/0 proto 17 dport 53, permit src ::/0
    set acl-plugin interface in input acl 0`);
    const { near: from, far: to } = HOSTS[family];
    const pieces = (port, id) =>
      [0, 24, 48].map((start) =>
        frame(fragmentOf(udp({ from, to, ports: [9, port], size: 64 }), start, start + 24, id)),
      );
    const passed = (...frames) => router.send("in", ...frames).out("out").length;
    expect([passed(...pieces(54, 1)), passed(...pieces(53, 2)), passed(pieces(54, 3)[1])]).toEqual([3, 0, 0]);
    await router.advanceSeconds(3);
    expect(passed(pieces(54, 1)[1])).toBe(0);
  },
);

test("neither extension headers, options nor VLAN tags hide a port", async () => {
  const router = await testRouter(`${WIRE}
    set acl-plugin acl deny proto 6 dport 22, permit, deny src ::/0 proto 6 dport 22, permit src ::/0
    set acl-plugin interface a input acl 0`);
  const header = (next) => Buffer.concat([Buffer.of(next)], 8);
  const six = { from: "2001:db8::1", to: "2001:db8::2" };
  const four = { from: "10.0.0.1", to: "10.0.0.2" };
  const disguises = (port) => [
    frame(tcp({ ...six, ports: [9, port], first: 0, options: Buffer.concat([60, 43, 44, 135, 140, 6].map(header)) })),
    frame(tcp({ ...four, ports: [9, port], options: hex("01010100") })),
    frame(Buffer.concat([hex("0001 8100 0002 8100 0003 0800"), tcp({ ...four, ports: [9, port] })]), { type: 0x88a8 }),
  ];
  expect(router.send("a", ...disguises(23)).out("b").length).toBe(3);
  expect(router.send("a", ...disguises(22)).drops).toEqual({
    "acl-plugin-in-ip4-l2: ACL deny packets": 2,
    "acl-plugin-in-ip6-l2: ACL deny packets": 1,
  });
});

test("a header that is cut short anywhere is dropped, whatever the rules permit", async () => {
  const router = await testRouter(
    `${WIRE}\nset acl-plugin acl permit, permit src ::/0\nset acl-plugin interface a input acl 0`,
  );
  const four = tcp({ from: "10.0.0.1", to: "10.0.0.2" });
  const six = tcp({ from: "::1", to: "::2", first: 60, options: Buffer.concat([Buffer.of(6)], 8) });
  const cuts = (packet, from, fix = (cut) => cut) =>
    Array.from({ length: packet.length - from }, (_, i) => frame(fix(Buffer.from(packet.subarray(0, from + i)))));
  const claiming = (at, less) => (cut) => cut.fill(u16(cut.length - less), at, at + 2);
  const frames = [
    ...[...cuts(four, 1), ...cuts(four, 20, (cut) => withHeaderChecksum(claiming(2, 0)(cut)))],
    ...[...cuts(six, 1), ...cuts(six, 40, claiming(4, 40))],
    frame(tcp({ from: "10.0.0.1", to: "10.0.0.2", fragment: 1 })),
  ];
  const { sent, drops } = router.send("a", ...frames);
  expect(sent).toEqual([]);
  expect(drops).toEqual({
    "acl-plugin-in-ip4-l2: truncated or malformed header": 39 + 20 + 1,
    "acl-plugin-in-ip6-l2: truncated or malformed header": 67 + 28,
  });
  expect(router.send("a", frame(four), frame(six)).sent.length).toBe(2);
});

test("a whitelist lets through only its types, and IP", async () => {
  const router = await testRouter(`${WIRE}\nset acl-plugin etype-whitelist b output 0x806`);
  const frames = [0x806, 0x88b5, 0x800].map((type) => between(host(1), EVERYONE, [[0x8100, 3]], type));
  expect(router.send("a", ...frames).drops).toEqual({ "acl-plugin-out-nonip-l2: dropped non-ip packets": 1 });
  await router.cli("set acl-plugin etype-whitelist b output");
  expect(router.send("a", ...frames).out("b")).toEqual(frames);
});

test("what is refused leaves the policy in force", async () => {
  const router = await twoLinks("set acl-plugin acl permit proto 17\nset acl-plugin interface in input acl 0");
  const before = await router.cli("show running-config");
  for (const [words, message] of [
    ["acl index 0 deny, permit proto 6 dport 90-80", "rule 1: the range 90-80 is reversed"],
    ["acl index 0 deny src 10.0.0.0/8 dst ::/0", "are of different families"],
    ["acl index 0 permit dport 80", "ports need a protocol"],
    ["acl index 0 permit proto 6 tcpflags 2", "its mask leaves out"],
    ["acl index 0 permit proto 6 dport 65536", "from 0 to 65535"],
    ["acl index 0 deny permit", "unknown input `permit'"],
    ["acl index 0", "give rules"],
    ["acl index 7 deny", "no ACL has the index 7"],
    ["interface in input acl 7", "no ACL has the index 7"],
    ["interface in input acl 0", "already"],
    ["interface in output acl 0 del", "is not on the output of in"],
  ])
    expect(await router.refusal(`set acl-plugin ${words}`)).toContain(message);
  expect(await router.refusal("delete acl-plugin acl index 0")).toContain("in use on the input of in");
  expect(await router.cli("show running-config")).toBe(before);
  expect(conversation(router, 4).forth(udp)).toBe(true);
});

test("show, the trace and `trace path' name the rule", async () => {
  const router = await twoLinks(`set acl-plugin acl deny proto 6 dport 22,permit+reflect tag "a, b"
    set acl-plugin interface in input acl 0\ntrace add test-input 1`);
  conversation(router, 4).forth(udp);
  expect(await router.cli("trace path in 10.0.0.2 10.1.0.2 tcp 22")).toMatch(
    /acl 0 rule 0\n.*dropped by .*ACL deny packets\n$/s,
  );
  expect(await router.cli("trace path in 10.0.0.2 10.1.0.2 tcp 23")).toContain("verdict: forwarded");
  expect(await router.cli("show trace")).toContain("sw_if_index 1, action: 2, match: acl 0 rule 1");
  expect(await router.cli("show acl-plugin sessions")).toStartWith("Sessions total: add 1 - del 0 = 1\n");
  expect(await router.cli("show acl-plugin acl hits\nshow acl-plugin interface")).toBe(`\
acl-index 0 count 2 tag {a, b}
          0: ipv4 deny src 0.0.0.0/0 dst 0.0.0.0/0 proto 6 sport 0-65535 dport 22 hits 0 bytes 0
          1: ipv4 permit+reflect src 0.0.0.0/0 dst 0.0.0.0/0 proto 0 sport 0-65535 dport 0-65535 hits 1 bytes 36
  applied inbound on sw_if_index: 1
  used in lookup context index: 2
sw_if_index 0:
sw_if_index 1:
  input acl(s): 0
`);
});
