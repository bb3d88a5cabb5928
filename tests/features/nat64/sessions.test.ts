/** RFC 6146 sections 3.5 and 3.8, and the configuration around them. */
import { describe, expect, test } from "bun:test";
import * as fc from "fast-check";
import { arp, echoRequest, FAR_MAC, icmp, read, readArp, udp } from "../../support/packets.ts";
import * as nat from "./support.ts";
import { ACK, down, FIN, HOST, POOL, POOL6, REMOTE, REMOTE6, RST, SYN, tcp, translator, up } from "./support.ts";

const fromPorts = (first, count, more = {}) =>
  Array.from({ length: count }, (_, i) => udp({ ...up, ports: [first + i, 2000], ...more }));
const sourcesOf = (outcome) =>
  outcome.out("out").map((each) => [each.subarray(26, 30).join("."), each.readUInt16BE(34)]);

describe("bindings", () => {
  test("mapping and filtering do not depend on the remote end", async () => {
    const router = await translator();
    const port = router.openUdp();
    expect(router.toRemote(udp({ ...up, to: "64:ff9b::c000:208", ports: [1000, 5] })).ports[0]).toBe(port);
    expect(router.toHost(udp({ from: "192.0.2.9", to: POOL, ports: [7, port] })).ports).toEqual([7, 1000]);
    expect(await router.bindings()).toMatchObject([{ host: HOST, hostPort: 1000, port, sessions: 3 }]);
    expect(router.fromRemote(udp({ ...down, ports: [7, port ^ 2] })).drops).toEqual({
      "nat64-out2in: no translation": 1,
    });
  });

  test("ports keep their range and parity, and follow no order", async () => {
    const ports = sourcesOf((await translator()).fromHost(...fromPorts(924, 200))).map(([, port]) => port);
    expect(ports.map((port) => [port < 1024, port & 1])).toEqual(ports.map((_, i) => [i < 100, i & 1]));
    expect(new Set(ports).size).toBe(200);
    expect(new Set(ports.slice(1).map((port, i) => port - ports[i])).size).toBeGreaterThan(150);
  });

  test("a host keeps one address, and hosts are spread over the pool", async () => {
    const router = await translator("nat64 add pool address 203.0.113.2 - 203.0.113.3");
    const addresses = [1, 2, 3].map((host) => [
      ...new Set(sourcesOf(router.fromHost(...fromPorts(2000, 9, { from: `2001:db8:7::${host}` }))).map(([at]) => at)),
    ]);
    expect(addresses).toEqual([[POOL], ["203.0.113.2"], ["203.0.113.3"]]);
  });

  test("a full pool refuses new flows and keeps the old ones, and expiry takes many passes", async () => {
    const router = await translator();
    const ports = [0, 1].flatMap((half) => sourcesOf(router.fromHost(...fromPorts(1024 + half * 32256, 32256))));
    const refused = router.fromHost(udp({ ...up, from: "2001:db8:7::1", ports: [2000, 1] }));
    expect(new Set(ports.map(([, port]) => port)).size).toBe(64512);
    expect(refused.drops).toEqual({ "nat64-in2out: no free address and port": 1 });
    expect(read(refused.out("in")[0])).toMatchObject({ type: 1, code: 3 });
    expect(sourcesOf(router.fromHost(...fromPorts(1024, 1)))).toEqual([ports[0]]);
    const used = async () => JSON.parse(await router.cli("show nat64 summary | json")).sessions.used;
    await router.advanceSeconds(301);
    expect(await used()).toBeWithin(60000, 64512);
    for (let pass = 0; pass < 300; pass++) await router.advanceSeconds(0.04);
    expect(await router.cli("show nat64 summary\nshow nat64 pool")).toMatch(
      /hosts: 0\n.* 0 of.*\n.* 0 of[\s\S]* 0 busy udp/,
    );
  });

  test.each([
    ["set nat64 limits sessions 2", "", "session limit reached", false],
    ["set nat64 limits bindings 2", "", "binding limit reached", false],
    ["", "nat64 { max-sessions 2 }", "session limit reached", false],
    ["", "nat64 { max-bindings 2 }", "binding limit reached", false],
    ["set nat64 limits sessions-per-host 2", "", "host's session limit reached", true],
    ["set nat64 limits bindings-per-host 2", "", "host's binding limit reached", true],
  ])("%s%s", async (script, startup, reason, othersPass) => {
    const router = await translator(script, { startup });
    expect(router.fromHost(...fromPorts(2000, 3)).drops).toEqual({ [`nat64-in2out: ${reason}`]: 1 });
    expect(router.fromHost(...fromPorts(2000, 2)).out("out")).toHaveLength(2);
    expect(router.fromHost(udp({ ...up, from: "2001:db8:7::1" })).out("out")).toHaveLength(Number(othersPass));
  });

  test("a static binding lets IPv4 in, displaces a dynamic one, and outlives its sessions", async () => {
    const router = await translator();
    const port = router.openUdp();
    const bind = `nat64 add static bib 2001:db8:7::1 53 ${POOL} ${port} udp`;
    await router.cli(bind);
    expect(router.toHost(udp({ ...down, ports: [2000, port] }))).toMatchObject({
      to: "2001:db8:7::1",
      ports: [2000, 53],
    });
    expect(await router.refusal(bind.replace(" 53 ", " 54 "))).toContain("has one of these ends already");
    await router.advanceSeconds(301);
    expect(await router.bindings()).toMatchObject([{ isStatic: true, sessions: 0 }]);
    router.toHost(udp({ ...down, ports: [2000, port] }));
    await router.cli(`${bind} del`);
    expect([await router.bindings(), await router.sessions()]).toEqual([[], []]);
  });

  test("a tenant has its own prefix and addresses, and its hosts may share addresses with others", async () => {
    const router = await translator(`nat64 add pool address 203.0.113.9 tenant-vrf 5
      nat64 add prefix 2001:db9::/96 tenant-vrf 5
      create test-interface blue mac 02:00:00:00:00:01
      set interface ip6 table blue 5
      set interface state blue up
      set interface ip address blue 2001:db8::1/64
      set ip neighbor blue ${HOST} 02:00:00:00:05:02
      set interface nat64 in blue`);
    const { from, ports } = nat.verified(
      router.send("blue", nat.inside(udp({ ...up, to: "2001:db9::c000:207" }))).out("out")[0],
    );
    expect([from, router.toRemote(udp(up)).from]).toEqual(["203.0.113.9", POOL]);
    const [reply] = router.fromRemote(udp({ from: REMOTE, to: from, ports: ports.toReversed() })).out("blue");
    expect(nat.verified(reply)).toMatchObject({ from: "2001:db9::c000:207", to: HOST });
  });

  test("hosts reach each other's bindings, errors included", async () => {
    const router = await translator(`nat64 add static bib 2001:db8:7::1 53 ${POOL} 5353 udp`);
    const turn = (packet) => nat.verified(router.fromHost(packet).out("in")[0]);
    for (let round = 0; round < 2; round++) {
      const asked = turn(udp({ from: HOST, to: POOL6, ports: [1000, 5353] }));
      expect(asked).toMatchObject({ from: POOL6, to: "2001:db8:7::1", ttl: 63 });
      const server = { from: asked.to, to: POOL6 };
      expect(turn(udp({ ...server, ports: asked.ports.toReversed() }))).toMatchObject({
        to: HOST,
        ports: [5353, 1000],
      });
      const error = turn(icmp({ ...server, type: 1, code: 4, body: Buffer.concat([Buffer.alloc(4), asked.packet]) }));
      expect(error).toMatchObject({
        to: HOST,
        code: 4,
        body: udp({ from: HOST, to: POOL6, ports: [1000, 5353], ttl: 63 }),
      });
    }
  });

  test("sessions, as they open and expire, match a naive model", async () => {
    const router = await translator("set nat64 timeouts udp 10");
    const step = fc.tuple(fc.nat(2), fc.nat(3), fc.nat(3), fc.nat(4));
    await fc.assert(
      fc.asyncProperty(fc.array(step, { size: "+1" }), async (steps) => {
        const model = new Map();
        await router.cli("clear nat64 sessions");
        for (const [host, hostPort, remotePort, pause] of steps) {
          const sent = router.toRemote(udp({ ...up, from: `2001:db8:7::${host + 1}`, ports: [hostPort, remotePort] }));
          expect(router.toHost(udp({ ...down, ports: sent.ports.toReversed() })).ports).toEqual([remotePort, hostPort]);
          model.set(`2001:db8:7::${host + 1} ${hostPort} ${remotePort}`, router.clock.now());
          await router.advanceSeconds(pause);
        }
        const alive = [...model].filter(([, at]) => router.clock.now() - at <= 10).map(([key]) => key);
        const listed = (await router.sessions()).map((each) => `${each.host} ${each.hostPort} ${each.remotePort}`);
        expect(listed.sort()).toEqual(alive.sort());
        expect(await router.bindings()).toHaveLength(new Set(alive.map((key) => key.slice(0, -2))).size);
      }),
      { numRuns: 20 },
    );
  });
});

