import { expect, test } from "bun:test";
import { RETVALS } from "../../../lib/api/errors.ts";
import { apiRouter, dumped, retvalOf } from "../../support/api.ts";
import { ROUTER_MAC, transportFrame } from "../../support/frames.ts";

const NONE = 0xffffffff;
const SETUP = `create test-interface e0 mac ${ROUTER_MAC}
  create test-interface e1
  set interface state e0 up
  set interface state e1 up
  set interface ip address e0 192.0.2.1/24
  set interface ip address e1 198.51.100.1/24
  ip table add 7`;

const via = (ip4, more) => ({ sw_if_index: NONE, nh: { address: { ip4 } }, ...more });
const routeLines = async (router) => (await router.cli("show running-config")).match(/^ip route .*/gm) ?? [];

test("a route and a neighbour that were added by message carry packets", async () => {
  const router = await apiRouter(SETUP);
  const neighbor = { sw_if_index: 2, mac_address: "02:00:00:00:00:09", ip_address: "198.51.100.2" };
  await router.vpp.call("ip_neighbor_add_del", { is_add: true, neighbor });
  await router.vpp.call("ip_route_add_del", { route: { prefix: "10.0.0.0/8", paths: [via("198.51.100.2")] } });
  const [sent] = router.send("e0", transportFrame()).out("e1");
  expect(sent.toString("hex", 0, 6)).toBe("020000000009");
  expect(await dumped(router.vpp, "ip_neighbor_dump")).toEqual([{ age: 0, neighbor: { ...neighbor, flags: [] } }]);
  await router.vpp.call("ip_neighbor_flush");
  expect(await retvalOf(router.vpp, "ip_neighbor_add_del", { neighbor })).toBe(RETVALS.NO_SUCH_ENTRY);
});

test.each([
  [via("198.51.100.2", { sw_if_index: 2, weight: 3, preference: 1 }), "198.51.100.2 e1 weight 3 preference 1"],
  [{ sw_if_index: 2 }, "e1"],
  [
    via("10.9.9.9", { table_id: 7, flags: ["FIB_API_PATH_FLAG_RESOLVE_VIA_HOST"] }),
    "10.9.9.9 next-hop-table 7 resolve-via-host",
  ],
  [{ sw_if_index: 2, proto: "FIB_API_PATH_NH_PROTO_IP6", nh: { address: { ip6: "fe80::2" } } }, "fe80::2 e1"],
  [{ sw_if_index: NONE, table_id: 7 }, "ip4-lookup-in-table 7"],
  [{ sw_if_index: NONE, table_id: 7, type: "FIB_API_PATH_TYPE_SOURCE_LOOKUP" }, "ip4-lookup-in-table 7 src-lookup"],
  [{ type: "FIB_API_PATH_TYPE_DROP" }, "drop"],
  [{ type: "FIB_API_PATH_TYPE_LOCAL" }, "local"],
  [{ type: "FIB_API_PATH_TYPE_ICMP_UNREACH" }, "null-send-unreach"],
  [{ type: "FIB_API_PATH_TYPE_ICMP_PROHIBIT" }, "null-send-prohibit"],
])("the path %j is `via %s', and what is dumped can be sent again", async (path, words) => {
  const router = await apiRouter(SETUP);
  await router.vpp.call("ip_route_add_del", { route: { prefix: "10.1.2.3/16", paths: [path] } });
  const { route } = (await dumped(router.vpp, "ip_route_dump")).find(({ route }) => route.prefix === "10.1.0.0/16");
  await router.vpp.call("ip_route_add_del", { route: { ...route, prefix: "10.2.0.0/16" } });
  expect(await routeLines(router)).toEqual([1, 2].map((net) => `ip route add 10.${net}.0.0/16 via ${words}`));
});

test("is_multipath changes some paths, and otherwise the whole route", async () => {
  const router = await apiRouter(SETUP);
  const change = async (is_add, is_multipath, ...hosts) => {
    const paths = hosts.map((host) => via(`192.0.2.${host}`));
    await router.vpp.call("ip_route_add_del", { is_add, is_multipath, route: { prefix: "10.0.0.0/8", paths } });
    return (await routeLines(router)).join().match(/(?<=192\.0\.2\.)\d/g) ?? [];
  };
  expect(await change(true, false, 2, 3)).toEqual(["2", "3"]);
  expect(await change(true, true, 4)).toEqual(["2", "3", "4"]);
  expect(await change(false, true, 3)).toEqual(["2", "4"]);
  expect(await change(true, false, 5)).toEqual(["5"]);
  expect(await change(false, false)).toEqual([]);
});

test("a lookup finds the longest prefix, or with `exact' only the prefix itself", async () => {
  const { vpp } = await apiRouter(`${SETUP}\nip route add 10.0.0.0/8 via drop\nip route add 10.1.1.0/24 via drop`);
  expect((await vpp.call("ip_route_lookup", { prefix: "10.1.1.0/23" })).route.prefix).toBe("10.0.0.0/8");
  expect(await retvalOf(vpp, "ip_route_lookup", { prefix: "10.1.1.0/23", exact: 1 })).toBe(RETVALS.NO_SUCH_ENTRY);
});

