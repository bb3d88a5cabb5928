/** RFC 7915 sections 4.2, 4.3, 5.2 and 5.3. */
import { expect, test } from "bun:test";
import { countingBytes, hex, u32 } from "../../support/frames.ts";
import { echoRequest, fragmentOf, icmp, read, udp } from "../../support/packets.ts";
import { down, HOST, POOL, REMOTE, REMOTE6, SYN, tcp, translator, up } from "./support.ts";

/** A session, with a packet of it as each side has seen it, and ways to send errors that quote those. */
async function errors(script) {
  const router = await translator(script);
  const seen4 = router.toRemote(udp({ ...up, size: 200 }));
  const sent4 = udp({ ...down, ports: [2000, seen4.ports[0]], size: 200 });
  const seen6 = router.toHost(sent4);
  const error = (addresses, type, code, data, quoted) =>
    icmp({ ...addresses, type, code, body: Buffer.concat([u32(data), quoted]) });
  const only = ({ out, drops }, name) => (out(name).length > 0 ? read(out(name)[0]) : Object.keys(drops)[0]);
  return Object.assign(router, {
    ...{ seen4, seen6, sent4 },
    from4: (type, code, data = 0, quoted = seen4.packet) =>
      only(router.fromRemote(error({ from: "192.0.2.1", to: POOL }, type, code, data, quoted)), "in"),
    from6: (type, code, data = 0, quoted = seen6.packet) =>
      only(router.fromHost(error({ from: "2001:db8:7::1", to: REMOTE6 }, type, code, data, quoted)), "out"),
  });
}

const brief = (result) => (typeof result === "string" ? "-" : `${result.type}/${result.code}`);
const upTo = (length, convert) => Array.from({ length }, (_, i) => convert(i)).join(" ");

test("every ICMPv4 type and code", async () => {
  const { from4 } = await errors();
  expect(upTo(17, (code) => brief(from4(3, code)))).toBe(
    "1/0 1/0 4/1 1/4 2/0 1/0 1/0 1/0 1/0 1/1 1/1 1/0 1/0 1/1 - 1/1 -",
  );
  expect(from4(3, 2).data).toBe(6);
  expect(upTo(2, (code) => brief(from4(11, code)))).toBe("3/0 3/1");
  expect(upTo(4, (code) => brief(from4(12, code)))).toBe("4/0 - 4/0 -");
  expect(upTo(21, (at) => from4(12, 0, at << 24).data ?? "-")).toBe("0 1 4 4 - - - - 7 6 - - 8 8 8 8 24 24 24 24 -");
  for (let type = 1; type < 256; type++) {
    if (![3, 8, 11, 12].includes(type)) expect(from4(type, 0)).toBe("nat64-out2in: icmp message has no translation");
  }
});

test("every ICMPv6 type and code", async () => {
  const { from6 } = await errors();
  expect(upTo(7, (code) => brief(from6(1, code)))).toBe("3/1 3/13 3/1 3/1 3/3 - -");
  expect([from6(2, 0, 1400), from6(3, 0), from6(3, 1)].map(brief)).toEqual(["3/4", "11/0", "11/1"]);
  expect(upTo(4, (code) => brief(from6(4, code)))).toBe("12/0 3/2 - -");
  expect(upTo(41, (at) => from6(4, 0, at).payload?.[4] ?? "-")).toBe(
    `0 1 - - 2 2 9 8 ${"12 ".repeat(16)}${"16 ".repeat(16)}-`,
  );
  for (let type = 5; type < 256; type++) {
    if (type !== 128 && type !== 129) expect(from6(type, 0)).toBe("nat64-in2out: icmp message has no translation");
  }
});

test("the quote becomes the packet that its sender sent, and the error keeps its own source", async () => {
  const router = await errors();
  const body = udp({ ...up, size: 200, ttl: 63 });
  expect(router.from4(11, 0)).toMatchObject({ from: "64:ff9b::c000:201", to: HOST, body });
  const back = router.from6(3, 0);
  expect([back.from, back.to, back.body.subarray(12)]).toEqual([POOL, REMOTE, router.sent4.subarray(12)]);
  expect(read(Buffer.concat([Buffer.alloc(12), hex("0800"), back.body])).ttl).toBe(63);
});

