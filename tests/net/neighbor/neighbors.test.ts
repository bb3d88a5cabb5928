import { expect, test } from "bun:test";
import { hex, ROUTER_MAC } from "../../support/frames.ts";
import {
  arp,
  BROADCAST,
  bytesOf,
  frame,
  icmp,
  read,
  readArp,
  readOptions,
  twoLinks,
  udp,
} from "../../support/packets.ts";

const NEW_MAC = "02:00:00:00:00:09";
const OTHER_MAC = "02:00:00:00:00:0a";
const toHost = (to) => frame(udp({ from: to.includes(":") ? "2001:db8::2" : "10.0.0.2", to }));
const neighborsOf = async (router) =>
  (await router.cli("show ip neighbors")).match(/\S+ +D +\S+ \S+/g)?.map((line) => line.replace(/ +/g, " ")) ?? [];

function discovery(
  type,
  { from = "2001:db8::9", to = "2001:db8::1", target, flags = 0, mac = NEW_MAC, ttl = 255, options },
) {
  const option = options ?? (mac ? Buffer.concat([Buffer.of(type === 135 ? 1 : 2, 1), hex(mac)]) : Buffer.alloc(0));
  return frame(
    icmp({ from, to, type, ttl, body: Buffer.concat([Buffer.of(flags, 0, 0, 0), bytesOf(target), option]) }),
  );
}

test("an unknown IPv4 host is asked for once a second, and gets its packets when it has answered", async () => {
  const router = await twoLinks();
  const request = { toMac: BROADCAST, opcode: 1, mac: ROUTER_MAC, sender: "10.0.0.1", target: "10.0.0.9" };
  expect(
    router
      .send("in", ...Array(50).fill(toHost("10.0.0.9")))
      .out("in")
      .map(readArp),
  ).toEqual([request]);
  await router.advanceSeconds(1);
  expect(router.send("in", toHost("10.0.0.9")).out("in").map(readArp)).toEqual([request]);
  router.send("in", arp({ opcode: 2, mac: NEW_MAC, sender: "10.0.0.9", target: "10.0.0.1" }));
  expect(router.send("in", toHost("10.0.0.9")).out("in").map(read)).toMatchObject([{ toMac: NEW_MAC }]);
});

test("an unknown IPv6 next hop is solicited, and gets its packets when it has answered", async () => {
  const router = await twoLinks("ip route add 20.0.0.0/8 via fe80::9 in");
  const [request] = router.send("in", toHost("20.0.0.1")).out("in").map(read);
  expect(request).toMatchObject({
    toMac: "33:33:ff:00:00:09",
    from: "fe80::ff:fe00:1",
    to: "ff02::1:ff00:9",
    ttl: 255,
    type: 135,
  });
  expect(readOptions(request.body.subarray(16))).toEqual([[1, "020000000001"]]);
  router.send("in", discovery(136, { from: "fe80::9", to: "fe80::ff:fe00:1", target: "fe80::9", flags: 0x60 }));
  expect(router.send("in", toHost("20.0.0.1")).out("in").map(read)).toMatchObject([{ toMac: NEW_MAC, family: 4 }]);
});

test("a scan of a subnet causes a bounded number of requests", async () => {
  const router = await twoLinks();
  const scan = Array.from({ length: 1000 }, (_, host) => toHost(`2001:db8:1::1:${host}`));
  expect(router.send("in", ...scan).sent).toHaveLength(256);
});

test.each(["", "cpu { workers 1 }"])(
  "requests for the router are answered, and their senders learned (%s)",
  async (startup) => {
    const router = await twoLinks("", { startup });
    const reply = { toMac: NEW_MAC, opcode: 2, mac: ROUTER_MAC, sender: "10.0.0.1", target: "10.0.0.9" };
    expect(
      router
        .send("in", arp({ mac: NEW_MAC, sender: "10.0.0.9", target: "10.0.0.1" }))
        .out("in")
        .map(readArp),
    ).toEqual([reply]);
    const { out } = router.send("in", discovery(135, { to: "ff02::1:ff00:1", target: "2001:db8::1" }));
    expect(out("in").map(read)).toMatchObject([
      { toMac: NEW_MAC, from: "2001:db8::1", to: "2001:db8::9", type: 136, data: 0xe0000000 },
    ]);
    expect(await neighborsOf(router)).toEqual([`10.0.0.9 D ${NEW_MAC} in`, `2001:db8::9 D ${NEW_MAC} in`]);
    expect(await router.cli("show running-config")).not.toContain(NEW_MAC);
  },
);

