import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { arp, echoRequest, FAR_MAC, frame, read, readArp, twoLinks, udp } from "../../support/packets.ts";
import { testRouter } from "../../support/router.ts";
import { BRIDGED, between, EVERYONE, host, INTERFACES, PORTS, reached } from "./support.ts";

const hello = (number) => between(host(number), EVERYONE);

test.each(["", "cpu { workers 2 }"])("a bridge does what a naive one does, traced or not (%s)", async (startup) => {
  const GROUPS = { a: 0, b: 0, c: 1, d: 1 };
  const LIMIT = 5;
  const router = await testRouter(
    `${INTERFACES}
    ${PORTS.map((name) => `set interface l2 bridge ${name} 1 ${GROUPS[name]}`).join("\n")}
    set bridge-domain learn-limit 1 ${LIMIT}`,
    { startup },
  );
  const step = fc.record({
    port: fc.constantFrom(...PORTS),
    from: fc.nat(7),
    to: fc.nat(8),
    isTraced: fc.boolean(),
    isFlushed: fc.nat(15).map((number) => number === 7),
  });
  const property = fc.asyncProperty(fc.array(step, { maxLength: 40, size: "max" }), async (steps) => {
    const known = new Map();
    await router.cli("l2fib flush-mac all");
    for (const { port, from, to, isTraced, isFlushed } of steps) {
      await router.cli(`clear trace\n${isTraced ? "trace add test-input 2" : ""}`);
      if (isFlushed) await router.cli(`l2fib flush-mac interface ${port}`);
      for (const [number, where] of known) if (isFlushed && where === port) known.delete(number);
      if (known.has(from) || known.size < LIMIT) known.set(from, port);
      const expected = (known.has(to) ? [known.get(to)] : PORTS).filter(
        (other) => other !== port && !(GROUPS[port] && GROUPS[other]),
      );
      const sent = between(host(from), host(to));
      const outcome = router.send(port, sent, sent);
      expect(reached(outcome)).toBe(expected.map((name) => name + name).join(""));
      for (const { bytes } of outcome.sent) expect(bytes).toEqual(sent);
    }
  });
  await fc.assert(property, { numRuns: 15 });
  expect(router.buffersInUse()).toBe(0);
});

test("a large table finds every address", async () => {
  const router = await testRouter(BRIDGED);
  const macs = Array.from({ length: 3000 }, (_, i) => `0400${i.toString(16).padStart(8, "0")}`);
  for (const [i, name] of ["b", "c"].entries())
    router.send(name, ...macs.filter((_, number) => number % 2 === i).map((mac) => between(mac, mac)));
  const outcome = router.send("a", ...macs.map((mac) => between(host(1), mac)));
  expect(outcome.out("b").map((bytes) => bytes.toString("hex", 0, 6))).toEqual(macs.filter((_, i) => i % 2 === 0));
  expect([outcome.out("c").length, outcome.out("d").length]).toEqual([1500, 0]);
});

test("bridges keep their frames and their addresses apart", async () => {
  const router = await testRouter(`${BRIDGED}\nset interface l2 bridge c 2\nset interface l2 bridge d 2`);
  expect(reached(router.send("a", hello(1)))).toBe("b");
  expect(reached(router.send("c", between(host(2), host(1))))).toBe("d");
});

test("a silent address ages out, and one that speaks or is configured stays", async () => {
  const router = await testRouter(`${BRIDGED}\nset bridge-domain mac-age 1 2\nl2fib add ${host(3)} 1 d`);
  router.send("b", hello(1), hello(2));
  await router.advanceSeconds(110);
  router.send("b", hello(2));
  expect(reached(router.send("a", between(host(9), host(1))))).toBe("b");
  await router.advanceSeconds(30);
  expect([1, 2, 3].map((to) => reached(router.send("a", between(host(9), host(to)))))).toEqual(["bcd", "b", "d"]);
});