test.each([
  ["an echo", echoRequest({ ...up, ttl: 64 })],
  ["TCP", tcp({ ...up, flags: SYN })],
])("%s is quoted rightly, whole or in its first 8 bytes", async (_, packet) => {
  const router = await errors();
  const { packet: seen } = router.toRemote(packet);
  packet[7] = 63;
  expect(router.from4(11, 0, 0, seen).body).toEqual(packet);
  expect(router.from4(11, 0, 0, seen.subarray(0, 28)).body).toEqual(packet.subarray(0, 48));
});

test("a quoted first fragment keeps its fragment header", async () => {
  const router = await errors();
  const piece = fragmentOf(udp({ ...up, size: 200 }), 0, 64);
  expect(router.from4(11, 1, 0, router.toRemote(piece).packet).body).toEqual(piece.fill(63, 7, 8));
});

test("MTUs move by 20 bytes, within the router's own links and the IPv6 minimum", async () => {
  const router = await errors("set interface mtu 4000 in\nset interface mtu 3000 out");
  const mtus4 = [1400, 600, 5000].map((mtu) => router.from4(3, 4, mtu).data);
  const mtus6 = [1400, 600, 2 ** 31].map((mtu) => router.from6(2, 0, mtu).data);
  expect([mtus4, mtus6]).toEqual([
    [1420, 1280, 3020],
    [1380, 1260, 3000],
  ]);
  const long = router.toRemote(udp({ ...up, size: 1600 })).packet;
  expect(router.from4(3, 4, 0, long.subarray(0, 28)).data).toBe(1492 + 20);
  expect(router.from6(2, 0, 1400, fragmentOf(router.seen6.packet, 0, 64)).data).toBe(1372);
});

test("an error is cut to 1280 or 576 bytes", async () => {
  const router = await errors();
  const long4 = router.toRemote(udp({ ...up, size: 1400 })).packet;
  const long6 = udp({ from: REMOTE6, to: HOST, ports: [2000, 1000], size: 1100 });
  expect([router.from4(3, 1, 0, long4).packet.length, router.from6(1, 0, 0, long6).packet.length]).toEqual([1280, 576]);
});

test("RFC 4884 extensions follow the quote, whose length is given anew", async () => {
  const router = await errors();
  const extension = Buffer.concat([hex("2000 0000 0008 0101"), countingBytes(4)]);
  const extended = ({ packet }) => Buffer.concat([packet.subarray(0, 128), extension]);
  const to6 = router.from4(11, 0, 32 << 16, extended(router.seen4));
  expect([to6.data >>> 24, to6.body.subarray(144)]).toEqual([18, extension]);
  const to4 = router.from6(3, 0, 16 << 24, extended(router.seen6));
  expect([to4.data >>> 16, to4.body.subarray(108)]).toEqual([32, Buffer.concat([Buffer.alloc(20), extension])]);
  expect(router.from4(3, 4, (32 << 16) | 1400, extended(router.seen4))).toMatchObject({
    data: 1420,
    body: { length: 148 },
  });
});

test("a quote that is short, foreign or an error itself is dropped, and so is a bad checksum", async () => {
  const router = await errors();
  const { packet, ports } = router.seen4;
  const mine = { from: POOL, to: REMOTE };
  const bad = [0, 19, 27].map((length) => packet.subarray(0, length));
  bad.push(udp({ ...mine, from: "203.0.113.9" }), icmp({ ...mine, type: 3 }), fragmentOf(packet, 16, 32), udp(up));
  for (const quoted of bad) expect(router.from4(3, 1, 0, quoted)).toContain("quotes a truncated or malformed packet");
  expect(router.from4(3, 1, 0, udp({ ...mine, ports: [ports[0], 9] }))).toContain("quotes no session");
  expect(router.from6(1, 0, 0, udp({ from: REMOTE6, to: HOST }))).toContain("quotes no session");
  const damaged = icmp({ ...down, type: 3, body: Buffer.concat([u32(0), packet]) }).fill(9, 60, 64);
  expect(router.fromRemote(damaged).drops).toEqual({ "nat64-out2in: bad icmp checksum": 1 });
});

test("an error does not keep its session alive", async () => {
  const router = await errors();
  await router.advanceSeconds(200);
  expect([router.from4(3, 1), router.from6(1, 0)].map(brief)).toEqual(["1/0", "3/1"]);
  await router.advanceSeconds(102);
  expect(await router.sessions()).toEqual([]);
});