test("tables are allocated, bound, flushed and deleted", async () => {
  const router = await apiRouter("loop create\nset interface state loop0 up");
  const { vpp } = router;
  const { table } = await vpp.call("ip_table_allocate", { table: { table_id: NONE, is_ip6: true, name: "blue" } });
  const binding = { sw_if_index: 1, is_ipv6: true };
  await vpp.call("sw_interface_set_table", { ...binding, vrf_id: table.table_id });
  await vpp.call("sw_interface_add_del_address", { sw_if_index: 1, is_add: true, prefix: "2001:db8::1/64" });
  await router.cli("ip route add 2001:db8:1::/48 table 1 via drop");
  expect(await dumped(vpp, "ip_table_dump")).toContainEqual({ table: { table_id: 1, is_ip6: true, name: "blue" } });
  expect(await vpp.call("sw_interface_get_table", binding)).toMatchObject({ vrf_id: 1 });
  expect(await dumped(vpp, "ip_address_dump", binding)).toEqual([{ sw_if_index: 1, prefix: "2001:db8::1/64" }]);
  await vpp.call("ip_table_flush", { table });
  expect(await routeLines(router)).toEqual([]);
  expect(await router.cli("show interface loop0")).toContain("down");
  await vpp.call("sw_interface_add_del_address", { sw_if_index: 1, del_all: true });
  await vpp.call("sw_interface_set_table", binding);
  await vpp.call("ip_table_add_del_v2", { table, is_add: false });
  expect(await dumped(vpp, "ip_table_dump")).toHaveLength(2);
});

test("settings made by message are in the running configuration", async () => {
  const router = await apiRouter(`${SETUP}\nloop create`);
  const { vpp } = router;
  const limits = {
    timeout_ms: 500,
    max_reassemblies: 9,
    max_reassembly_length: 4,
    expire_walk_interval_ms: 50,
    is_ip6: true,
  };
  await vpp.call("set_ip_flow_hash_v2", { table_id: 7, flow_hash_config: ["IP_API_FLOW_HASH_DST_IP"] });
  await vpp.call("sw_interface_set_unnumbered", { sw_if_index: 1, unnumbered_sw_if_index: 3, is_add: true });
  await vpp.call("ip_neighbor_config", { max_number: 100, max_age: 30, recycle: true });
  await vpp.call("ip_reassembly_set", limits);
  await vpp.call("ip_reassembly_enable_disable", { sw_if_index: 1, enable_ip4: true });
  const config = await router.cli("show running-config");
  for (const line of [
    "flow-hash table 7 dst\n",
    "unnumbered loop0 use e0",
    "limit 100 age 30 recycle",
    "reassembly e0 ip4",
  ]) {
    expect(config).toContain(line);
  }
  expect(await vpp.call("ip_reassembly_get", { is_ip6: true })).toEqual({ retval: 0, ...limits });
  expect(await dumped(vpp, "ip_unnumbered_dump")).toEqual([{ sw_if_index: 3, ip_sw_if_index: 1 }]);
});

test("a refused request changes nothing, and has VPP's return value", async () => {
  const router = await apiRouter(SETUP);
  const before = await router.cli("show running-config");
  const route = (more) => ({ route: { prefix: "10.0.0.0/8", paths: [via("192.0.2.2")], ...more } });
  for (const [name, request, retval] of [
    ["ip_route_add_del", route({ table_id: 8 }), "NO_SUCH_FIB"],
    ["ip_route_add_del", route({ paths: [] }), "NO_PATHS_IN_ROUTE"],
    ["ip_route_add_del", route({ paths: [via("192.0.2.2"), { sw_if_index: 9 }] }), "INVALID_SW_IF_INDEX"],
    ["ip_route_add_del", route({ paths: [via("192.0.2.2", { n_labels: 1 })] }), "UNIMPLEMENTED"],
    ["sw_interface_add_del_address", { sw_if_index: 2, is_add: true, prefix: "192.0.2.9/25" }, "ADDRESS_IN_USE"],
    ["sw_interface_add_del_address", { sw_if_index: 2, prefix: "192.0.2.1/24" }, "ADDRESS_NOT_FOUND_FOR_INTERFACE"],
    ["sw_interface_set_table", { sw_if_index: 1, vrf_id: 7 }, "ADDRESS_FOUND_FOR_INTERFACE"],
    ["sw_interface_ip6_get_link_local_address", { sw_if_index: 1 }, "IP6_NOT_ENABLED"],
    ["ip_reassembly_enable_disable", { sw_if_index: 1, type: "IP_REASS_TYPE_SHALLOW_VIRTUAL" }, "UNIMPLEMENTED"],
  ]) {
    expect([name, await retvalOf(router.vpp, name, request)]).toEqual([name, RETVALS[retval]]);
  }
  expect(await router.cli("show running-config")).toBe(before);
});

test("a neighbour's host route is listed while its interface is down, but carries nothing", async () => {
  const router = await apiRouter(`${SETUP}
    set ip neighbor e1 198.51.100.2 02:00:00:00:00:09 static
    set interface state e1 down`);
  const routes = (await dumped(router.vpp, "ip_route_dump")).map(({ route }) => route);
  expect(routes.filter(({ prefix }) => prefix === "198.51.100.2/32")).toMatchObject([{ stats_index: NONE }]);
  const { route } = await router.vpp.call("ip_route_lookup", { prefix: "198.51.100.2/32" });
  expect(route.prefix).toBe("0.0.0.0/0");
});
