import { describe, expect, test } from "bun:test";
import * as fc from "fast-check";
import { countingBytes, hex, onesComplementSum, transportFrame, u16 } from "../../support/frames.ts";
import { fragmentOf, frame, ip, read, twoLinks, udp, withHeaderChecksum } from "../../support/packets.ts";
import { PeerSa, SUITES } from "./peer.ts";
import {
  ENDS,
  forwarded,
  fromPeer,
  inbound,
  onOutLink,
  outbound,
  protocolOf,
  routesInto,
  STYLE_NAMES,
  site,
} from "./support.ts";

const DF = 0x4000;
const reasons = ({ drops }) => Object.entries(drops).map(([reason, count]) => `${count} ${reason.split(": ")[1]}`);
const inUdp = (payload, [from, to] = [4500, 4500]) =>
  Buffer.concat([u16(from), u16(to), u16(8 + payload.length), u16(0), payload]);

function withTos(packet, tos) {
  packet[1] = tos;
  return withHeaderChecksum(packet);
}

describe.each(STYLE_NAMES)("as %s", (style) => {
  test.each(["", "cpu { workers 2 }"])("either family travels in either, with start-up %p", async (startup) => {
    for (const family of [4, 6]) {
      const router = await site({ style, family, startup, script: startup && "ipsec sa bind 1 0\nipsec sa bind 2 0" });
      for (const inner of [4, 6]) {
        const [outer] = router.encrypt(outbound(inner));
        expect([outer.from, outer.to, outer.protocol, outer.ttl]).toEqual([...ENDS[family], 50, 64]);
        const payload = forwarded(outbound, inner);
        expect(router.sent.open(outer.payload)).toMatchObject({ payload, nextHeader: protocolOf(payload) });
        const { sent } = router.receive(router.received.seal(inbound(inner), protocolOf(payload)));
        expect(sent.map(({ bytes, thread }) => [read(bytes).packet, thread])).toEqual([
          [forwarded(inbound, inner), startup ? 1 : 0],
        ]);
      }
      expect(await router.cli("show ipsec sa detail")).toMatch(/(tx\/rx:\[packets:2 bytes:92\].*){2}/s);
      expect(router.buffersInUse()).toBe(0);
    }
  });

  test("nothing leaves in the clear while the SA is missing", async () => {
    const router = await site({ style, script: "ip route add 0.0.0.0/0 via 10.1.0.2\nipsec sa del 1" });
    const outcome = router.send("in", frame(outbound(4)));
    expect([outcome.sent, reasons(outcome)]).toEqual([[], ["1 no protecting SA (packet dropped)"]]);
    await router.cli(router.adds[0].replace("sa add 1", "sa add 3"));
    expect(router.encrypt(outbound(4))).toEqual([]);
    await router.cli(router.adds[0]);
    expect(router.sent.open(router.encrypt(outbound(4))[0].payload).sequence).toBe(1);
  });

  test("1446 bytes make exactly 1500, and the sender of more hears of it", async () => {
    const router = await site({ style, script: "set interface mtu 1500 out" });
    expect(router.encrypt(outbound(4, { size: 1446 - 28, fragment: DF })).map(({ packet }) => packet.length)).toEqual([
      1500,
    ]);
    const outcome = router.send(
      "in",
      frame(outbound(4, { size: 1447 - 28, fragment: DF })),
      frame(outbound(6, { size: 1447 - 48 })),
    );
    expect(outcome.out("out")).toEqual([]);
    expect(outcome.out("in").map(read)).toMatchObject([
      { type: 3, code: 4, data: 1446 },
      { type: 2, data: 1446 },
    ]);
  });

  test("what may be fragmented is, after encryption, and fragments of ESP are put together", async () => {
    const router = await site({
      style,
      sa: style === "ipip" ? "" : "encap-set-df",
      script: "set interface mtu 1000 out",
    });
    for (const [family, size] of [
      [4, 950],
      [6, 930],
    ]) {
      const pieces = router.encrypt(outbound(family, { size }));
      expect(pieces.map(({ fragment }) => fragment >> 13)).toEqual([1, 0]);
      expect(router.sent.open(Buffer.concat(pieces.map(({ payload }) => payload))).payload).toEqual(
        forwarded(outbound, family, { size }),
      );
    }
    const whole = fromPeer(router.received.seal(inbound(4, { size: 1800 }), 4));
    const [clear] = router
      .send("out", onOutLink(fragmentOf(whole, 960, 2000)), onOutLink(fragmentOf(whole, 0, 960)))
      .out("in");
    expect(read(clear).packet).toEqual(forwarded(inbound, 4, { size: 1800 }));
  });

  test("GSO packets are segmented first, and keep their order", async () => {
    const router = await site({ style, script: "set interface mtu 1500 out" });
    await router.cli(`ip route add 10.0.5.0/24 via ${{ ipip: "ipip0", itf: "ipsec0", policy: "10.1.0.2" }[style]}`);
    if (style === "policy") await router.cli("ipsec policy add spd 1 action protect sa 1 remote-ip-range 10.0.5.0/24");
    const tcp = (sequence, length, more) =>
      transportFrame({ hosts: [2, 0x505], sequence, payload: countingBytes(length), ...more });
    const frames = [
      tcp(0, 10, { isPartial: true }),
      tcp(10, 3000, { isPartial: true, segmentBytes: 1255 }),
      tcp(3010, 5),
    ];
    const inners = router
      .send("in", ...frames)
      .out("out")
      .map((bytes) => router.sent.open(read(bytes).payload).payload);
    // 1255 is a multiple of the period of the counting bytes.
    const expected = [
      [0, 10],
      [10, 1255],
      [1265, 1255],
      [2520, 490],
      [3010, 5],
    ].map(([sequence, length]) => tcp(sequence, length));
    expect(inners.map((packet) => packet.subarray(20))).toEqual(expected.map(({ bytes }) => bytes.subarray(34)));
    expect(router.buffersInUse()).toBe(0);
  });

  test("each kind of bad packet has its own counter", async () => {
    const router = await site({ style, suite: ["aes-cbc-128", "sha1-96"] });
    const sealed = (options, nextHeader = 4) => router.received.seal(inbound(4), nextHeader, options);
    const isPolicy = style === "policy";
    for (const [esp, reason] of [
      [new PeerSa(9).seal(inbound(4), 4), isPolicy ? "unknown SPI" : "no matching tunnel"],
      [sealed().subarray(0, 7), isPolicy ? "ESP header truncated" : "Too Short"],
      [sealed().subarray(0, 30), "undersized packet"],
      [sealed().subarray(0, -1), "undersized packet"],
      [sealed().fill(0, 30, 40), "integrity check failed"],
      [
        sealed({ spoil: (text) => text.fill(200, text.length - 2, text.length - 1) }),
        "padding is longer than the payload",
      ],
      [sealed({ spoil: (text) => text.fill(0, text.length - 3, text.length - 2) }), "bad padding"],
      [sealed({}, 41), "unsupported payload"],
    ]) {
      const outcome = router.receive(esp);
      expect([outcome.sent, reasons(outcome)]).toEqual([[], [`1 ${reason}`]]);
    }
    expect(Object.keys(router.receive(sealed({}, 59)).events).join()).toContain("dummy packet");
  });

  test("no bytes, inside ESP or in its place, break the router or keep a buffer", async () => {
    const router = await site({ style, sa: "udp-encap" });
    const junk = fc.tuple(
      fc.constantFrom("", "45", "4f", "60", "000003ea"),
      fc.uint8Array({ maxLength: 90, size: "max" }),
    );
    fc.assert(
      fc.property(junk, fc.constantFrom(4, 41, 59, 6), ([start, rest], nextHeader) => {
        const payload = Buffer.concat([hex(start), rest]);
        const outcome = router.send(
          "out",
          ...[
            fromPeer(payload),
            fromPeer(inUdp(payload), { protocol: 17 }),
            fromPeer(router.received.seal(payload, nextHeader)),
          ].map(onOutLink),
        );
        expect([outcome.out("in"), router.buffersInUse()]).toEqual([[], 0]);
      }),
    );
  });

  test("in UDP it takes keepalives, and sends them only while it is silent", async () => {
    const router = await site({ style, sa: "udp-encap", script: "ipsec sa update 1 udp-dst-port 61000 keepalive 20" });
    const [outer] = router.encrypt(outbound(4));
    expect(outer.payload).toEqual(inUdp(outer.payload.subarray(8), [4500, 61000]));
    expect(router.sent.open(outer.payload.subarray(8)).payload).toEqual(forwarded(outbound, 4));
    const datagrams = [router.received.seal(inbound(4), 4), hex("ff")].map((payload) => inUdp(payload, [61000, 4500]));
    const outcome = router.send("out", ...datagrams.map((datagram) => onOutLink(fromPeer(datagram, { protocol: 17 }))));
    expect([outcome.sent.length, outcome.drops]).toEqual([1, {}]);
    expect(Object.keys(outcome.events).join()).toContain("NAT Keepalive");
    const keepalivesIn = async (seconds) =>
      (await router.advanceSeconds(seconds))
        .out("out")
        .map(read)
        .filter(({ protocol }) => protocol === 17);
    expect(await keepalivesIn(15)).toEqual([]);
    router.encrypt(outbound(4));
    expect(await keepalivesIn(15)).toEqual([]);
    expect(await keepalivesIn(30)).toMatchObject(
      Array(2).fill({ to: ENDS[4][1], payload: inUdp(hex("ff"), [4500, 61000]) }),
    );
  });
});

