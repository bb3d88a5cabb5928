import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { Reply } from "../../../lib/features/dhcp/message.ts";
import { apiRouter, dumped } from "../../support/api.ts";
import { hex, ROUTER_MAC, u16, u32 } from "../../support/frames.ts";
import { arp, BROADCAST, bytesOf, frame, ip, NEAR_MAC, read, readArp } from "../../support/packets.ts";

const [DISCOVER, OFFER, REQUEST, DECLINE, ACK, NAK, RELEASE] = [1, 2, 3, 4, 5, 6, 7];
const [SERVER, ADDRESS, ALL] = ["10.0.0.1", "10.0.0.50", "255.255.255.255"];
const OPTIONS = {
  1: bytesOf("255.255.255.0"),
  3: bytesOf(SERVER),
  6: bytesOf("10.0.0.53"),
  51: u32(1000),
  54: bytesOf(SERVER),
};

const encoded = (options) =>
  Buffer.concat(
    Object.entries(options).flatMap(([code, value]) => (value ? [Buffer.of(code, value.length), value] : [])),
  );

function message(type, xid, { address = ADDRESS, mac = ROUTER_MAC, options } = {}) {
  const fixed = Buffer.concat(
    [hex("02010600"), u32(xid), Buffer.alloc(8), bytesOf(address), Buffer.alloc(8), hex(mac)],
    236,
  );
  return Buffer.concat([fixed, hex("63825363"), encoded({ 53: Buffer.of(type), ...OPTIONS, ...options }), hex("ff")]);
}

function readRequest(bytes) {
  const { payload, from, to, toMac } = read(bytes);
  const options = {};
  for (let at = 248; payload[at] !== 255; at += 2 + payload[at + 1])
    options[payload[at]] = payload.subarray(at + 2, at + 2 + payload[at + 1]);
  const [own, requested, server] = [payload.subarray(20, 24), options[50], options[54]].map((each) => each?.join("."));
  const [xid, seconds, flags] = [payload.readUInt32BE(12), payload.readUInt16BE(16), payload.readUInt16BE(18)];
  return {
    type: options[53][0],
    from,
    to,
    toMac,
    xid,
    seconds,
    flags,
    own,
    requested,
    server,
    hostname: options[12]?.toString(),
  };
}

async function client(words = "", script = "") {
  const router = await apiRouter(`create test-interface wan mac ${ROUTER_MAC}\nset interface state wan up\n${script}`);
  const take = ({ out, drops }) => {
    const frames = out("wan");
    const sent = frames.filter((each) => each[13] === 0).map(readRequest);
    router.xid = sent.at(-1)?.xid ?? router.xid;
    return { sent, drops, arps: frames.filter((each) => each[13] === 6).map(readArp) };
  };
  Object.assign(router, {
    run: (commands) => router.cli(commands).then(() => take(router.outcome())),
    wait: async (seconds) => take(await router.advanceSeconds(seconds)),
    receive: (packet) => take(router.send("wan", packet)),
    reply(type, { xid = router.xid, to = ALL, ...rest } = {}) {
      const data = message(type, xid, rest);
      const payload = Buffer.concat([u16(67), u16(68), u16(8 + data.length), u16(0), data]);
      return router.receive(
        frame(ip({ from: SERVER, to, protocol: 17, payload }), { to: to === ALL ? BROADCAST : ROUTER_MAC }),
      );
    },
    bind: (more) => [router.reply(OFFER, more), router.reply(ACK, more)][1],
    address: async () => /L3 (\S+)/.exec(await router.cli("show interface address"))?.[1],
  });
  if (words !== null) router.first = await router.run(`set dhcp client intfc wan ${words}`);
  return router;
}

const serverAnswersArp = (router) =>
  router.receive(arp({ opcode: 2, sender: SERVER, target: ADDRESS, to: ROUTER_MAC }));

