import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { hex, u16 } from "../../support/frames.ts";
import { echoRequest, fragmentOf, frame, icmp, ip, read, twoLinks, udp } from "../../support/packets.ts";
import { PeerSa } from "./peer.ts";
import { ENDS, fromPeer, inbound, onOutLink, outbound, site } from "./support.ts";

const reasons = ({ drops }) => Object.keys(drops).map((reason) => reason.split(": ")[1]);

test("the policy that counts a packet is the one that a naive search finds", async () => {
  const range = (max) => fc.tuple(fc.nat(max), fc.nat(max)).map((ends) => ends.sort());
  const policy = fc.record({
    priority: fc.integer({ min: -1, max: 2 }),
    action: fc.constantFrom("bypass", "discard", "protect"),
    protocol: fc.constantFrom(255, 17, 6),
    hosts: range(3),
    ports: range(3),
    isDeleted: fc.constantFrom(false, false, true),
  });
  // The hosts differ in a sign bit, and in IPv6 in more than one word.
  const REMOTE = {
    4: ["11.0.0.1", "126.0.0.1", "128.0.0.1", "200.0.0.1"],
    6: ["2001:db8:99::1", "2001:db8:99::8000:0", "2001:db8:99:0:8000::", "a001::1"],
  };
  const router = await twoLinks(`${new PeerSa(1).command("src 10.1.0.1 dst 10.1.0.2")}
    ip route add 0.0.0.0/0 via 10.1.0.2\nip route add ::/0 via 2001:db8:1::2`);
  await fc.assert(
    fc.asyncProperty(
      fc.constantFrom(4, 6),
      fc.uniqueArray(policy, { maxLength: 8, selector: (each) => JSON.stringify({ ...each, isDeleted: 0 }) }),
      async (family, policies) => {
        const words = ({ priority, action, protocol, hosts, ports }) =>
          `spd 1 priority ${priority} action ${action} sa 1 protocol ${protocol} remote-port-range ${ports.join("-")} remote-ip-range ${hosts.map((host) => REMOTE[family][host]).join(" - ")}`;
        const changes = [
          ...policies.map((each) => `add ${words(each)}`),
          ...policies.flatMap((each) => (each.isDeleted ? `del ${words(each)}` : [])),
        ];
        await router.cli(
          [
            "ipsec spd add 1",
            "set interface ipsec spd out 1",
            ...changes.map((change) => `ipsec policy ${change}`),
          ].join("\n"),
        );
        const tried = policies.filter(({ isDeleted }) => !isDeleted).sort((a, b) => b.priority - a.priority);
        for (let host = 0; host < 4; host++) {
          for (let port = 0; port < 4; port++) {
            const within = (value, [first, last]) => value >= first && value <= last;
            const found = tried.find(
              ({ protocol, hosts, ports }) => protocol !== 6 && within(host, hosts) && within(port, ports),
            );
            const left = router
              .send("in", frame(outbound(family, { to: REMOTE[family][host], ports: [9, port] })))
              .out("out");
            expect(left.map((bytes) => read(bytes).protocol)).toEqual(
              { bypass: [17], protect: [50] }[found?.action] ?? [],
            );
          }
        }
        await router.cli("ipsec spd del 1");
      },
    ),
    { numRuns: 40 },
  );
});

test("the later fragments of a protected port do not leave in the clear", async () => {
  const router = await site({
    style: "policy",
    script: `ipsec policy add spd 1 priority 30 action protect sa 1 protocol 17 remote-port-range 2000
      ipsec policy add spd 1 priority 20 action bypass`,
  });
  const whole = outbound(4, { size: 100 });
  const left = router.encrypt(fragmentOf(whole, 0, 48), fragmentOf(whole, 48, 108), outbound(4, { ports: [1, 2] }));
  expect(left.map(({ protocol }) => protocol).sort()).toEqual([17, 50, 50]);
});

test("what should have been encrypted is not taken in the clear, nor what an SA is not for", async () => {
  const router = await site({
    style: "policy",
    script: "ipsec policy add spd 1 inbound action discard remote-ip-range 192.0.2.9",
  });
  const clear = (from) => router.send("out", onOutLink(inbound(4, { from })));
  expect(reasons(clear("172.16.0.9"))).toEqual(["clear packet that a policy says to protect"]);
  expect(reasons(clear("192.0.2.9"))).toEqual(["IPSec policy discard"]);
  expect(clear("192.0.2.8").out("in")).toHaveLength(1);
  const spoofed = router.receive(router.received.seal(inbound(4, { from: "192.0.2.8" }), 4));
  expect([spoofed.sent, reasons(spoofed)]).toEqual([[], ["decrypted packet outside its SA's policies"]]);
  router.receive(router.received.seal(inbound(4), 4));
  expect(await router.cli("show ipsec spd")).toMatch(
    /ip4-inbound-protect protocol any sa 2\n.*\n.*\n +packets 1 bytes 36\n/,
  );
  await router.cli("clear ipsec counters");
  expect(await router.cli("show ipsec all")).not.toMatch(/packets [1-9]/);
});

