import { describe, expect, test } from "bun:test";
import * as fc from "fast-check";
import { countingBytes, hex, transportFrame } from "../../support/frames.ts";
import {
  BROADCAST,
  echoRequest,
  FAR_MAC,
  fragmentOf,
  frame,
  HOSTS,
  icmp,
  read,
  twoLinks,
  udp,
  withHeaderChecksum,
} from "../../support/packets.ts";

const through = (family, more = {}) => udp({ from: HOSTS[family].near, to: HOSTS[family].remote, ...more });

function changed(packet, at, ...values) {
  packet.set(values, at);
  return packet;
}

describe.each([4, 6])("IPv%d", (family) => {
  const { router: own, near, remote } = HOSTS[family];

  test.each(["", "cpu { workers 1 }"])(
    "a packet loses a hop and its padding, and nothing else (%s)",
    async (startup) => {
      const router = await twoLinks("", { startup });
      const property = fc.property(
        fc.integer({ min: 2, max: 255 }),
        fc.nat(0xffff),
        fc.nat(8900),
        fc.nat(3),
        (ttl, id, size, padding) => {
          const sent = Buffer.concat([frame(through(family, { ttl, id, size })), Buffer.alloc(padding)]);
          const wanted = frame(through(family, { ttl: ttl - 1, id, size }), { to: FAR_MAC, from: "02:00:00:00:01:01" });
          expect(router.send("in", sent).out("out")).toEqual([wanted]);
        },
      );
      fc.assert(property);
    },
  );

  test("an expired packet is quoted back to its sender, as far as the smallest MTU allows", async () => {
    const router = await twoLinks();
    const packet = through(family, { ttl: 1, size: 1400 });
    const { out, drops } = router.send("in", frame(packet));
    const body = packet.subarray(0, family === 4 ? 576 - 28 : 1280 - 48);
    expect(out("in").map(read)).toMatchObject([{ from: own, to: near, type: family === 4 ? 11 : 3, code: 0, body }]);
    expect(drops).toEqual({ [`ip${family}-input: ip${family} ttl <= 1`]: 1 });
  });

  test("errors are limited to a burst of 100 and 1000 a second", async () => {
    const router = await twoLinks();
    const flood = Array(300).fill(frame(through(family, { ttl: 1 })));
    expect(router.send("in", ...flood).sent).toHaveLength(100);
    await router.advanceSeconds(0.0505);
    expect(router.send("in", ...flood).sent).toHaveLength(50);
  });

  test("no error answers an error, or a packet in a multicast frame", async () => {
    const router = await twoLinks();
    const error = frame(icmp({ from: near, to: remote, type: 3, ttl: 1 }));
    expect(router.send("in", error, frame(through(family), { to: BROADCAST }))).toMatchObject({
      sent: [],
      drops: { [`ip${family}-rewrite: unicast packet in a multicast frame`]: 1 },
    });
    expect(router.send("in", frame(echoRequest({ from: near, to: remote, ttl: 1 }))).sent).toHaveLength(1);
  });

  test("a packet one byte over the MTU is refused with the MTU", async () => {
    const router = await twoLinks("set interface mtu packet 1400 out");
    const size = 1400 - (family === 4 ? 28 : 48);
    const { out } = router.send(
      "in",
      ...[size, size + 1].map((size) => frame(through(family, { size, fragment: 0x4000 }))),
    );
    expect(out("out")).toHaveLength(1);
    expect(out("in").map(read)).toMatchObject([{ ...(family === 4 ? { type: 3, code: 4 } : { type: 2 }), data: 1400 }]);
  });

  test("a GSO packet is judged by its segments", async () => {
    const router = await twoLinks("set interface mtu packet 1450 in");
    const gso = (segmentBytes) =>
      transportFrame({ family, hosts: [2, 2], payload: countingBytes(60000), isPartial: true, segmentBytes });
    const fitting = 1450 - (family === 4 ? 40 : 60);
    expect(router.send("in", gso(fitting)).sent).toHaveLength(Math.ceil(60000 / fitting));
    expect(
      router
        .send("in", gso(fitting + 1))
        .out("in")
        .map(read),
    ).toMatchObject([{ data: 1450 }]);
  });

  test("an interface with no address takes no packets, until it borrows one", async () => {
    const router = await twoLinks("set interface ip address del in all");
    const reason = `ip${family}-not-enabled: interface has no ip${family} address`;
    expect(router.send("in", frame(through(family))).drops).toEqual({ [reason]: 1 });
    await router.cli("set interface unnumbered in use out");
    expect(router.send("in", frame(through(family))).out("out")).toHaveLength(1);
  });

  test("a link without Ethernet gets the bare packet", async () => {
    const router = await twoLinks(`
      create test-interface tun tun
      set interface state tun up
      ip route add ${remote}/${family === 4 ? 32 : 128} via tun`);
    expect(router.send("in", frame(through(family))).out("tun")).toEqual([through(family, { ttl: 63 })]);
  });
});