test("a lease brings the address, the default route and the name servers, and is no part of the configuration", async () => {
  const router = await client("hostname edge");
  expect(router.first.sent).toMatchObject([
    { type: DISCOVER, from: "0.0.0.0", to: ALL, flags: 0x8000, hostname: "edge" },
  ]);
  expect(await router.cli("show dhcp client")).toBe("[0] wan state DHCP_DISCOVER installed 0 no address\n");
  const { xid } = router;
  expect(router.reply(OFFER).sent).toMatchObject([
    { type: REQUEST, xid, own: "0.0.0.0", requested: ADDRESS, server: SERVER },
  ]);
  expect(router.reply(ACK).arps).toMatchObject([{ sender: ADDRESS, target: SERVER }]);
  expect(await router.cli("show dhcp client\nshow dns servers")).toBe(
    "[0] wan state DHCP_BOUND installed 1 addr 10.0.0.50/24 gw 10.0.0.1 server 10.0.0.1 dns 10.0.0.53\nip4 name servers:\n10.0.0.53\n",
  );
  expect(await router.cli("show ip fib 0.0.0.0/0")).toMatch(/DHCP[\s\S]*10\.0\.0\.1 wan/);
  expect((await router.cli("show running-config")).match(/.*(dhcp|10\.0).*/g)).toEqual([
    "set dhcp client intfc wan hostname edge",
  ]);
  serverAnswersArp(router);
  const { sent } = await router.run("set dhcp client del intfc wan");
  expect(sent).toMatchObject([{ type: RELEASE, own: ADDRESS, to: SERVER, toMac: NEAR_MAC, server: SERVER }]);
  expect([await router.address(), (await router.wait(2000)).sent]).toEqual([undefined, []]);
  expect(await router.cli("show ip fib 0.0.0.0/0")).not.toContain("DHCP");
});

test("discovery backs off to 64 seconds, and an unanswered request leads back to it", async () => {
  const router = await client();
  const times = [0, ...(await router.wait(200)).sent.map(({ seconds }) => seconds)];
  expect(times).toHaveLength(7);
  for (const [i, pause] of [4, 8, 16, 32, 64, 64].entries())
    expect(Math.abs(times[i + 1] - times[i] - pause)).toBeLessThanOrEqual(2);
  router.reply(OFFER);
  expect((await router.wait(65)).sent.map(({ type }) => type).slice(0, 4)).toEqual([
    REQUEST,
    REQUEST,
    REQUEST,
    DISCOVER,
  ]);
});

test("with the broadcast flag off, replies to the address come in before it exists", async () => {
  const router = await client("broadcast-flag off");
  router.bind({ to: ADDRESS });
  expect([router.first.sent[0].flags, await router.address()]).toEqual([0, "10.0.0.50/24"]);
});

test("replies for another transaction, host or server, and those with no usable lease, are ignored", async () => {
  const router = await client();
  const unusable = { "dhcp-client: DHCP reply with no usable lease": 1 };
  expect(router.reply(OFFER, { xid: router.xid ^ 1 })).toMatchObject({
    sent: [],
    drops: { "dhcp-client: DHCP reply for another transaction": 1 },
  });
  expect([router.reply(OFFER, { mac: NEAR_MAC }).sent, router.reply(ACK).arps]).toEqual([[], []]);
  expect(router.reply(OFFER, { address: "224.0.0.1" }).drops).toEqual(unusable);
  router.reply(OFFER);
  for (const options of [{ 1: bytesOf("255.0.255.0") }, { 1: u32(0) }, { 51: undefined }]) {
    expect(router.reply(ACK, { options }).drops).toEqual(unusable);
  }
  for (const type of [ACK, NAK]) router.reply(type, { options: { 54: bytesOf("10.0.0.2") } });
  expect(await router.cli("show dhcp client")).toContain("DHCP_REQUEST installed 0");
});

test("it renews at half time, rebinds at seven eighths, gives up at the end, and takes a new lease later", async () => {
  const router = await client("", "nat64 add interface address wan");
  router.bind();
  expect(await router.cli("show nat64 pool")).toContain(ADDRESS);
  expect([(await router.wait(499)).arps, (await router.wait(2)).arps.length]).toEqual([[], 1]);
  expect(serverAnswersArp(router).sent).toMatchObject([
    { type: REQUEST, from: ADDRESS, own: ADDRESS, to: SERVER, flags: 0, server: undefined },
  ]);
  await router.cli(`set ip neighbor wan ${SERVER} ${NEAR_MAC} static`);
  expect((await router.wait(373)).sent.map(({ to, seconds }) => `${to} ${seconds}`)).toEqual(
    [188, 281, 341].map((at) => `${SERVER} ${at}`),
  );
  expect((await router.wait(125)).sent).toMatchObject(
    Array(3).fill({ type: REQUEST, own: ADDRESS, to: ALL, toMac: BROADCAST }),
  );
  expect([await router.address(), (await router.wait(2)).sent[0].type, await router.address()]).toEqual([
    "10.0.0.50/24",
    DISCOVER,
    undefined,
  ]);
  await router.wait(500);
  router.bind({ address: "10.0.0.60" });
  expect((await router.cli("show nat64 pool")).match(/10\.\S+/g)).toEqual(["10.0.0.60"]);
});

