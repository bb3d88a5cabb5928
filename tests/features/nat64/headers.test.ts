/** RFC 7915 sections 4.1, 4.5, 5.1 and 5.5, and RFC 6052. */
import { describe, expect, test } from "bun:test";
import * as fc from "fast-check";
import { countingBytes, hex, onesComplementSum, u16 } from "../../support/frames.ts";
import { echoRequest, fragmentOf, icmp, ip, read, udp, withHeaderChecksum } from "../../support/packets.ts";
import * as nat from "./support.ts";
import { down, HOST, inside, joined, outside, POOL, REMOTE, REMOTE6, SYN, tcp, translator, up } from "./support.ts";

const DF = 0x4000;

describe("addresses", () => {
  // The examples of RFC 6052 section 2.4.
  test.each([
    ["2001:db9::/32", "2001:db9:c000:221::"],
    ["2001:db9:100::/40", "2001:db9:1c0:2:21::"],
    ["2001:db9:122::/48", "2001:db9:122:c000:2:2100::"],
    ["2001:db9:122:300::/56", "2001:db9:122:3c0:0:221::"],
    ["2001:db9:122:344::/64", "2001:db9:122:344:c0:2:2100:0"],
    ["2001:db9:122:344::/96", "2001:db9:122:344::c000:221"],
  ])("%s embeds 192.0.2.33 as %s, for a first packet and for later ones", async (prefix, embedded) => {
    const router = await translator(`nat64 add prefix ${prefix}`);
    for (let round = 0; round < 2; round++) {
      const { to, ports } = router.toRemote(udp({ from: HOST, to: embedded }));
      expect(to).toBe("192.0.2.33");
      expect(router.toHost(udp({ from: to, to: POOL, ports: [2000 + round, ports[0]] })).from).toBe(embedded);
    }
    expect(router.fromHost(udp(up)).drops).toEqual({ "ip6-lookup: ip6 destination lookup miss": 1 });
  });

  test("the suffix is ignored", async () => {
    const router = await translator("nat64 add prefix 2001:db9::/32");
    expect(router.toRemote(udp({ from: HOST, to: "2001:db9:c000:221::5" })).to).toBe("192.0.2.33");
  });

  test("other lengths, and a /96 with bits in the reserved byte, are refused", async () => {
    const router = await translator();
    expect(await router.refusal("nat64 add prefix 2001:db9::/72")).toContain("32, 40, 48, 56, 64, 96");
    expect(await router.refusal("nat64 add prefix 2001:db9:0:0:100::/96")).toContain("bits 64 to 71");
  });

  test("when strict, the well-known prefix takes only global addresses, and other prefixes all", async () => {
    const router = await translator("ip route add 0.0.0.0/0 via 10.1.0.2");
    const port = router.openUdp();
    await router.cli("set nat64 translation strict-well-known-prefix on");
    const reason = "non-global address in the well-known prefix";
    const refused = router.fromHost(udp(up));
    expect([refused.drops, read(refused.out("in")[0]).code]).toEqual([{ [`nat64-in2out: ${reason}`]: 1 }, 1]);
    const { ports } = router.toRemote(udp({ from: HOST, to: "64:ff9b::1000:1" }));
    expect(router.fromRemote(udp({ ...down, ports: [2000, ports[0]] })).drops).toEqual({
      [`nat64-out2in: ${reason}`]: 1,
    });
    expect([port > 0, (await router.sessions()).length]).toEqual([true, 1]);
    await router.cli("nat64 add prefix 64:ff9b:1::/96");
    expect(router.toRemote(udp({ from: HOST, to: "64:ff9b:1::c000:207" })).to).toBe(REMOTE);
  });

  test.each([
    [{ from: "64:ff9b::1:1" }, "source cannot be translated"],
    [{ from: "fe80::2" }, "source cannot be translated"],
    [{ to: "64:ff9b::7f00:1" }, "destination cannot be translated"],
    [{ to: "64:ff9b::e000:1" }, "destination cannot be translated"],
    [{ to: "64:ff9b::ffff:ffff" }, "destination cannot be translated"],
  ])("%o is dropped", async (addresses, reason) => {
    expect((await translator()).fromHost(udp({ ...up, ...addresses })).drops).toEqual({
      [`nat64-in2out: ${reason}`]: 1,
    });
  });

  test("native traffic is routed, and the router's own addresses answer even inside the prefix", async () => {
    const router = await translator("nat64 add prefix 2001:db8::/64");
    expect(router.toRemote(udp({ from: "2001:db8:7::1", to: "2001:db8:ff::7" })).family).toBe(6);
    expect(router.toHost(udp({ from: REMOTE, to: "10.0.0.2" })).family).toBe(4);
    expect(read(router.fromHost(echoRequest({ from: HOST, to: "2001:db8::1" })).out("in")[0]).type).toBe(129);
  });
});