test("DSCP, DF and the TTL follow the SA's flags", async () => {
  const inner = () => withTos(outbound(4, { fragment: DF, ttl: 9 }), 0x69);
  for (const [sa, expected] of Object.entries({
    "": [0, 0, 64],
    "EF encap-copy-ecn encap-copy-df hop-limit 200": [0xb9, DF, 200],
    "encap-copy-dscp encap-copy-hop-limit": [0x68, 0, 8],
  })) {
    const [outer] = (await site({ style: "itf", sa })).encrypt(inner());
    expect([outer.packet[1], outer.fragment, outer.ttl]).toEqual(expected);
  }
});

test("ECN marks pass inwards as in RFC 6040, figure 4", async () => {
  const router = await site();
  const results = [0, 2, 1, 3].map((inner) =>
    [0, 2, 1, 3].map((outer) => {
      const packet = withTos(fromPeer(router.received.seal(withTos(inbound(4), inner), 4)), outer);
      return router
        .send("out", onOutLink(packet))
        .out("in")
        .map((bytes) => read(bytes).packet[1])[0];
    }),
  );
  expect(results).toEqual([
    [0, 0, 0, undefined],
    [2, 2, 1, 3],
    [1, 1, 1, 3],
    [3, 3, 3, 3],
  ]);
});

