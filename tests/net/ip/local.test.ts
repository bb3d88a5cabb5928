import { describe, expect, test } from "bun:test";
import * as fc from "fast-check";
import { hex } from "../../support/frames.ts";
import { echoRequest, fragmentOf, frame, HOSTS, ip, NEAR_MAC, read, twoLinks, udp } from "../../support/packets.ts";
import { testRouter } from "../../support/router.ts";

const frames = (packets) => packets.map((packet) => frame(packet));

function damaged(packet) {
  packet[packet.length - 1] ^= 1;
  return packet;
}

describe.each([4, 6])("IPv%d", (family) => {
  const { router: own, near, remote } = HOSTS[family];
  const ends = { from: near, to: own };
  const echoReply = family === 4 ? 0 : 129;
  const local = `ip${family}-local-full-reassembly`;

  test.each([0, 1, 2003, 8900])("a ping of %d bytes is answered, whatever its TTL and options", async (size) => {
    const router = await twoLinks();
    const options = family === 4 ? { options: hex("0101 0101") } : { first: 60, options: hex("3a00 0104 0000 0000") };
    const request = echoRequest({ ...ends, size, ttl: 1, ...options });
    const reply = { from: own, to: near, toMac: NEAR_MAC, ttl: 64, type: echoReply, data: 0x10002 };
    const body = request.subarray(request.length - size);
    expect(router.send("in", frame(request)).out("in").map(read)).toMatchObject([{ ...reply, body }]);
  });

  test("closed ports and unknown protocols are reported from the address that was asked", async () => {
    const router = await twoLinks();
    const to = family === 4 ? "10.1.0.1" : "2001:db8:1::1";
    const unknown = ip({ from: near, to, protocol: 253, payload: hex("0000") });
    expect(
      router
        .send("in", ...frames([udp({ from: near, to }), unknown]))
        .out("in")
        .map(read),
    ).toMatchObject([
      { from: to, ...(family === 4 ? { type: 3, code: 3 } : { type: 1, code: 4 }) },
      { from: to, ...(family === 4 ? { type: 3, code: 2 } : { type: 4, code: 1, data: 6 }) },
    ]);
  });

  test.each([
    ["bad icmp checksum", damaged(echoRequest(ends))],
    ["bad udp checksum", damaged(udp(ends))],
    ["inconsistent udp/ip lengths", ip({ ...ends, protocol: 17, payload: hex("0001 0002 0009 0000") })],
    ["header truncated", ip({ ...ends, protocol: 17, payload: hex("0001 0002") })],
    [`ip${family} spoofed local-address packet drops`, echoRequest({ from: own, to: own })],
  ])("%s gets no answer", async (reason, packet) => {
    const router = await twoLinks();
    expect(router.send("in", frame(packet))).toMatchObject({
      sent: [],
      drops: { [`ip${family}-receive: ${reason}`]: 1 },
    });
  });

  test.each(["", "cpu { workers 2 }"])(
    "fragments in any order, with repeats, make their packet (%s)",
    async (startup) => {
      const router = await twoLinks("set interface reassembly in on", { startup });
      const packet = udp({ from: near, to: remote, size: 4001 });
      const cuts = fc.uniqueArray(fc.integer({ min: 2, max: 500 }), { minLength: 1, maxLength: 20 });
      const orders = cuts.chain((at) => {
        const edges = [0, ...at.map((units) => units * 8).sort((a, b) => a - b), 4009];
        const ranges = edges.slice(1).map((end, i) => [edges[i], end]);
        return fc.shuffledSubarray(ranges, { minLength: ranges.length });
      });
      const property = fc.property(orders, fc.nat(0xffff), (ranges, id) => {
        const { out } = router.send(
          "in",
          ...frames([ranges[0], ...ranges].map((range) => fragmentOf(packet, ...range, id))),
        );
        expect(out("out").map((bytes) => read(bytes).packet)).toEqual([
          udp({ from: near, to: remote, size: 4001, ttl: 63, id }),
        ]);
      });
      fc.assert(property, { numRuns: 50 });
      expect(router.buffersInUse()).toBe(0);
    },
  );

  test("the largest ping comes in fragments, and is answered in fragments", async () => {
    const router = await twoLinks("set interface mtu packet 1500 in");
    const request = echoRequest({ ...ends, size: 65507 });
    const pieces = Array.from({ length: 46 }, (_, i) => fragmentOf(request, i * 1448, (i + 1) * 1448));
    const replies = router
      .send("in", ...frames(pieces))
      .out("in")
      .map(read);
    const whole = Buffer.concat(replies.map(({ payload }) => payload.subarray(family === 4 ? 0 : 8)));
    expect(Math.max(...replies.map(({ packet }) => packet.length))).toBeLessThanOrEqual(1500);
    expect([whole[0], whole.subarray(4)]).toEqual([echoReply, request.subarray(-65511)]);
  });

  test("a packet that stays incomplete is given up after two seconds, and its sender told", async () => {
    const router = await twoLinks();
    router.send("in", frame(fragmentOf(echoRequest({ ...ends, size: 100 }), 0, 48)));
    expect(await router.cli(`show ip${family}-full-reassembly details`)).toContain(
      `src: ${near}, dst: ${own}, frag_id: 7`,
    );
    expect((await router.advanceSeconds(1.9)).drops).toEqual({});
    const { out, drops } = await router.advanceSeconds(0.2);
    expect(
      out("in")
        .map(read)
        .filter(({ to }) => to === near),
    ).toMatchObject([{ type: family === 4 ? 11 : 3, code: 1 }]);
    expect([drops, router.buffersInUse()]).toEqual([
      { [`${local}: fragments dropped due to reassembly timeout`]: 1 },
      0,
    ]);
  });

  test.each([
    ["max-reassemblies 2", "drops due to concurrent reassemblies limit", 2],
    ["max-fragments 0", "fragment chain too long (drop)", 0],
    ["local off", "reassembly of packets for the router is off", 0],
    ["timeout 5000", "out of buffers (drop)", 100],
  ])("with %s, a flood of first fragments ends in: %s", async (setting, reason, held) => {
    const router = await twoLinks(`set ip${family}-full-reassembly ${setting}`, {
      startup: "buffers { buffers-per-numa 600 }",
    });
    const flood = Array.from({ length: 150 }, (_, id) => fragmentOf(echoRequest({ ...ends, size: 100 }), 0, 48, id));
    expect(router.send("in", ...frames(flood)).drops).toEqual({ [`${local}: ${reason}`]: 150 - held });
    expect(router.buffersInUse()).toBe(held);
  });

  test("overlapping fragments are joined in IPv4, and end their packet in IPv6", async () => {
    const router = await twoLinks();
    const request = echoRequest({ ...ends, size: 100 });
    const { sent, drops } = router.send("in", ...frames([fragmentOf(request, 0, 48), fragmentOf(request, 40, 108)]));
    expect([sent.length, drops]).toEqual(family === 4 ? [1, {}] : [0, { [`${local}: overlapping fragments`]: 1 }]);
    expect(router.buffersInUse()).toBe(0);
  });
});