describe("header fields", () => {
  test("the traffic class is copied, one hop is taken, and the flow label is zero", async () => {
    const router = await translator();
    for (let round = 0; round < 2; round++) {
      const packet = udp({ ...up, ttl: 9 });
      packet.writeUInt32BE(0x6b9fffff);
      const out = router.toRemote(packet);
      expect([out.packet[1], out.ttl, out.from, out.to]).toEqual([0xb9, 8, POOL, REMOTE]);
      const reply = udp({ ...down, ports: [2000 + round, out.ports[0]], ttl: 5 }).fill(0x2e, 1, 2);
      const back = router.toHost(withHeaderChecksum(reply));
      expect([back.packet.readUInt32BE(0), back.ttl, back.from, back.to]).toEqual([0x62e00000, 4, REMOTE6, HOST]);
    }
  });

  test("DF is set above 1260 bytes, and packets without it differ in their identification", async () => {
    const router = await translator();
    const sizes = [1232, 1233, 1232, 1233];
    expect(sizes.map((size) => router.toRemote(udp({ ...up, size })).fragment)).toEqual([0, DF, 0, DF]);
    const frames = router.fromHost(...Array(50).fill(udp(up))).out("out");
    expect(new Set(frames.map((each) => each.readUInt16BE(18))).size).toBeGreaterThan(45);
  });

  test("the last hop gets time exceeded in its own version, from the router, and opens nothing", async () => {
    const router = await translator();
    const expired = router.fromHost(udp({ ...up, ttl: 1 }));
    expect(read(expired.out("in")[0])).toMatchObject({ from: "2001:db8::1", to: HOST, type: 3, code: 0 });
    expect(await router.sessions()).toEqual([]);
    const back = router.fromRemote(udp({ ...down, ports: [2000, router.openUdp()], ttl: 1 }));
    expect(read(back.out("out")[0])).toMatchObject({ from: "10.1.0.1", to: REMOTE, type: 11 });
  });

  test("IPv4 options and IPv6 extension headers are left out", async () => {
    const router = await translator();
    const options = hex("3c00 0104 00000000  2b00 0104 00000000  1100 0000 00000000");
    const out = router.toRemote(udp({ ...up, first: 0, options }));
    expect([out.packet.length, out.protocol]).toEqual([36, 17]);
    const back = router.toHost(udp({ ...down, ports: [2000, out.ports[0]], options: hex("01010100") }));
    expect([back.packet.length, back.protocol]).toEqual([56, 17]);
  });

  test("a routing header with segments left gets a parameter problem that points at them", async () => {
    const { out } = (await translator()).fromHost(udp({ ...up, first: 43, options: hex("1100 0001 00000000") }));
    expect(read(out("in")[0])).toMatchObject({ type: 4, code: 0, data: 43 });
  });

  test("echoes change their type and identifier, and keep the rest", async () => {
    const router = await translator();
    const request = router.toRemote(echoRequest(up));
    expect(request).toMatchObject({ protocol: 1, type: 8, body: countingBytes(16) });
    const reply = router.toHost(icmp({ ...down, type: 0, body: request.payload.subarray(4) }));
    expect(reply).toMatchObject({ protocol: 58, type: 129, data: 0x10002, body: countingBytes(16) });
  });

  test("other protocols keep their payload, unless they are switched off", async () => {
    const router = await translator();
    const payload = countingBytes(30);
    expect(router.toRemote(ip({ ...up, protocol: 47, payload }))).toMatchObject({ from: POOL, protocol: 47, payload });
    expect(router.toHost(ip({ ...down, protocol: 47, payload }))).toMatchObject({ to: HOST, protocol: 47, payload });
    const second = { from: "2001:db8:7::1", protocol: 47, payload };
    expect(router.fromHost(ip({ ...up, ...second })).drops).toEqual({ "nat64-in2out: no free address and port": 1 });
    expect(router.toRemote(ip({ ...second, to: "64:ff9b::c000:208" })).from).toBe(POOL);
    await router.cli("set nat64 translation other-protocols off");
    expect(read(router.fromHost(ip({ ...up, protocol: 47, payload })).out("in")[0])).toMatchObject({
      type: 1,
      code: 4,
    });
    expect(read(router.fromRemote(ip({ ...down, protocol: 47, payload })).out("out")[0])).toMatchObject({
      type: 3,
      code: 2,
    });
  });

  test.each([0, 43, 44, 58, 60])("IPv4 protocol %d would mean something else in IPv6", async (protocol) => {
    const { drops } = (await translator()).fromRemote(ip({ ...down, protocol, payload: countingBytes(16) }));
    expect(drops).toEqual({ "nat64-out2in: unsupported protocol": 1 });
  });

  test.each([2003, 8900])("%d bytes pass as small packets do", async (size) => {
    const router = await translator();
    const out = router.toRemote(udp({ ...up, size }));
    const back = router.toHost(udp({ ...down, ports: [2000, out.ports[0]], size, fragment: DF }));
    expect([out.payload.subarray(8), back.payload.subarray(8)]).toEqual([countingBytes(size), countingBytes(size)]);
  });
});