describe("TCP", () => {
  const FLAGS = { S: SYN, A: ACK, F: FIN, R: RST };

  /** Each word is a side, 6 or 4, and flags. */
  async function after(words) {
    const router = await translator(`nat64 add static bib ${HOST} 1000 ${POOL} 80 tcp`);
    router.play = (more) => {
      for (const [side, ...letters] of more.split(" ")) {
        const flags = letters.reduce((all, letter) => all | FLAGS[letter], 0);
        if (side === "6") router.toRemote(tcp({ ...up, flags }));
        else router.toHost(tcp({ ...down, ports: [2000, 80], flags }));
      }
    };
    router.state = async () => (await router.sessions())[0]?.state;
    router.play(words);
    return router;
  }

  test.each([
    ["6S", "v6-init", 240],
    ["4S", "v4-init", 240],
    ["6S 4A", "v6-init", 240],
    ["6S 4SA 6A", "established", 7440],
    ["4S 6SA", "established", 7440],
    ["6S 4S", "established", 7440],
    ["6S 4SA 4FA", "v4-fin-rcv", 7440],
    ["6S 4SA 6FA 6FA 4A", "v6-fin-rcv", 7440],
    ["6S 4SA 6FA 4FA 6A", "both-fin-rcv", 240],
    ["6S 4SA 4R", "trans", 240],
    ["6S 4SA 6FA 4R", "trans", 240],
    ["6S 4SA 4R 6A", "established", 7440],
    ["6S 4SA 6FA 4FA 6S", "v6-init", 240],
  ])("%s leads to %s, which lasts %d seconds", async (words, state, seconds) => {
    const router = await after(words);
    expect(await router.state()).toBe(state);
    await router.advanceSeconds(seconds - 1);
    expect(await router.state()).toBeDefined();
    await router.advanceSeconds(2);
    expect(await router.state()).toBeUndefined();
  });

  test.each([
    ["6S", "6S", true],
    ["6S", "6A", false],
    ["6S 4SA 6FA 4FA", "4A", false],
    ["6S 4SA 4R", "4R", false],
  ])("after %s, whether %s restarts the timer: %p", async (words, next, restarts) => {
    const router = await after(words);
    await router.advanceSeconds(200);
    router.play(next);
    await router.advanceSeconds(200);
    expect((await router.sessions()).length).toBe(Number(restarts));
  });

  test("a silent connection is probed after two hours, and lives on if the host answers", async () => {
    const router = await after("6S 4SA");
    expect((await router.advanceSeconds(7199)).sent).toEqual([]);
    const probe = nat.verified((await router.advanceSeconds(2)).out("in")[0]);
    expect(probe).toMatchObject({ from: REMOTE6, to: HOST, ports: [2000, 1000] });
    expect(probe.payload.toString("hex", 4, 14)).toBe("00000000000000005010");
    router.play("6A");
    await router.advanceSeconds(7000);
    expect(await router.state()).toBe("established");
  });

  test("only a SYN opens a session, though a binding passes other packets", async () => {
    const router = await after("6A 4A");
    expect(await router.sessions()).toEqual([]);
    expect(router.fromHost(tcp({ ...up, ports: [9, 9] })).drops).toEqual({ "nat64-in2out: no translation": 1 });
  });

  test("a SYN for no binding is refused after 6 seconds, unless the host has opened the connection by then", async () => {
    const router = await translator();
    const syns = [80, 81].map((port) => tcp({ ...down, ports: [2000, port], flags: SYN }));
    expect([router.fromRemote(...syns).sent, (await router.advanceSeconds(5)).sent]).toEqual([[], []]);
    await router.cli(`nat64 add static bib ${HOST} 1000 ${POOL} 80 tcp`);
    router.toRemote(tcp({ ...up, flags: SYN }));
    const { out, drops } = await router.advanceSeconds(2);
    expect(out("out").map(read)).toMatchObject([{ from: POOL, to: REMOTE, type: 3, code: 3, body: syns[1] }]);
    expect([drops, router.buffersInUse()]).toEqual([{ "nat64-out2in: incoming SYN for no binding": 2 }, 0]);
  });
});