test("a rekey takes both inbound SAs until the old one goes", async () => {
  const [sent, received] = [new PeerSa(3), new PeerSa(4)];
  const router = await site({ script: `${sent.command()}\n${received.command()}` });
  const passed = () =>
    router.receive(...[router.received, received].map((sa) => sa.seal(inbound(4), 4))).out("in").length;
  expect(passed()).toBe(1);
  await router.cli("ipsec tunnel protect ipip0 sa-in 2 sa-in 4 sa-out 3");
  expect([passed(), sent.open(router.encrypt(outbound(4))[0].payload).sequence]).toEqual([2, 1]);
  await router.cli("ipsec sa del 2");
  expect(passed()).toBe(1);
  expect(await router.cli("show ipsec protect")).toContain("sa 2 is missing");
});

test("an SA that moves is routed to its new address, and its numbers go on", async () => {
  const router = await site({ style: "itf" });
  router.encrypt(outbound(4));
  await router.cli("ipsec sa update 1 src 10.0.0.1 dst 10.0.0.2");
  const [moved] = router
    .send("in", frame(outbound(4)))
    .out("in")
    .map(read);
  expect([moved.to, router.sent.open(moved.payload).sequence]).toEqual(["10.0.0.2", 2]);
});

test("a protected IP-in-IP tunnel takes no clear packet, until its protection ends", async () => {
  const router = await site();
  const clear = onOutLink(fromPeer(inbound(4), { protocol: 4 }));
  expect(reasons(router.send("out", clear))).toEqual(["1 clear packet for a protected tunnel"]);
  await router.cli("ipsec tunnel protect ipip0 del");
  expect(router.send("out", clear).out("in")).toHaveLength(1);
});

test("SAs in tunnel mode carry an IP-in-IP tunnel's own packets, and no others", async () => {
  const [sent, received] = [new PeerSa(1), new PeerSa(2)];
  const router =
    await twoLinks(`${sent.command("src 10.1.0.1 dst 10.1.0.2")}\n${received.command("src 10.1.0.2 dst 10.1.0.1")}
    create ipip tunnel src 2001:db8:a::1 dst 2001:db8:b::1\nipsec tunnel protect ipip0 sa-out 1 sa-in 2\n${routesInto("ipip0")}`);
  const carried = (from, to, payload) => ip({ from, to, protocol: 4, payload });
  const { payload } = sent.open(read(router.send("in", frame(outbound(4))).out("out")[0]).payload);
  expect(payload).toEqual(carried("2001:db8:a::1", "2001:db8:b::1", forwarded(outbound, 4)));
  const packets = ["2001:db8:b::1", "2001:db8:b::2"].map((from) =>
    received.seal(carried(from, "2001:db8:a::1", inbound(4)), 41),
  );
  const outcome = router.send("out", ...packets.map((esp) => onOutLink(fromPeer(esp))));
  expect([outcome.out("in").length, reasons(outcome)]).toEqual([1, ["1 no tunnel protocol"]]);
});