test("the router defends its addresses against a host that tests them", async () => {
  const router = await twoLinks();
  expect(
    router
      .send("in", arp({ sender: "0.0.0.0", target: "10.0.0.1" }))
      .out("in")
      .map(readArp),
  ).toMatchObject([{ opcode: 2 }]);
  const { out } = router.send(
    "in",
    discovery(135, { from: "::", to: "ff02::1:ff00:1", target: "2001:db8::1", mac: "" }),
  );
  expect(out("in").map(read)).toMatchObject([{ toMac: "33:33:00:00:00:01", to: "ff02::1", data: 0xa0000000 }]);
  expect(await neighborsOf(router)).toEqual([]);
});

test.each([
  ["ARP packet truncated", arp({ sender: "10.0.0.9", target: "10.0.0.1" }).subarray(0, 41)],
  ["ARP opcode not request", arp({ opcode: 3, sender: "10.0.0.9", target: "10.0.0.1" })],
  ["IP4 source address not local to subnet", arp({ sender: "10.1.0.9", target: "10.0.0.1" })],
  ["IP4 destination address not local to subnet", arp({ sender: "10.0.0.9", target: "10.1.0.1" })],
  ["IP4 source address matches local interface", arp({ sender: "10.0.0.1", target: "10.0.0.1" })],
  ["ARP hw addr does not match L2 frame src addr", arp({ sender: "10.0.0.9", target: "10.0.0.1", from: OTHER_MAC })],
  ["ARP hw addr is not unicast", arp({ opcode: 2, mac: BROADCAST, sender: "10.0.0.9", target: "10.0.0.1" })],
  ["ARP probe or announcement dropped", arp({ sender: "10.0.0.9", target: "10.0.0.9" })],
  ["hop_limit != 255", discovery(135, { target: "2001:db8::1", ttl: 254 })],
  [
    "malformed neighbor discovery message",
    discovery(135, { target: "2001:db8::1", options: hex("0100 0000 0000 0000") }),
  ],
  ["malformed neighbor discovery message", discovery(136, { to: "ff02::1", target: "2001:db8::9", flags: 0x40 })],
  ["neighbor solicitations for unknown targets", discovery(135, { target: "2001:db8:1::1" })],
  ["neighbor solicitations from source not on link", discovery(135, { from: "2001:db8:9::9", target: "2001:db8::1" })],
  ["neighbor advertisement not asked for", discovery(136, { to: "ff02::1", target: "2001:db8::9", flags: 0x20 })],
  ["another node has our address", discovery(136, { target: "2001:db8::1" })],
])("%s: nothing is sent or learned", async (reason, packet) => {
  const router = await twoLinks();
  const { sent, drops } = router.send("in", packet);
  expect([sent, Object.keys(drops), await neighborsOf(router)]).toEqual([[], [expect.stringContaining(reason)], []]);
});

test("an announcement moves a dynamic neighbour, but not a static one", async () => {
  const router = await twoLinks(`set ip arp in 10.0.0.9 ${NEW_MAC}\nset ip neighbor in 2001:db8::9 ${NEW_MAC}`);
  const macOf = (to) => read(router.send("in", toHost(to)).out("in")[0]).toMac;
  router.send("in", ...["10.0.0.9", "10.0.0.2"].map((sender) => arp({ mac: OTHER_MAC, sender, target: sender })));
  expect([macOf("10.0.0.9"), macOf("10.0.0.2")]).toEqual([OTHER_MAC, "02:00:00:00:00:02"]);
  router.send("in", discovery(136, { to: "ff02::1", target: "2001:db8::9", mac: OTHER_MAC }));
  expect(macOf("2001:db8::9")).toBe(NEW_MAC);
  router.send("in", discovery(136, { to: "ff02::1", target: "2001:db8::9", mac: OTHER_MAC, flags: 0x20 }));
  expect(macOf("2001:db8::9")).toBe(OTHER_MAC);
});