test.each([
  ["ip4-input: ip4 length < 20 bytes", through(4).subarray(0, 19)],
  ["ip4-input: ip4 length < 20 bytes", withHeaderChecksum(changed(through(4), 2, 0, 19))],
  ["ip4-input: ip4 length > l2 length", through(4).subarray(0, 35)],
  ["ip4-input: ip4 length > l2 length", changed(through(4), 0, 0x4f)],
  ["ip4-input: bad ip4 checksum", changed(through(4), 4, 9)],
  ["ip4-input: ip4 version != 4", withHeaderChecksum(changed(through(4), 0, 0x55))],
  ["ip4-input: ip4 IHL < 5", changed(through(4), 0, 0x44)],
  ["ip4-input: ip4 fragment offset == 1", through(4, { fragment: 1 })],
  ["ip4-input: ip4 source is multicast or reserved", through(4, { from: "255.255.255.255" })],
  ["ip4-input: malformed ip4 options", through(4, { options: hex("0107 0900") })],
  ["ip4-input: ip4 source route refused", through(4, { options: hex("0183 0704 0a01 0002") })],
  ["ip4-rewrite: address is not routable", through(4, { from: "127.0.0.1" })],
  ["ip4-rewrite: address is not routable", through(4, { from: "0.0.0.0" })],
  ["ip4-lookup: ip4 route drops, or has no working path", through(4, { to: "10.1.0.255" })],
  ["ip6-input: ip6 length < 40 bytes", through(6).subarray(0, 39)],
  ["ip6-input: ip6 length > l2 length", through(6).subarray(0, 55)],
  ["ip6-input: ip6 version != 6", changed(through(6), 0, 0x40)],
  ["ip6-input: ip6 source is multicast or loopback", through(6, { from: "ff02::1" })],
  ["ip6-input: ip6 destination is unspecified or loopback", through(6, { to: "::1" })],
  ["ip6-input: ip6 multicast group not joined", through(6, { to: "ff05::2" })],
  ["ip6-rewrite: address is not routable", through(6, { from: "fe80::2" })],
  ["ip6-rewrite: address is not routable", through(6, { from: "::" })],
  ["ip6-link-local: link-local destination is not this router", through(6, { to: "fe80::9" })],
  ["ip6-rewrite: bad or unknown hop-by-hop option", through(6, { first: 0, options: hex("1100 4104 0000 0000") })],
  ["ip6-rewrite: bad or unknown hop-by-hop option", through(6, { first: 0, options: hex("11ff 0000 0000 0000") })],
])("dropped as %s", async (reason, packet) => {
  const router = await twoLinks();
  const { out, drops } = router.send("in", frame(packet, { type: reason.startsWith("ip4") ? 0x0800 : 0x86dd }));
  expect([out("out"), drops[reason]]).toEqual([[], 1]);
});

test("options that may be skipped pass, and an unknown one that asks for it is reported", async () => {
  const router = await twoLinks();
  const alerts = [
    through(4, { options: hex("9404 0000") }),
    through(6, { first: 0, options: hex("1100 0502 0000 0100") }),
  ];
  expect(router.send("in", ...alerts.map((packet) => frame(packet))).out("out")).toHaveLength(2);
  const unknown = through(6, { first: 0, options: hex("1100 0000 8102 0000") });
  expect(router.send("in", frame(unknown)).out("in").map(read)).toMatchObject([{ type: 4, code: 2, data: 44 }]);
});

