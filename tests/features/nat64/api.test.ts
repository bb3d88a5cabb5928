import { expect, test } from "bun:test";
import { apiRouter, dumped, retvalOf } from "../../support/api.ts";
import { udp } from "../../support/packets.ts";
import { HOST, inside, POOL, REMOTE, REMOTE6, up } from "./support.ts";

test("the messages configure a translator, and dump its state", async () => {
  const router = await apiRouter(`create test-interface in mac 02:00:00:00:00:01
    set interface state in up
    set interface ip address in 2001:db8::1/64
    set interface ip address in 10.0.0.1/24`);
  const { vpp } = router;
  const range = { start_addr: POOL, end_addr: POOL, vrf_id: 7, is_add: true };
  const binding = { i_addr: HOST, o_addr: POOL, i_port: 1000, o_port: 80, proto: 17, vrf_id: 0 };
  await vpp.call("nat64_add_del_interface", { is_add: true, flags: ["NAT_IS_INSIDE"], sw_if_index: 1 });
  await vpp.call("nat64_add_del_interface", { is_add: true, sw_if_index: 1 });
  await vpp.call("nat64_add_del_pool_addr_range", range);
  await vpp.call("nat64_add_del_interface_addr", { is_add: true, sw_if_index: 1 });
  await vpp.call("nat64_add_del_static_bib", { ...binding, is_add: true });
  await vpp.call("nat64_add_del_prefix", { prefix: "2001:db9::/32", vrf_id: 7, is_add: true });
  await vpp.call("nat64_set_timeouts", { udp: 9 });
  router.send("in", inside(udp(up)));
  expect(await retvalOf(vpp, "nat64_add_del_pool_addr_range", range)).toBe(-81);
  expect(await vpp.call("nat64_get_timeouts")).toMatchObject({ udp: 9, icmp: 60 });
  expect(await dumped(vpp, "nat64_interface_dump")).toMatchObject([{ flags: ["NAT_IS_OUTSIDE", "NAT_IS_INSIDE"] }]);
  expect(await dumped(vpp, "nat64_pool_addr_dump")).toMatchObject([
    { address: "10.0.0.1", vrf_id: 0xffffffff },
    { address: POOL, vrf_id: 7 },
  ]);
  expect(await dumped(vpp, "nat64_prefix_dump")).toMatchObject([{ prefix: "2001:db9::/32", vrf_id: 7 }]);
  expect(await dumped(vpp, "nat64_bib_dump", { proto: 255 })).toMatchObject([{ ...binding, ses_num: 1 }]);
  expect(await dumped(vpp, "nat64_st_dump", { proto: 17 })).toMatchObject([
    { ir_addr: REMOTE6, or_addr: REMOTE, r_port: 2000 },
  ]);
  expect(await dumped(vpp, "nat64_st_dump", { proto: 6 })).toEqual([]);
  await vpp.call("nat64_plugin_enable_disable", { enable: false });
  expect(await router.cli("show running-config")).not.toContain("nat64");
});