test("each timeout can be set, shown and reset", async () => {
  const router = await translator("set nat64 timeouts udp 30 icmp 10 tcp-trans 20 tcp-est 40 tcp-incoming-syn 2");
  expect((await router.cli("show nat64 timeouts")).match(/\d+(?=sec)/g).join()).toBe("30,10,20,40,2");
  router.fromHost(udp(up), echoRequest(up), tcp({ ...up, flags: SYN }));
  for (const left of ["tcp,udp", "udp", ""]) {
    await router.advanceSeconds(10.3);
    expect(
      (await router.sessions())
        .map(({ protocol }) => protocol)
        .sort()
        .join(),
    ).toBe(left);
  }
  expect((await router.cli("set nat64 timeouts reset\nshow nat64 timeouts")).match(/\d+(?=sec)/g).join()).toBe(
    "300,60,240,7440,6",
  );
});

describe("the pool", () => {
  const askFor = (router, target) => router.send("out", arp({ mac: FAR_MAC, sender: "10.1.0.2", target })).out("out");

  test("ARP answers for its addresses on the outside, until they go with their sessions", async () => {
    const router = await translator();
    router.openUdp();
    expect(readArp(askFor(router, POOL)[0]).sender).toBe(POOL);
    await router.cli(`nat64 add pool address ${POOL} del`);
    expect([askFor(router, POOL), await router.bindings()]).toEqual([[], []]);
  });

  test("it follows an interface, whose address still serves the router", async () => {
    const router = await translator(`nat64 add pool address ${POOL} del\nnat64 add interface address out`);
    const { from, data } = router.toRemote(echoRequest(up));
    const body = Buffer.from([data >>> 24, data >> 16, 0, 1]);
    expect(read(router.fromRemote(icmp({ from: "192.0.2.8", to: from, type: 8, body })).out("out")[0]).type).toBe(0);
    expect(router.toHost(icmp({ from: REMOTE, to: "10.1.0.1", type: 0, body })).to).toBe(HOST);
    await router.cli("set interface ip address out 10.1.0.5/24\nset interface ip address del out 10.1.0.1/24");
    expect([await router.sessions(), router.toRemote(udp(up)).from]).toEqual([[], "10.1.0.5"]);
  });

  test("a bad range changes nothing", async () => {
    const router = await translator();
    const before = await router.cli("show running-config");
    for (const range of [
      "203.0.113.0 - 203.0.113.5",
      "1.0.0.9 - 1.0.0.1",
      "1.0.0.0 - 2.0.0.0",
      "224.0.0.1",
      "1.1.1.1 del",
    ]) {
      await router.refusal(`nat64 add pool address ${range}`);
    }
    expect(await router.cli("show running-config")).toBe(before);
  });
});