test("a static address cannot move, a filtered one neither sends nor receives, and a plain entry moves", async () => {
  const router = await testRouter(`${BRIDGED}
    l2fib add ${host(1)} 1 b static\nl2fib add ${host(2)} 1 filter\nl2fib add ${host(3)} 1 b`);
  expect(router.send("a", hello(1), hello(2), between(host(9), host(2))).drops).toEqual({
    "l2-learn: L2 MAC move violations": 1,
    "l2-learn: L2 filter mac drops": 1,
    "l2-fwd: Filter Mac Drop": 1,
  });
  router.send("c", hello(3));
  expect([1, 3].map((to) => reached(router.send("a", between(host(9), host(to)))))).toEqual(["b", "c"]);
  await router.cli("set interface l3 b");
  expect(reached(router.send("a", between(host(9), host(1))))).toBe("cd");
  await router.cli(`l2fib del ${host(2)} 1`);
  expect(reached(router.send("a", hello(2)))).toBe("cd");
});

test("a full table is counted, and known hosts go on", async () => {
  const router = await testRouter(BRIDGED, { startup: "l2learn { limit 2 }" });
  router.send("a", hello(1));
  router.send("b", hello(2));
  const outcome = router.send("c", between(host(3), host(1)));
  expect([reached(outcome), outcome.drops]).toEqual(["a", { "l2-learn: L2 not learned due to limit": 1 }]);
  expect(reached(router.send("a", between(host(1), host(2))))).toBe("b");
});

test.each([
  ["set bridge-domain uu-flood 1 disable", "", "b", "bcd"],
  ["set interface l2 uu-flood a disable", "", "b", "bcd"],
  ["set interface l2 bridge d 1 uu-fwd", "d", "b", "bc"],
  ["set bridge-domain flood 1 disable", "", "b", ""],
  ["set bridge-domain forward 1 disable", "bcd", "bcd", "bcd"],
  ["set interface l2 learn b disable", "bcd", "bcd", "bcd"],
  ["set interface state c down", "bd", "b", "bd"],
])("after `%s', unknown, known and broadcast frames reach %p, %p and %p", async (line, ...expected) => {
  const router = await testRouter(`${BRIDGED}\n${line}`);
  router.send("b", hello(2));
  expect([host(7), host(2), EVERYONE].map((to) => reached(router.send("a", between(host(1), to))))).toEqual(expected);
});

test.each([
  ["bvi create mac 02:00:00:00:0b:01", "bvi0"],
  ["create loopback interface mac 02:00:00:00:0b:01", "loop0"],
])("hosts in a bridge reach the router and beyond through a BVI (%s)", async (create, name) => {
  const router = await twoLinks(`${BRIDGED}\n${create}
    set interface l2 bridge ${name} 1 bvi
    set interface state ${name} up
    set interface ip address ${name} 10.5.0.1/24`);
  const asked = router.send("b", arp({ mac: host(1), sender: "10.5.0.2", target: "10.5.0.1" }));
  expect(reached(asked)).toBe("abcd");
  expect(readArp(asked.out("b")[0])).toMatchObject({ opcode: 2, mac: "02:00:00:00:0b:01" });
  await router.cli(`set interface mac address ${name} 02:00:00:00:0b:02`);
  const macs = { from: host(1), to: "02:00:00:00:0b:02" };
  const pinged = router.send("b", frame(echoRequest({ from: "10.5.0.2", to: "10.5.0.1" }), macs));
  expect([reached(pinged), read(pinged.out("b")[0]).type]).toEqual(["b", 0]);
  const [routed] = router.send("b", frame(udp({ from: "10.5.0.2", to: "192.0.2.7" }), macs)).out("out");
  expect(read(routed)).toMatchObject({ toMac: FAR_MAC, ttl: 63 });
  const [back] = router.send("in", frame(udp({ from: "10.0.0.2", to: "10.5.0.2" }))).out("b");
  expect(read(back)).toMatchObject({ toMac: host(1), fromMac: macs.to, ttl: 63 });
  expect(await router.cli(`show interface ${name}`)).toMatch(/rx packets +3\n/);
});