/** Changes the last two bytes of a UDP packet so that `translated`, its translation, would sum to zero. */
function summingToZero(packet, translated) {
  const extra = translated.payload.readUInt16BE(6);
  const add = (value) => onesComplementSum(Buffer.concat([u16(value), u16(extra)]));
  const field = packet.length - 10;
  packet.writeUInt16BE(add(packet.readUInt16BE(packet.length - 2)), packet.length - 2);
  packet.writeUInt16BE(add(packet.readUInt16BE(field) ^ 0xffff) ^ 0xffff || 0xffff, field);
  return packet;
}

describe("checksums", () => {
  test("IPv4 UDP with none gets one, and IPv6 UDP with none is dropped", async () => {
    const router = await translator();
    expect(router.toHost(udp({ ...down, ports: [2000, router.openUdp()] }).fill(0, 26, 28)).ports).toEqual([
      2000, 1000,
    ]);
    expect(router.fromHost(udp(up).fill(0, 46, 48)).drops).toEqual({ "nat64-in2out: zero UDP checksum in IPv6": 1 });
  });

  test.each(["", "trace add test-input 9"])("a computed zero goes out as 0xffff (%s)", async (script) => {
    const router = await translator(script);
    const first = router.toRemote(udp(up));
    expect(router.toRemote(summingToZero(udp(up), first)).payload.readUInt16BE(6)).toBe(0xffff);
    const reply = () => udp({ ...down, ports: [2000, first.ports[0]] });
    expect(router.toHost(summingToZero(reply(), router.toHost(reply()))).payload.readUInt16BE(6)).toBe(0xffff);
  });

  function offloaded(wrap, packet, segmentBytes) {
    const { from, to, protocol, payload } = read(wrap(packet));
    const [l4, checksumOffset] = [packet.length - payload.length, protocol === 6 ? 16 : 6];
    packet.writeUInt16BE(onesComplementSum(nat.pseudoHeader(from, to, protocol, payload.length)), l4 + checksumOffset);
    return { bytes: wrap(packet), l3: 14, l4: 14 + l4, checksumOffset, segmentBytes };
  }

  test.each([
    ["TCP", tcp],
    ["UDP", udp],
  ])("offloaded %s comes out whole, from the first packet on", async (_, build) => {
    const router = await translator();
    for (const flags of [SYN, SYN, nat.ACK]) {
      const [out] = router.send("in", offloaded(inside, build({ ...up, flags, size: 99 }))).out("out");
      const ports = [2000, nat.verified(out).ports[0]];
      const [back] = router.send("out", offloaded(outside, build({ ...down, ports, flags, size: 99 }))).out("in");
      expect(nat.verified(back).ports).toEqual([2000, 1000]);
    }
  });

  test("a GSO packet is judged by the size of its segments", async () => {
    const router = await translator("set interface mtu 1500 in\nset interface mtu 1450 out");
    const ports = [2000, router.toRemote(tcp({ ...up, flags: SYN })).ports[0]];
    const dataOf = (packets) => Buffer.concat(packets.map(({ payload }) => payload.subarray(20)));
    const sent = router
      .send("in", offloaded(inside, tcp({ ...up, size: 65515 }), 1400))
      .out("out")
      .map(nat.verified);
    expect([sent[0].packet.length, sent[0].fragment, dataOf(sent)]).toEqual([1440, DF, countingBytes(65515)]);
    const refused = router.send("in", offloaded(inside, tcp({ ...up, size: 9000 }), 1440));
    expect(read(refused.out("in")[0])).toMatchObject({ type: 2, data: 1470 });
    const big = (fragment) => offloaded(outside, tcp({ ...down, ports, size: 2800, fragment }), 1400);
    expect(dataOf(router.send("out", big(DF)).out("in").map(nat.verified))).toEqual(countingBytes(2800));
    const pieces = router.send("out", big(0)).out("in");
    expect(dataOf([joined(pieces.slice(0, 2)), joined(pieces.slice(2))])).toEqual(countingBytes(2800));
  });
});

