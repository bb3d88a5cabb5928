import { expect, test } from "bun:test";
import { apiRouter, dumped } from "../support/api.ts";
import { frame, HOSTS, twoLinks, udp } from "../support/packets.ts";

const FAMILIES = {
  4: {
    ip: "ip",
    all: "0.0.0.0/0",
    wide: "172.16.0.0/12",
    narrow: "172.16.1.0/24",
    sources: ["172.17.0.1", "172.16.1.1", "9.9.9.9"],
  },
  6: {
    ip: "ip6",
    all: "::/0",
    wide: "fd00::/8",
    narrow: "fd00:1::/32",
    sources: ["fd00:2::1", "fd00:1::1", "2001:9::9"],
  },
};

/** Table 1 sends everything back, table 2 has no route, and table 0 forwards. */
async function selecting(family) {
  const { ip, all, wide, narrow, sources } = FAMILIES[family];
  const router = await twoLinks(`${ip} table add 1\n${ip} table add 2
    ip route add ${all} table 1 via ${HOSTS[family].near} in
    svs table add ip${family} table-id 100
    svs route add table-id 100 ${wide} src-table-id 1
    svs route add table-id 100 ${narrow} src-table-id 2
    svs enable ip${family} table-id 100 in`);
  const exitOf = (from) => {
    const { out } = router.send("in", frame(udp({ from, to: HOSTS[family].remote })));
    return ["in", "out"].find((name) => out(name).length > 0) ?? "none";
  };
  return { router, exits: () => sources.map(exitOf) };
}

test.each([4, 6])(
  "IPv%i: the longest match on the source picks the table, and with none the interface's applies",
  async (family) => {
    const { router, exits } = await selecting(family);
    const { all, narrow } = FAMILIES[family];
    expect(exits()).toEqual(["in", "none", "out"]);
    await router.cli(`svs route del table-id 100 ${narrow}`);
    expect(exits()).toEqual(["in", "in", "out"]);
    await router.cli(`svs route add table-id 100 ${all} src-table-id 2`);
    expect(exits()).toEqual(["in", "in", "none"]);
    await router.cli(`svs enable disable ip${family} table-id 100 in`);
    expect(exits()).toEqual(["out", "out", "out"]);
  },
);

test("a table that is in use stays, and goes with its last user", async () => {
  const { router, exits } = await selecting(4);
  expect(await router.refusal("svs table del ip4 table-id 100")).toContain("in use on in");
  expect(await router.refusal("svs route add table-id 100 1.0.0.0/8 src-table-id 9")).toContain("no such table 9");
  expect(await router.refusal("svs enable ip6 table-id 100 in")).toContain("no such IPv6 SVS table 100");
  await router.cli("ip table del 2\nip table del 100\nip table add 3\nip route add 0.0.0.0/0 table 3 via 10.1.0.2 out");
  expect(exits()).toEqual(["in", "none", "out"]);
  expect(await router.cli("show svs")).toBe(
    "Source VRF select interface to fib-index mappings:\n ipv4\n  in -> 3\n ipv6\n",
  );
  await router.cli("svs enable disable table-id 100 in\nsvs table del table-id 100");
  expect((await router.cli("show ip table")).match(/VRF:\d+/g)).toEqual(["VRF:0", "VRF:1", "VRF:3"]);
});

test("the messages do the same, and the routes are in the table's dump", async () => {
  const router = await apiRouter("loop cr\nip6 table add 1");
  const { vpp } = router;
  const table = { af: "ADDRESS_IP6", table_id: 7 };
  await vpp.call("svs_table_add_del", { is_add: true, ...table });
  await vpp.call("svs_route_add_del", { is_add: true, prefix: "fd00::/8", table_id: 7, source_table_id: 1 });
  await vpp.call("svs_enable_disable", { is_enable: true, ...table, sw_if_index: 1 });
  expect(await dumped(vpp, "svs_dump", {})).toMatchObject([{ ...table, sw_if_index: 1 }]);
  const routes = await dumped(vpp, "ip_route_dump", { table: { table_id: 7, is_ip6: true } });
  expect(routes.find(({ route }) => route.prefix === "fd00::/8").route.paths).toMatchObject([{ table_id: 1 }]);
  expect(await router.cli("show running-config")).toContain(
    "svs table add ip6 table-id 7\nsvs route add table-id 7 fd00::/8 src-table-id 1\nsvs enable ip6 table-id 7 loop0\n",
  );
  await router.cli("loop del intfc loop0");
  expect(await dumped(vpp, "svs_dump", {})).toEqual([]);
});
