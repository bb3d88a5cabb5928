import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { dealBuckets } from "../../../lib/net/fib/buckets.ts";
import { Fib } from "../../../lib/net/fib/fib.ts";
import { FAR_MAC, frame, HOSTS, read, twoLinks, udp } from "../../support/packets.ts";

const NO_PATH = "ip4-lookup: ip4 route drops, or has no working path";
const MORE_HOPS = "set ip neighbor out 10.1.0.3 02:00:00:00:01:03 static count 4";

/** The last byte of the Ethernet address that a packet is sent to, or why it is not sent. */
function fateOf(router, to, more = {}) {
  const { sent, drops } = router.send("in", frame(udp({ from: HOSTS[to.includes(":") ? 6 : 4].near, to, ...more })));
  return Object.keys(drops)[0] ?? sent[0].bytes[5];
}

function spread(router, family, flows = 2000) {
  const { near, remote } = HOSTS[family];
  const packets = Array.from({ length: flows }, (_, port) => frame(udp({ from: near, to: remote, ports: [port, 53] })));
  const byHop = Object.groupBy(router.send("in", ...packets).out("out"), (bytes) => bytes[5]);
  return Object.fromEntries(Object.entries(byHop).map(([hop, all]) => [hop, all.length / flows]));
}

test("random routes, some through others, forward as a naive resolver says", async () => {
  const router = await twoLinks(MORE_HOPS);
  const address = fc.nat(15).map((n) => `20.${n >> 2}.0.${n & 3}`);
  const via = fc.oneof(address, fc.constantFrom("10.1.0.2", "10.1.0.3 out", "10.1.0.4", "drop"));
  const step = fc.record({ address, length: fc.constantFrom(8, 15, 16, 24, 31, 32), via: fc.option(via) });
  const number = (text) => text.split(".").reduce((sum, part) => sum * 256 + Number(part), 0);
  const { adjacencies, routes } = router.router.get(Fib);
  const held = () => [adjacencies.all().length, routes.indices.used, routes.tries[4].plies.used];
  const before = held();
  const property = fc.asyncProperty(fc.array(step, { maxLength: 25, size: "max" }), async (steps) => {
    const model = new Map();
    const keyOf = (text, length) => `${number(text) >>> (32 - length)}/${length}`;
    const resolve = (text, seen = []) => {
      if (text.startsWith("10.1.")) return Number(text.split(/[. ]/)[3]);
      const route = [32, 31, 24, 16, 15, 8].map((length) => model.get(keyOf(text, length))).find(Boolean);
      return !route || route.via === "drop" || seen.includes(route) ? "drop" : resolve(route.via, [...seen, route]);
    };
    for (const { address, length, via } of steps) {
      const prefix = `${address}/${length}`;
      if (model.delete(keyOf(address, length))) await router.cli(`ip route del ${prefix}`);
      if (via === null) continue;
      model.set(keyOf(address, length), { prefix, via });
      await router.cli(`ip route add ${prefix} via ${via}`);
    }
    const fates = steps.map(({ address }) => fateOf(router, address)).map((fate) => (fate > 0 ? fate : "drop"));
    const wanted = steps.map(({ address }) => resolve(address));
    for (const { prefix } of model.values()) await router.cli(`ip route del ${prefix}`);
    expect(fates).toEqual(wanted);
    expect(held()).toEqual(before);
  });
  await fc.assert(property, { numRuns: 60 });
});

test("buckets follow the weights exactly where they can, and closely where they cannot", () => {
  const property = fc.property(
    fc.array(fc.integer({ min: 1, max: 255 }), { minLength: 1, maxLength: 12 }),
    (weights) => {
      const total = weights.reduce((a, b) => a + b);
      const counts = dealBuckets(weights.map((weight) => weight / total));
      const buckets = counts.reduce((a, b) => a + b);
      const error = Math.max(...counts.map((count, i) => Math.abs(count / buckets - weights[i] / total)));
      expect(Math.min(...counts)).toBeGreaterThan(0);
      expect(buckets).toBeLessThanOrEqual(256);
      expect(error).toBeLessThan(total <= 256 ? 1e-9 : weights.length / 256);
    },
  );
  fc.assert(property);
});