describe("packets that outgrow the link", () => {
  test("a host is told the IPv4 link's MTU plus 20, about its own packet", async () => {
    const packet = udp({ ...up, size: 1450 });
    const error = read((await translator("set interface mtu 1400 out")).fromHost(packet).out("in")[0]);
    expect(error).toMatchObject({ to: HOST, type: 2, data: 1420, body: packet.subarray(0, error.body.length) });
  });

  test("below the IPv6 minimum, the translator cuts IPv4 packets instead", async () => {
    const router = await translator("set interface mtu 576 out");
    expect(read(router.fromHost(udp({ ...up, size: 1300 })).out("in")[0]).data).toBe(1280);
    expect(joined(router.fromHost(udp({ ...up, size: 1232 })).out("out")).payload).toHaveLength(1240);
  });

  test("with DF, the remote end is told the IPv6 link's MTU less 20", async () => {
    const router = await translator("set interface mtu 1500 in");
    const packet = udp({ ...down, ports: [2000, router.openUdp()], size: 1472, fragment: DF });
    const error = read(router.fromRemote(packet).out("out")[0]);
    expect(error).toMatchObject({ from: POOL, to: REMOTE, type: 3, code: 4, data: 1480 });
    expect(error.body.subarray(12, 40)).toEqual(packet.subarray(12, 40));
  });

  test("without DF, it is cut to the lowest IPv6 MTU or the link's, and a small one gets no fragment header", async () => {
    const router = await translator("set interface mtu 1400 in");
    const ports = [2000, router.openUdp()];
    const lengths = (size) => {
      const frames = router.fromRemote(udp({ ...down, ports, size })).out("in");
      expect((frames.length > 1 ? joined(frames) : nat.verified(frames[0])).payload).toHaveLength(8 + size);
      return frames.map(({ length }) => length - 14);
    };
    expect([lengths(1232), lengths(1233)]).toEqual([[1280], [1280, 57]]);
    await router.cli("set nat64 translation lowest-ipv6-mtu 1500");
    expect([lengths(1352), lengths(1353)]).toEqual([[1400], [1400, 57]]);
  });

  test("an unreachable route is reported in the sender's version", async () => {
    const router = await translator("ip route add 192.0.2.7/32 via null-send-unreach");
    expect(read(router.fromHost(udp(up)).out("in")[0])).toMatchObject({ to: HOST, type: 1, code: 0, body: udp(up) });
  });
});