test("a loop through loopbacks ends, and every buffer returns", async () => {
  const loops = [0, 1, 2, 3].map((n) => `loop cr\nset int state loop${n} up\nset int l2 bridge loop${n} 1`);
  const router = await testRouter(`${BRIDGED}\n${loops.join("\n")}`);
  expect(router.send("a", hello(1)).drops).toEqual({ "l2-flood: frame loops through bridges": 36 });
  expect(router.buffersInUse()).toBe(0);
});

test("a deleted interface leaves nothing for the next one with its index", async () => {
  const router = await testRouter(`${BRIDGED}
    create sub-interfaces d 5\nset int state d.5 up\nset int l2 bridge d.5 1\nset int l2 tag-rewrite d.5 pop 1
    l2fib add ${host(1)} 1 d.5 static\nset int l2 xconnect c d.5
    delete sub-interface d.5\ncreate sub-interfaces d 6\nset int state d.6 up`);
  expect(await router.cli("show l2fib\nshow mode c d.6")).toBe("no l2fib entries\nl3 c\nl3 d.6\n");
  await router.cli("set int l2 bridge d.6 1");
  const tagged = between(host(2), EVERYONE, [[0x8100, 6]]);
  expect(router.send("d", tagged).out("a")).toEqual([tagged]);
});

test("what is refused changes nothing", async () => {
  const router = await testRouter(
    `${BRIDGED}\ncreate test-interface t tun\nloop cr\nloop cr\nset int l2 bridge loop0 1 bvi`,
  );
  const before = await router.cli("show running-config");
  for (const [line, message] of [
    ["set interface l2 bridge t 5", "not an Ethernet interface"],
    ["set interface l2 bridge a 5 bvi", "cannot be a BVI"],
    ["set interface l2 bridge loop1 1 bvi", "loop0 is the bvi port"],
    ["create bridge-domain 1 del", "still has a"],
    ["create bridge-domain 2 arp-term 1", "not supported"],
    ["set bridge-domain learn 9", "no such bridge domain 9"],
    [`l2fib add ${EVERYONE} 1 a`, "group address"],
    ["l2fib del de:ad:00:00:00:00 1", "address of the bridge's BVI"],
  ])
    expect(await router.refusal(line)).toContain(message);
  expect(await router.cli("show running-config")).toBe(before);
});

test("the tables are laid out as in VPP, and `trace path' teaches the bridge nothing", async () => {
  const router = await testRouter(
    `${INTERFACES}\nset int l2 bridge a 1\nset int l2 bridge b 1\nl2fib add ${host(1)} 1 b static`,
  );
  router.send("a", hello(2));
  await router.cli("trace path a 10.0.0.1 10.0.0.2");
  expect(await router.cli("show bridge-domain 1 detail\nshow l2fib verbose\nshow mode a\nshow int address a")).toBe(`\
  BD-ID   Index   BSN  Age(min)  Learning  U-Forwrd   UU-Flood   Flooding  ARP-Term  arp-ufwd Learn-co Learn-li   BVI-Intf
    1       1      0     off        on        on       flood        on       off       off        1     1048576     N/A
l2-learn l2-fwd l2-flood l2-output

           Interface           If-idx ISN  SHG  BVI  TxFlood        VLAN-Tag-Rewrite
               a                 1     1    0    -      *                 none
               b                 2     1    0    -      *                 none
    Mac-Address     BD-Idx If-Idx BSN-ISN Age(min) static filter bvi         Interface-Name
 02:00:00:00:aa:01    1      2      0/0      no      *      -     -                 b
 02:00:00:00:aa:02    1      1      0/1      -       -      -     -                 a
L2FIB total/learned entries: 2/1  Last scan time: 0.0000e0sec  Learn limit: 1048576
l2 bridge a bd_id 1 shg 0
a (up):
  L2 bridge bd-id 1 idx 1 shg 0
`);
});
