import { expect, test } from "bun:test";
import { apiRouter, dumped, retvalOf } from "../../support/api.ts";
import { BRIDGED, between, EVERYONE, host, INTERFACES } from "./support.ts";

const ALL = 0xffffffff;

test("messages build what the commands do, and list it", async () => {
  const router = await apiRouter(INTERFACES);
  const { vpp } = router;
  const settings = { flood: true, forward: true, mac_age: 5, bd_tag: "lab 1" };
  expect(await vpp.call("bridge_domain_add_del_v2", { bd_id: ALL, ...settings })).toMatchObject({ bd_id: 1 });
  const bvi = (await vpp.call("bvi_create", {})).sw_if_index;
  await vpp.call("sw_interface_set_l2_bridge", { rx_sw_if_index: 1, bd_id: 1, shg: 3 });
  await vpp.call("sw_interface_set_l2_bridge", { rx_sw_if_index: bvi, bd_id: 1, port_type: "L2_API_PORT_TYPE_BVI" });
  await vpp.call("sw_interface_set_l2_xconnect", { rx_sw_if_index: 2, tx_sw_if_index: 3 });
  await vpp.call("bridge_flags", { bd_id: 1, is_set: true, flags: ["BRIDGE_API_FLAG_LEARN"] });
  await vpp.call("l2_flags", { sw_if_index: 1, is_set: false, feature_bitmap: 4 });
  await vpp.call("bridge_domain_set_learn_limit", { bd_id: 1, learn_limit: 9 });
  await vpp.call("l2fib_add_del", { mac: host(1), bd_id: 1, sw_if_index: 1, static_mac: true });
  await vpp.call("l2fib_add_del", { mac: host(2), bd_id: 1, filter_mac: true });
  expect(await router.cli("show running-config")).toContain(`
create bridge-domain 1 uu-flood 0 mac-age 5 bd-tag "lab 1"
set bridge-domain learn-limit 1 9
set interface l2 bridge a 1 3
set interface l2 flood a disable
set interface l2 xconnect b c
set interface l2 bridge bvi0 1 bvi
l2fib add ${host(1)} 1 a static
l2fib add ${host(2)} 1 filter
`);
  expect(await dumped(vpp, "bridge_domain_dump", {})).toMatchObject([
    {
      ...settings,
      learn: true,
      bvi_sw_if_index: bvi,
      sw_if_details: [{ sw_if_index: 1, shg: 3 }, { sw_if_index: bvi }],
    },
  ]);
  expect(await dumped(vpp, "l2_xconnect_dump", {})).toMatchObject([{ rx_sw_if_index: 2, tx_sw_if_index: 3 }]);
  expect(await retvalOf(vpp, "bridge_domain_add_del_v2", { bd_id: 1 })).toBe(-119);
  expect(await retvalOf(vpp, "bridge_domain_add_del_v2", { bd_id: 1, is_add: false })).toBe(-120);
  await vpp.call("l2_fib_clear_table", {});
  expect(await dumped(vpp, "l2_fib_table_dump", { bd_id: ALL })).toMatchObject([
    { mac: "b0:b0:00:00:00:00", bvi_mac: true },
  ]);
});

test("a client hears of addresses that come, move and go", async () => {
  const router = await apiRouter(BRIDGED);
  const events = router.vpp.events("l2_macs_event");
  await router.vpp.call("want_l2_macs_events2", { max_macs_in_event: 1 });
  const nextEvent = async () => {
    await router.advanceSeconds(0.2);
    return (await events.next()).value.mac.map(({ action, sw_if_index }) => `${action.slice(21)} ${sw_if_index}`);
  };
  router.send("a", ...Array.from({ length: 11 }, (_, i) => between(host(i), EVERYONE)));
  expect([await nextEvent(), await nextEvent()]).toEqual([Array(10).fill("ADD 1"), ["ADD 1"]]);
  router.send("b", between(host(3), EVERYONE));
  expect(await nextEvent()).toEqual(["MOVE 2"]);
  await router.vpp.call("l2fib_flush_int", { sw_if_index: 2 });
  expect(await nextEvent()).toEqual(["DELETE 2"]);
});