test("a strict SPD takes only what its policies name, and neighbour discovery", async () => {
  const router = await site({
    style: "policy",
    script:
      "ipsec policy del spd 1 priority 10 inbound action protect sa 2 local-ip-range 2001:db8::/64 remote-ip-range 2001:db8:99::/48",
  });
  const passed = () => [
    router.receive(router.received.seal(inbound(6), 41)).out("in").length,
    router.send("out", onOutLink(inbound(4, { from: "192.0.2.8" }))).out("in").length,
    router.receive(router.received.seal(inbound(4), 4)).out("in").length,
  ];
  expect(passed()).toEqual([1, 1, 1]);
  await router.cli("set interface ipsec spd out 1 strict");
  expect(passed()).toEqual([0, 0, 1]);
  const body = hex("00000000 20010db8000100000000000000000001");
  const solicitation = icmp({ from: ENDS[6][1], to: ENDS[6][0], type: 135, ttl: 255, body });
  expect(
    router
      .send("out", onOutLink(solicitation))
      .out("out")
      .map((bytes) => read(bytes).type),
  ).toEqual([136]);
});

async function inTransportMode(more = "") {
  const [sent, received] = [1, 2].map((id) => new PeerSa(id));
  const policies = ["outbound sa 1", "inbound sa 2", "outbound sa 1 ip6", "inbound sa 2 ip6"];
  const router =
    await twoLinks(`${sent.command(more)}\n${received.command(more)}\nipsec spd add 1\nset interface ipsec spd out 1
    ${policies.map((words) => `ipsec policy add spd 1 action protect ${words}`).join("\n")}\nset interface mtu 1500 out`);
  return Object.assign(router, { sent, received });
}

test.each([4, 6])("in transport mode the router answers a ping, whole or in fragments, over IPv%d", async (family) => {
  const router = await inTransportMode();
  const [to, from] = ENDS[family];
  for (const [size, pieceCount] of [
    [16, 1],
    [2000, 2],
  ]) {
    const request = read(frame(echoRequest({ from, to, size })));
    const packet = fromPeer(router.received.seal(request.payload, request.protocol), { family });
    const pieces = router.send("out", onOutLink(packet)).out("out").map(read);
    const esp = Buffer.concat(pieces.map(({ protocol, payload }) => (protocol === 44 ? payload.subarray(8) : payload)));
    const { payload, nextHeader } = router.sent.open(esp);
    const reply = read(frame(ip({ from: to, to: from, protocol: nextHeader, payload })));
    expect([pieces.length, reply.type, reply.body]).toEqual([pieceCount, family === 4 ? 0 : 129, request.body]);
  }
  expect(router.buffersInUse()).toBe(0);
});

test("transport mode leaves hop-by-hop options in front of ESP, and hides destination options", async () => {
  const router = await inTransportMode();
  const options = hex("3c00 0104 00000000 1100 0104 00000000");
  const clear = udp({ from: "2001:db8::2", to: "2001:db8:1::2", options, first: 0 });
  const [outer] = router.send("in", frame(clear)).out("out").map(read);
  expect([outer.protocol, outer.payload.subarray(0, 8)]).toEqual([0, hex("3200 0104 00000000")]);
  expect(router.sent.open(outer.payload.subarray(8))).toMatchObject({ nextHeader: 60, payload: clear.subarray(48) });
});

test("transport mode in UDP mends the checksum that a NAT has outdated", async () => {
  const router = await inTransportMode("udp-encap");
  const esp = router.received.seal(udp({ from: "192.168.0.5", to: "10.0.0.2" }).subarray(20), 17);
  const payload = Buffer.concat([u16(61000), u16(4500), u16(8 + esp.length), u16(0), esp]);
  const [clear] = router
    .send("out", onOutLink(ip({ from: "192.0.2.7", to: "10.0.0.2", protocol: 17, payload })))
    .out("in");
  expect(read(clear).packet).toEqual(udp({ from: "192.0.2.7", to: "10.0.0.2", ttl: 63 }));
});