test("the tables print as in VPP, and disabling removes everything", async () => {
  const router = await translator(
    `nat64 add static bib ${HOST} 1000 ${POOL} 80 udp vfr 0\nnat64 add prefix 64:ff9b::/96`,
  );
  router.openUdp();
  const shown = ["pool", "interfaces", "prefix", "bib udp", "session table udp"]
    .map((each) => `show nat64 ${each}`)
    .join("\n");
  expect(await router.cli(shown)).toBe(`NAT64 pool:
 203.0.113.1
  0 busy other ports
  1 busy udp ports
  0 busy tcp ports
  0 busy icmp ports
NAT64 interfaces:
 in in
 out out
NAT64 prefix:
 64:ff9b::/96 tenant-vrf 0
NAT64 udp BIB entries:
 2001:db8::2 1000 203.0.113.1 80 protocol udp vrf 0 static 1 sessions
NAT64 udp sessions:
 2001:db8::2 1000 64:ff9b::c000:207 2000 203.0.113.1 80 192.0.2.7 2000 protcol udp vrf 0
`);
  expect((await router.cli(`nat64 plugin disable\n${shown}`)).split("\n")).toHaveLength(6);
  expect(await router.cli("show running-config\nshow ip fib")).not.toMatch(/nat64|203\.0\.113/);
});