test.each([4, 6])("IPv%d flows spread by weight, also over next hops of the other family", async (family) => {
  const prefix = `${HOSTS[family].remote}/${family === 4 ? 32 : 128}`;
  const router = await twoLinks(`${MORE_HOPS}\nip route add ${prefix} via 10.1.0.3 weight 3 via 2001:db8:1::2 out`);
  expect(spread(router, family)).toEqual({ 2: expect.closeTo(0.25, 1), 3: expect.closeTo(0.75, 1) });
  await router.cli(`set ${family === 4 ? "ip" : "ip6"} flow-hash table 0 src dst`);
  expect(Object.values(spread(router, family))).toEqual([1]);
});

test("the fragments of a packet take one path", async () => {
  const router = await twoLinks(`${MORE_HOPS}\nip route add 192.0.2.0/24 via 10.1.0.3 via 10.1.0.4 via 10.1.0.5`);
  const fates = Array.from({ length: 40 }, (_, i) =>
    fateOf(router, "192.0.2.7", { ports: [i, i], fragment: 0x2000 + 2 * i }),
  );
  expect(new Set(fates).size).toBe(1);
});

test("a path of worse preference takes over while the better one's interface is down", async () => {
  const router = await twoLinks(`
    set ip neighbor in 10.0.0.9 02:00:00:00:00:09
    ip route add 20.0.0.0/8 via 10.1.0.2 out via 10.0.0.9 preference 1
    ip route add 30.0.0.0/8 via 20.0.0.1`);
  expect(fateOf(router, "30.0.0.1")).toBe(2);
  await router.cli("set interface state out down");
  expect([fateOf(router, "30.0.0.1"), fateOf(router, "192.0.2.7")]).toEqual([9, NO_PATH]);
  await router.cli("set interface state out up");
  expect([fateOf(router, "30.0.0.1"), fateOf(router, "192.0.2.7")]).toEqual([2, 2]);
});

test("a path that leads back to its own route is left out, and the others go on", async () => {
  const router = await twoLinks(
    "ip route add 20.0.0.0/8 via 30.0.0.1 via 10.1.0.2\nip route add 30.0.0.0/8 via 20.0.0.1",
  );
  expect(fateOf(router, "20.0.0.5")).toBe(2);
});

test("resolve-via-host waits for a host route", async () => {
  const router = await twoLinks("ip route add 20.0.0.0/8 via 192.0.2.1 resolve-via-host");
  expect(fateOf(router, "20.0.0.5")).toBe(NO_PATH);
  await router.cli("ip route add 192.0.2.1/32 via out 10.1.0.2");
  expect(fateOf(router, "20.0.0.5")).toBe(2);
});

test("tables keep routes apart, until a route leads from one to another", async () => {
  const router = await twoLinks(`
    ip table add 5
    set interface ip address del in all
    set interface ip table in 5
    set interface ip address in 10.1.0.1/24`);
  expect(fateOf(router, "192.0.2.7")).toBe("ip4-lookup: ip4 destination lookup miss");
  await router.cli("ip route add 192.0.2.0/24 table 5 via ip4-lookup-in-table 0");
  await router.cli("ip route add 20.0.0.0/8 table 5 via 192.0.2.1 next-hop-table 0");
  await router.cli("ip route add 10.1.0.0/30 table 5 via out");
  await router.cli("ip route add 30.0.0.0/8 table 5 via ip4-lookup-in-table 5");
  expect(["192.0.2.7", "20.0.0.1", "10.1.0.2"].map((to) => fateOf(router, to))).toEqual([2, 2, 2]);
  expect(fateOf(router, "30.0.0.1")).toBe("ip4-lookup: ip4 lookups lead in a circle");
  await router.cli("ip table del 5");
  expect(await router.cli("show ip table")).toContain("ipv4-VRF:5");
  await router.cli("set interface ip address del in all\nset interface ip table in 0");
  expect(await router.cli("show ip table")).toBe("[0] table_id:0 ipv4-VRF:0\n");
});

test.each([
  [4, "null-send-unreach", 3, 1],
  [4, "null-send-prohibit", 3, 10],
  [6, "null-send-unreach", 1, 0],
  [6, "null-send-prohibit", 1, 1],
])("an IPv%d route via %s is answered", async (family, way, type, code) => {
  const { near, remote } = HOSTS[family];
  const router = await twoLinks(`ip route add ${remote}/${family === 4 ? 32 : 128} via ${way}`);
  expect(
    router
      .send("in", frame(udp({ from: near, to: remote })))
      .out("in")
      .map(read),
  ).toMatchObject([{ type, code }]);
});