test("the server's own times are kept, an ACK extends the lease, and an endless one is never renewed", async () => {
  const router = await client("", `set ip neighbor wan ${SERVER} ${NEAR_MAC} static`);
  router.bind({ options: { 58: u32(10), 59: u32(20) } });
  expect((await router.wait(21)).sent.map(({ to }) => to)).toEqual([SERVER, ALL]);
  router.reply(ACK, { to: ADDRESS, options: { 51: u32(0xffffffff) } });
  expect([(await router.wait(1e6)).sent, await router.address()]).toEqual([[], "10.0.0.50/24"]);
});

test("a NAK ends the lease and restarts discovery, more slowly each time", async () => {
  const router = await client("", `set ip neighbor wan ${SERVER} ${NEAR_MAC} static`);
  router.bind();
  await router.wait(501);
  expect([router.reply(NAK).sent[0].type, await router.address()]).toEqual([DISCOVER, undefined]);
  router.reply(OFFER);
  expect([router.reply(NAK).sent, (await router.wait(1.1)).sent[0].type]).toEqual([[], DISCOVER]);
});

test("a link that comes back has its lease confirmed, and keeps it if nobody answers", async () => {
  const router = await client();
  router.bind();
  const { sent } = await router.run("set interface state wan down\nset interface state wan up");
  expect(sent).toMatchObject([{ type: REQUEST, own: "0.0.0.0", requested: ADDRESS, server: undefined }]);
  await router.wait(20);
  expect(await router.cli("show dhcp client verbose")).toContain("expires in 980 s\n phase: bound");
});

test("an address that another host or another interface has is declined", async () => {
  const router = await client("probe", "loop cr");
  expect(router.bind().arps).toMatchObject([{ sender: "0.0.0.0", target: ADDRESS }]);
  const { sent } = router.receive(arp({ opcode: 2, sender: ADDRESS, target: "0.0.0.0", to: ROUTER_MAC }));
  expect(sent).toMatchObject([{ type: DECLINE, requested: ADDRESS, server: SERVER }]);
  expect([(await router.wait(9)).sent, (await router.wait(2)).sent[0].type]).toEqual([[], DISCOVER]);
  await router.cli("set interface ip address loop0 10.0.0.9/24");
  router.bind();
  expect((await router.wait(11)).sent).toMatchObject([{ type: DECLINE }]);
  await router.cli("delete loopback interface intfc loop0");
  await router.wait(3);
  router.bind();
  expect([await router.address(), (await router.wait(3.1)).arps.length, await router.address()]).toEqual([
    undefined,
    4,
    "10.0.0.50/24",
  ]);
});

test("a program starts a client, hears of its lease, and dumps it", async () => {
  const router = await client(null);
  const settings = {
    sw_if_index: 1,
    hostname: "edge",
    id: [65, 66],
    want_dhcp_event: true,
    pid: 7,
    dscp: "IP_API_DSCP_EF",
  };
  const lease = {
    state: "DHCP_CLIENT_STATE_API_BOUND",
    host_address: ADDRESS,
    mask_width: 24,
    domain_server: [{ address: "10.0.0.53" }],
  };
  const events = router.vpp.events("dhcp_compl_event");
  await router.vpp.call("dhcp_client_config", { is_add: true, client: settings });
  await router.wait(0);
  router.bind();
  expect((await events.next()).value).toMatchObject({ pid: 7, lease });
  expect(await dumped(router.vpp, "dhcp_client_dump")).toMatchObject([{ client: settings, lease }]);
  expect(await router.cli("show running-config")).toContain(
    "intfc wan hostname edge client-id AB broadcast-flag off tos 46\n",
  );
});

test("options are read from all three fields, in any pieces, and no bytes break the parser", () => {
  const servers = fc.array(fc.ipV4(), { minLength: 1, maxLength: 6 });
  fc.assert(
    fc.property(servers, fc.nat(24), fc.nat(24), (addresses, one, other) => {
      const all = Buffer.concat(addresses.map(bytesOf));
      const cuts = [0, Math.min(one, other), Math.max(one, other), 24];
      const [first, second, third] = [0, 1, 2].map((i) => all.subarray(cuts[i], cuts[i + 1]));
      const bytes = message(ACK, 1, { options: { 6: first, 52: Buffer.of(3) } });
      bytes.set(encoded({ 6: second }), 108);
      bytes.set(encoded({ 6: third }), 44);
      expect(
        Reply.parse(bytes)
          .addresses(6)
          .map(({ value }) => u32(Number(value)).join(".")),
      ).toEqual(addresses);
    }),
  );
  fc.assert(
    fc.property(fc.uint8Array(), fc.nat(290), (noise, length) => {
      const reply = Reply.parse(Buffer.concat([message(ACK, 1).subarray(0, length), noise]));
      expect(reply === undefined || (length >= 236 && reply.xid === 1)).toBe(true);
    }),
  );
});