describe("fragments", () => {
  const cut = (packet, id) => [0, 800, 1600, 2400].map((start) => fragmentOf(packet, start, start + 800, id));

  test.each(["", "cpu { workers 1 }"])("pass in any order, both ways (%s)", async (startup) => {
    const router = await translator("", { startup });
    const ports = [2000, router.openUdp()];
    let id = 0;
    fc.assert(
      fc.property(fc.shuffledSubarray([0, 1, 2, 3], { minLength: 4 }), (order) => {
        const oneByOne = (send, pieces, to) => order.flatMap((i) => send(pieces[i]).out(to));
        const out = oneByOne(router.fromHost, cut(udp({ ...up, size: 3000 }), 0x70000 + ++id), "out");
        expect([joined(out).ports, out.map((each) => each.readUInt16BE(18))]).toEqual([
          [ports[1], 2000],
          Array(4).fill(id),
        ]);
        const back = oneByOne(router.fromRemote, cut(udp({ ...down, ports, size: 3000 }), id), "in");
        expect([joined(back).ports, back.map((each) => each.readUInt32BE(58))]).toEqual([
          [2000, 1000],
          Array(4).fill(id),
        ]);
      }),
      { numRuns: 30 },
    );
    expect(router.buffersInUse()).toBe(0);
  });

  test("echoes, and UDP with no checksum, are put together first", async () => {
    const router = await translator("set interface mtu 1500 in\nset interface mtu 1500 out");
    const request = joined(router.fromHost(...cut(echoRequest({ ...up, size: 3000 })).reverse()).out("out"));
    const reply = icmp({ ...down, type: 0, body: request.payload.subarray(4) });
    expect(joined(router.fromRemote(...cut(reply)).out("in"))).toMatchObject({ type: 129, body: countingBytes(3000) });
    const bare = udp({ ...down, ports: [2000, router.openUdp()], size: 3000 }).fill(0, 26, 28);
    expect(joined(router.fromRemote(...cut(bare).reverse()).out("in")).ports).toEqual([2000, 1000]);
  });

  test("an atomic fragment loses its header, and may be cut again", async () => {
    const out = (await translator()).toRemote(fragmentOf(udp({ ...up, size: 1400 }), 0, 1408, 0x12345));
    expect([out.fragment, out.packet.readUInt16BE(4)]).toEqual([0, 0x2345]);
  });

  test("those whose first is refused or never comes are dropped, and only so many wait", async () => {
    const router = await translator();
    const unbound = cut(udp({ ...down, size: 3000 }));
    expect(router.fromRemote(...unbound.reverse()).drops).toEqual({ "nat64-out2in: no translation": 4 });
    const orphans = Array.from({ length: 600 }, (_, id) => cut(udp({ ...down, size: 3000 }), 100 + id)[1]);
    expect(router.fromRemote(...orphans).drops).toEqual({
      "nat64-out2in: too many fragments wait for their first": 88,
    });
    expect((await router.advanceSeconds(1.9)).drops).toEqual({});
    for (let pass = 0; pass < 3; pass++) await router.advanceSeconds(1);
    expect(await router.cli("show errors")).toMatch(/ 512 +nat64-out2in +first fragment never came/);
    expect(router.buffersInUse()).toBe(0);
  });

  test("none may split or overwrite the TCP header", async () => {
    const packet = tcp({ ...up, flags: SYN, size: 100 });
    const { drops } = (await translator()).fromHost(fragmentOf(packet, 0, 16), fragmentOf(packet, 8, 120));
    expect(drops).toEqual({ "nat64-in2out: malformed packet": 2 });
  });
});

test("the kernels and the full rules agree, and no damaged packet harms either", async () => {
  const bind = ["tcp", "udp", "icmp"]
    .map((name) => `nat64 add static bib ${HOST} 1000 ${POOL} 3000 ${name}`)
    .join("\n");
  const [fast, full] = [await translator(bind), await translator(bind)];
  const reply = { ...down, ports: [2000, 3000] };
  const quoting = (addresses, type, quoted) =>
    icmp({ ...addresses, type, body: Buffer.concat([Buffer.alloc(4), quoted]) });
  const samples = [
    ...[tcp({ ...up, flags: SYN }), tcp({ ...reply, flags: SYN }), tcp({ ...up, size: 9 }), tcp({ ...reply, size: 9 })],
    ...[udp(up), udp(reply), udp({ ...reply, size: 1300 }), fragmentOf(udp({ ...up, size: 40 }), 0, 24)],
    quoting(down, 3, udp({ from: POOL, to: REMOTE, ports: [3000, 2000] })),
    quoting(up, 1, udp({ from: REMOTE6, to: HOST, ports: [2000, 1000] })),
  ];
  // The identification and new ports are random.
  const outcomeOf = (router, packet, isUp) => {
    const { sent, drops } = isUp ? router.fromHost(packet) : router.fromRemote(packet);
    return [drops, sent.map(({ bytes }) => (bytes[14] === 0x45 ? bytes.fill(0, 18, 20).fill(0, 24, 26) : bytes))];
  };
  for (const router of [fast, full]) await router.cli("set nat64 limits bindings 3");
  const damage = fc.array(fc.tuple(fc.nat(70), fc.nat(255)), { maxLength: 2 });
  await fc.assert(
    fc.asyncProperty(fc.constantFrom(...samples), damage, async (sample, changes) => {
      const packet = Buffer.from(sample);
      const isUp = sample[0] >> 4 === 6;
      for (const [at, value] of changes) packet[1 + (at % (packet.length - 1))] = value;
      if (!isUp) withHeaderChecksum(packet);
      await full.cli("clear trace\ntrace add test-input 1");
      const [first, second] = [fast, full].map((router) => outcomeOf(router, packet, isUp));
      expect(sample === samples[9] ? first[0] : first).toEqual(sample === samples[9] ? second[0] : second);
    }),
    { numRuns: 1500 },
  );
  await fast.advanceSeconds(10);
  await fast.advanceSeconds(10);
  expect(fast.buffersInUse()).toBe(0);
});