test("a neighbour's host route yields to a more specific route than its subnet", async () => {
  const router = await twoLinks(`set ip neighbor in 10.0.0.9 ${NEW_MAC}\nip route add 10.0.0.8/30 via 10.1.0.2`);
  expect(router.send("in", toHost("10.0.0.9")).out("out")).toHaveLength(1);
  await router.cli("ip route del 10.0.0.8/30");
  expect(await router.cli("show ip fib 10.0.0.9")).toContain("10.0.0.9/32 fib:0");
});

test("a silent neighbour is asked three times and then forgotten; one that answers stays", async () => {
  const router = await twoLinks(`set ip neighbor-config ip4 age 10\nset ip neighbor in 10.0.0.9 ${NEW_MAC} count 2`);
  const askedIn = async (seconds) =>
    (await router.advanceSeconds(seconds))
      .out("in")
      .filter((bytes) => bytes[13] === 6)
      .map((bytes) => readArp(bytes).target);
  expect(await askedIn(9.5)).toEqual([]);
  expect(await askedIn(1)).toEqual(["10.0.0.9", "10.0.0.10"]);
  router.send("in", arp({ opcode: 2, mac: OTHER_MAC, sender: "10.0.0.10", target: "10.0.0.1" }));
  expect(await askedIn(3)).toEqual(["10.0.0.9", "10.0.0.9"]);
  expect(await neighborsOf(router)).toEqual([`10.0.0.10 D ${OTHER_MAC} in`]);
});

test("a full table refuses a neighbour, or gives up its oldest", async () => {
  const router = await twoLinks(`set ip neighbor-config ip4 limit 4\nset ip neighbor in 10.0.0.9 ${NEW_MAC} count 2`);
  const newcomer = arp({ sender: "10.0.0.20", target: "10.0.0.1" });
  expect(router.send("in", newcomer).drops).toEqual({ "arp-reply: neighbor table full": 1 });
  expect(await router.refusal(`set ip neighbor in 10.0.0.20 ${NEW_MAC}`)).toContain("the limit is 4");
  await router.cli("set ip neighbor-config ip4 recycle");
  router.send("in", newcomer);
  expect((await neighborsOf(router)).map((line) => line.split(" ")[0])).toEqual(["10.0.0.10", "10.0.0.20"]);
});

test.each(["set interface state in down", "set interface ip address del in 10.0.0.1/24"])(
  "%s forgets dynamic neighbours alone",
  async (line) => {
    const router = await twoLinks(`set ip neighbor in 10.0.0.9 ${NEW_MAC}\n${line}`);
    expect(await neighborsOf(router)).toEqual([]);
    expect(await router.cli("show ip4 neighbors in")).toContain("10.0.0.2");
  },
);

test("proxy ARP answers for its ranges, on its interfaces", async () => {
  const router = await twoLinks("set arp proxy start 10.5.0.2 end 10.5.0.4");
  const answered = () =>
    router
      .send("in", ...[1, 2, 4, 5].map((host) => arp({ sender: "10.0.0.2", target: `10.5.0.${host}` })))
      .out("in")
      .map((bytes) => readArp(bytes).sender);
  expect(answered()).toEqual([]);
  await router.cli("set interface proxy-arp in enable");
  expect(answered()).toEqual(["10.5.0.2", "10.5.0.4"]);
  await router.cli("set arp proxy del start 10.5.0.2 end 10.5.0.4");
  expect(answered()).toEqual([]);
});

test("show ip neighbors has VPP's columns", async () => {
  const router = await twoLinks();
  await router.advanceSeconds(0.306);
  expect((await router.cli("show ip4 neighbors out")).split("\n")).toEqual([
    "     Age                       IP                    Flags      Ethernet              Interface",
    "       .3060                10.1.0.2                   S    02:00:00:00:01:02 out",
    "",
  ]);
});