test("a tunnel that is routed into itself drops its packets", async () => {
  const router = await site({ script: "ip route add 10.1.0.2/32 via ipip0" });
  const outcome = router.send("in", frame(udp({ from: "10.0.0.2", to: "172.16.0.9" })));
  expect([reasons(outcome), router.buffersInUse()]).toEqual([["1 tunnels nest too deep"], 0]);
});

test("trace path uses up no sequence number", async () => {
  const router = await site({ style: "policy" });
  expect(await router.cli("trace path in 10.0.0.2 172.16.0.9 udp")).toContain("esp4-encrypt");
  expect(router.sent.open(router.encrypt(outbound(4))[0].payload).sequence).toBe(1);
});

test("in UDP over IPv6 it sends a checksum, and does not insist on one", async () => {
  const router = await site({ family: 6, sa: "udp-encap" });
  const [{ packet, payload }] = router.encrypt(outbound(4));
  const pseudoHeader = [packet.subarray(8, 40), u16(17), u16(payload.length)];
  expect(onesComplementSum(Buffer.concat([...pseudoHeader, payload]))).toBe(0xffff);
  const unsummed = fromPeer(inUdp(router.received.seal(inbound(4), 4)), { family: 6, protocol: 17 });
  expect(router.send("out", onOutLink(unsummed)).out("in")).toHaveLength(1);
});

test("a run of packets gets what each would by the full rules, which a trace forces", async () => {
  const settings = fc.record({
    style: fc.constantFrom(...STYLE_NAMES),
    family: fc.constantFrom(4, 6),
    suite: fc.constantFrom(...SUITES),
    words: fc.subarray(["udp-encap", "EF", "encap-copy-dscp", "encap-copy-ecn"]),
    mtu: fc.constantFrom(1500, 9000),
  });
  const size = fc.oneof(fc.nat(40), fc.integer({ min: 1380, max: 1440 }), fc.integer({ min: 1930, max: 2010 }));
  const packet = fc.tuple(fc.constantFrom(4, 6), size, fc.nat(255), fc.constantFrom(0, DF));
  const outcomeOf = async ({ words, mtu, ...options }, packets, trace) => {
    const sa = words.filter((word) => options.style !== "ipip" || word === "udp-encap").join(" ");
    const script = `set interface mtu ${mtu} out\ntest ipsec sa 1 seq 0xfffffff8\n${trace}`;
    const router = await site({ ...options, sa, usesEsn: true, script });
    const outers = router
      .encrypt(...packets)
      .filter(({ protocol, fragment }) => protocol !== 44 && !(fragment & 0x3fff));
    const opened = outers.map(({ payload, protocol }) => {
      const esp = payload.subarray(protocol === 17 ? 8 : 0);
      return router.sent.open(esp, Number(esp.readUInt32BE(4) < 2 ** 31));
    });
    const ids = outers.map(({ packet }, i) => (options.family === 4 ? packet.readUInt16BE(4) : i));
    expect(new Set(ids).size).toBe(outers.length);
    if (router.sent.ivBytes > 0) expect(new Set(opened.map(({ iv }) => iv.toHex())).size).toBe(outers.length);
    const headers = outers.map(({ packet, payload, ...fields }) => [
      fields,
      packet.subarray(0, 4),
      payload.subarray(0, 6),
    ]);
    const counters = await router.cli("show ipsec sa 0\nshow errors");
    await router.close();
    return [headers, opened.map(({ iv, ...rest }) => rest), counters];
  };
  await fc.assert(
    fc.asyncProperty(settings, fc.array(packet, { minLength: 10, maxLength: 30 }), async (options, shapes) => {
      const packets = shapes.map(([family, size, tos, fragment]) =>
        family === 4 ? withTos(outbound(4, { size, fragment }), tos) : outbound(6, { size }).fill(tos, 1, 2),
      );
      expect(await outcomeOf(options, packets, "")).toEqual(
        await outcomeOf(options, packets, "trace add test-input 99"),
      );
    }),
    { numRuns: 40 },
  );
});

test("a route into a tunnel that cannot send does not give way to the default route", async () => {
  for (const change of ["set interface state ipsec0 down", "ipsec tunnel protect ipsec0 del"]) {
    const router = await site({ style: "itf", script: `ip route add 0.0.0.0/0 via 10.1.0.2\n${change}` });
    expect(router.encrypt(outbound(4))).toEqual([]);
  }
});