const ends6 = { from: HOSTS[6].near, to: HOSTS[6].router };
const fragment6 = (header, payload) => ip({ ...ends6, protocol: 44, payload: Buffer.concat([hex(header), payload]) });

test.each([
  ["a routing header with segments left", udp({ ...ends6, first: 43, options: hex("1100 0001 0000 0000") }), 0, 42],
  [
    "hop-by-hop options that are not first",
    udp({ ...ends6, first: 60, options: hex("0000 0104 0000 0000 1100 0104 0000 0000") }),
    1,
    40,
  ],
  ["a fragment of 12 bytes with more to come", fragment6("1100 0001 0000 0001", Buffer.alloc(12)), 0, 4],
  ["a fragment that ends past 65535", fragment6("1100 fff8 0000 0001", Buffer.alloc(16)), 0, 42],
  ["a first fragment without the upper header", fragment6("3c00 0001 0000 0001", hex("1100 0104 0000 0000")), 3, 0],
])("%s is a parameter problem", async (_, packet, code, data) => {
  const router = await twoLinks();
  expect(router.send("in", frame(packet)).out("in").map(read)).toMatchObject([{ type: 4, code, data }]);
});

test("an atomic fragment passes a packet of the same identification by", async () => {
  const router = await twoLinks();
  const [long, short] = [100, 8].map((size) => echoRequest({ ...ends6, size }));
  const { out } = router.send(
    "in",
    ...frames([fragmentOf(long, 0, 48), fragmentOf(short, 0, 16), fragmentOf(long, 48, 108)]),
  );
  expect(out("in").map((bytes) => read(bytes).body.length)).toEqual([8, 100]);
});

test.each(["fe80::ff:fe00:1", "ff02::1", "ff02::2"])(
  "a ping to %s is answered from the link-local address",
  async (to) => {
    const router = await twoLinks(`set ip neighbor in fe80::2 ${NEAR_MAC}`);
    const { out } = router.send("in", frame(echoRequest({ from: "fe80::2", to })));
    expect(out("in").map(read)).toMatchObject([{ from: "fe80::ff:fe00:1", to: "fe80::2", toMac: NEAR_MAC, type: 129 }]);
  },
);

test("an address is refused exactly when its subnet overlaps another interface's, or it is there already", async () => {
  const step = fc.tuple(fc.nat(2), fc.integer({ min: 1, max: 62 }), fc.integer({ min: 26, max: 32 }), fc.nat(3));
  const overlap = (a, b) => (a.host ^ b.host) >> (32 - Math.min(a.length, b.length)) === 0;
  const property = fc.asyncProperty(fc.array(step, { maxLength: 40, size: "max" }), async (steps) => {
    const router = await testRouter("loop create\n".repeat(3));
    const held = [];
    const words = ({ link, host, length }) => `loop${link} 10.0.0.${host}/${length}`;
    for (const [link, host, length, removal] of steps) {
      if (removal === 0 && held.length > 0) await router.cli(`set interface ip address del ${words(held.shift())}`);
      const wanted = { link, host, length };
      if (held.some((each) => words(each) === words(wanted))) continue;
      const clashes = held.some((each) => (each.link === link ? each.host === host : overlap(each, wanted)));
      const { error } = await router.attempt(`set interface ip address ${words(wanted)}`);
      expect(error ?? "taken").toContain(clashes ? "conflicts" : "taken");
      if (!clashes) held.push(wanted);
    }
    await router.close();
  });
  await fc.assert(property, { numRuns: 25 });
});