test("IPv4 packets and fragments are cut to any MTU without loss", async () => {
  const router = await twoLinks();
  const property = fc.asyncProperty(
    fc.integer({ min: 68, max: 1500 }),
    fc.integer({ min: 1600, max: 8000 }),
    fc.boolean(),
    async (mtu, size, isFragment) => {
      await router.cli(`set interface mtu packet ${mtu} out`);
      const packet = isFragment ? fragmentOf(through(4, { size }), 16, 1600) : through(4, { size });
      const pieces = router.send("in", frame(packet)).out("out").map(read);
      let offset = isFragment ? 16 : 0;
      for (const [i, { packet, payload, fragment, ttl }] of pieces.entries()) {
        expect([packet.length <= mtu, ttl, fragment]).toEqual([
          true,
          63,
          (isFragment || i < pieces.length - 1 ? 0x2000 : 0) | (offset / 8),
        ]);
        offset += payload.length;
      }
      expect(Buffer.concat(pieces.map(({ payload }) => payload))).toEqual(packet.subarray(20));
    },
  );
  await fc.assert(property, { numRuns: 30 });
  expect(router.buffersInUse()).toBe(0);
});

test("later fragments repeat only the options that ask for it", async () => {
  const router = await twoLinks("set interface mtu packet 600 out");
  const { out } = router.send("in", frame(through(4, { size: 1000, options: hex("9404 0000 0703 0400") })));
  expect(out("out").map((bytes) => read(bytes).packet.toString("hex", 20, 28))).toEqual([
    "9404000007030400",
    "9404000001010101",
  ]);
});

test("no damage to a packet harms the router or leaks a buffer", async () => {
  const router = await twoLinks(
    "set interface mtu packet 1280 out\nset interface reassembly in on\nip6 nd in no ra-suppress",
  );
  const samples = [4, 6].flatMap((family) => {
    const { router: own, near } = HOSTS[family];
    const echo = echoRequest({ from: near, to: own, size: 64 });
    const options = family === 4 ? { options: hex("0703 0400") } : { first: 60, options: hex("1100 0104 0000 0000") };
    const discovery = [130, 133, 135, 136].map((type) =>
      icmp({ from: near, to: own, type, ttl: 255, body: countingBytes(28) }),
    );
    return [
      through(family, { size: 1400 }),
      through(family, { to: own, ...options }),
      echo,
      fragmentOf(echo, 0, 32),
      fragmentOf(echo, 32, 72),
      ...discovery,
    ];
  });
  const damage = fc.array(fc.tuple(fc.nat(63), fc.oneof(fc.nat(255), fc.constantFrom(0, 43, 44, 60, 255))), {
    maxLength: 4,
  });
  const property = fc.property(
    fc.constantFrom(...samples),
    damage,
    fc.option(fc.nat(80), { freq: 2 }),
    (sample, changes, cut) => {
      const packet = Buffer.from(sample.subarray(0, cut ?? sample.length));
      const isIp4 = sample[0] >> 4 === 4;
      // Lengths and checksums are put right, so that the damage gets past the input nodes.
      if (packet.length >= 40) packet.writeUInt16BE(packet.length - (isIp4 ? 0 : 40), isIp4 ? 2 : 4);
      for (const [at, value] of changes) packet[at] = value;
      if (isIp4 && packet.length >= 20) withHeaderChecksum(packet);
      router.send("in", frame(packet, { type: isIp4 ? 0x0800 : 0x86dd }));
    },
  );
  fc.assert(property, { numRuns: 4000 });
  await router.advanceSeconds(3);
  expect([router.faults, router.buffersInUse()]).toEqual([[], 0]);
});

test("the sender of a source route is told that it failed", async () => {
  const sent = frame(through(4, { options: hex("0183 0704 0a01 0002") }));
  expect((await twoLinks()).send("in", sent).out("in").map(read)).toMatchObject([{ type: 3, code: 5 }]);
});