test("count adds and deletes consecutive prefixes", async () => {
  const router = await twoLinks("ip route add count 3000 16.0.0.0/24 via 10.1.0.2 out");
  expect([fateOf(router, "16.11.183.1"), fateOf(router, "16.11.184.1")]).toEqual([2, expect.stringContaining("miss")]);
  expect(await router.refusal("ip route del count 3001 16.0.0.0/24")).toContain("16.11.184.0/24");
  expect(await router.cli("show ip fib summary")).toMatch(/ 24 +3003\n/);
  await router.cli("ip route del count 3000 16.0.0.0/24 via 10.1.0.2 out");
  expect(await router.cli("show ip fib summary")).toMatch(/ 24 +3\n/);
});

test("deleting an interface takes its addresses, neighbours and paths along", async () => {
  const router = await twoLinks();
  const state = () => router.cli("show ip fib\nshow ip6 fib\nshow adj\nshow ip neighbors\nshow running-config");
  const before = await state();
  await router.cli(`
    create sub-interfaces out 7
    set interface state out.7 up
    set interface ip address out.7 10.7.0.1/24
    set interface ip address out.7 2001:db8:7::1/64
    set ip neighbor out.7 10.7.0.2 ${FAR_MAC} static
    ip route add 20.0.0.0/8 via 10.7.0.2 out.7`);
  const [tagged] = router.send("in", frame(udp({ from: "10.0.0.2", to: "20.0.0.1" }))).out("out");
  expect(tagged.toString("hex", 0, 19)).toBe("02000000010202000000010181000007080045");
  await router.cli("delete sub-interface out.7");
  expect(await state()).toBe(before);
});

test.each([
  [
    "set interface ip address out 10.0.0.9/16",
    "failed to add 10.0.0.9/16 on out which conflicts with 10.0.0.1/24 for interface in",
  ],
  ["set interface ip address in 10.0.0.1/25", "conflicts with 10.0.0.1/24"],
  ["set interface ip address in 224.0.0.1/24", "not a host's address"],
  ["set interface ip address local0 10.9.0.1/24", "local0 carries no packets"],
  ["set interface ip address del in 10.0.0.1/16", "10.0.0.1/16 not found for interface in"],
  ["set interface ip table in 9", "no such table 9"],
  ["set interface unnumbered in use in", "cannot both borrow"],
  ["ip table del 0", "table 0 cannot be deleted"],
  ["ip route add 20.0.0.0/8", "missing a path"],
  ["ip route add 20.0.0.0/8 via 10.1.0.2 drop", "a path can lead only one way"],
  ["ip route add 20.0.0.0/8 via 10.1.0.2 via fe80::1", "needs an interface"],
  ["ip route add 20.0.0.0/8 via ip6-lookup-in-table 0", "an IPv4 packet cannot be looked up in ipv6-VRF:0"],
  ["ip route add count 3 254.0.0.0/8 via drop", "there are not 3 prefixes"],
  ["ip route del 192.0.2.0/24 via 10.1.0.9", "no such path for 192.0.2.0/24"],
  ["ip route del 10.0.0.0/24", "no route was added for 10.0.0.0/24"],
])("%s is refused, and changes nothing", async (line, message) => {
  const router = await twoLinks();
  const before = await router.cli("show ip fib detail");
  expect(await router.refusal(line)).toContain(message);
  expect(await router.cli("show ip fib detail")).toBe(before);
});

test("show ip fib has VPP's layout, and counts what a route has carried", async () => {
  const router = await twoLinks("ip route add 16.0.0.0/8 via 10.1.0.2 out");
  fateOf(router, "16.0.0.1");
  const header = "ipv4 via 10.1.0.2 out: mtu:9000 next:N flags:[] 0200000001020200000001010800";
  const shown = await router.cli("show ip fib 16.0.0.1");
  expect(
    shown
      .replace(/(next|index|list|uRPF):(\[?)\d+|(?<=\[@)\d+/g, (_, name, bracket) =>
        name ? `${name}:${bracket}N` : "N",
      )
      .split("\n")
      .slice(1),
  ).toEqual([
    "16.0.0.0/8 fib:0 index:N locks:2",
    "  CLI refs:1 src-flags:added,contributing,active,",
    "    path-list:[N] locks:1 flags:shared, uPRF-list:N len:1 itfs:[2, ]",
    "      path:[0] pl-index:N ip4 weight=1 pref=0 attached-nexthop:  oper-flags:resolved,",
    "        10.1.0.2 out",
    `      [@N]: ${header}`,
    "",
    " forwarding:   unicast-ip4-chain",
    "  [@N]: dpo-load-balance: [proto:ip4 index:N buckets:1 uRPF:N to:[1:36]]",
    `    [0] [@N]: ${header}`,
    "",
  ]);
});
