import { expect, test } from "bun:test";
import { RETVALS } from "../../../lib/api/errors.ts";
import { apiRouter, dumped, retvalOf } from "../../support/api.ts";

const UP = ["IF_STATUS_API_FLAG_ADMIN_UP", "IF_STATUS_API_FLAG_LINK_UP"];
const subFlags = (...names) => names.map((name) => `SUB_IF_API_FLAG_${name}`);

test("what the messages set, the dump and the CLI show", async () => {
  const router = await apiRouter();
  const { vpp } = router;
  const { sw_if_index } = await vpp.call("create_loopback_instance", { is_specified: true, user_instance: 4 });
  await vpp.call("sw_interface_set_flags", { sw_if_index, flags: UP });
  await vpp.call("sw_interface_set_mtu", { sw_if_index, mtu: [1500, 1400] });
  await vpp.call("sw_interface_set_mac_address", { sw_if_index, mac_address: "02:00:00:00:00:09" });
  await vpp.call("sw_interface_tag_add_del", { is_add: true, sw_if_index, tag: "to the core" });
  expect(await dumped(vpp, "sw_interface_dump", { name_filter_valid: true, name_filter: "LOOP" })).toMatchObject([
    {
      interface_name: "loop4",
      flags: UP,
      mtu: [1500, 1400, 0, 0],
      l2_address: "02:00:00:00:00:09",
      tag: "to the core",
    },
  ]);
  expect(await router.cli("show interface loop4")).toMatch(/up\s+1500\/1400\/0\/0/);
  expect(await router.cli("show running-config")).toContain('set interface tag loop4 "to the core"');
});

test("a refused request changes nothing, and has VPP's return value", async () => {
  const { vpp } = await apiRouter("loop create\ncreate sub loop0 5");
  const before = await dumped(vpp, "sw_interface_dump");
  for (const [name, request, retval] of [
    ["sw_interface_set_flags", { sw_if_index: 9 }, "INVALID_SW_IF_INDEX"],
    ["sw_interface_set_mtu", { sw_if_index: 1, mtu: [1500, 5] }, "INVALID_VALUE"],
    ["create_loopback_instance", { is_specified: true }, "INSTANCE_IN_USE"],
    ["delete_loopback", { sw_if_index: 2 }, "INVALID_SW_IF_INDEX"],
    ["delete_subif", { sw_if_index: 1 }, "INVALID_SW_IF_INDEX"],
    ["pg_delete_interface", { sw_if_index: 0 }, "INVALID_SW_IF_INDEX"],
    ["create_vlan_subif", { sw_if_index: 1, vlan_id: 5000 }, "INVALID_VLAN"],
    ["l2_interface_vlan_tag_rewrite", { sw_if_index: 2, vtr_op: 4 }, "INVALID_VLAN_TAG_COUNT"],
    ["pg_create_interface_v3", { pg_flags: ["PG_API_FLAG_GRO_COALESCE"] }, "UNIMPLEMENTED"],
  ]) {
    expect([name, await retvalOf(vpp, name, request)]).toEqual([name, RETVALS[retval]]);
  }
  expect(await dumped(vpp, "sw_interface_dump")).toEqual(before);
  expect(await dumped(vpp, "sw_interface_dump", { sw_if_index: 9 })).toEqual([]);
});

test.each([
  [subFlags("NO_TAGS"), 0, 0],
  [subFlags("DEFAULT"), 0, 0],
  [subFlags("ONE_TAG", "OUTER_VLAN_ID_ANY"), 0, 0],
  [subFlags("TWO_TAGS", "DOT1AD", "EXACT_MATCH"), 30, 40],
  [subFlags("TWO_TAGS", "INNER_VLAN_ID_ANY"), 30, 0],
])("a sub-interface with %j is dumped as it was created", async (sub_if_flags, outer_vlan_id, inner_vlan_id) => {
  const { vpp } = await apiRouter("loop create");
  const { sw_if_index } = await vpp.call("create_subif", {
    sw_if_index: 1,
    sub_id: 70,
    sub_if_flags,
    outer_vlan_id,
    inner_vlan_id,
  });
  expect(await dumped(vpp, "sw_interface_dump", { sw_if_index })).toMatchObject([
    {
      sup_sw_if_index: 1,
      sub_id: 70,
      sub_if_flags,
      sub_outer_vlan_id: outer_vlan_id,
      sub_inner_vlan_id: inner_vlan_id,
    },
  ]);
});

test("a tag rewrite is the same in the API, the CLI and the running configuration", async () => {
  const router = await apiRouter("loop create\ncreate sub loop0 5");
  const rewrite = async () => {
    const [{ vtr_op, vtr_push_dot1q, vtr_tag1, vtr_tag2 }] = await dumped(router.vpp, "sw_interface_dump", {
      sw_if_index: 2,
    });
    return [vtr_op, vtr_push_dot1q, vtr_tag1, vtr_tag2];
  };
  await router.vpp.call("l2_interface_vlan_tag_rewrite", { sw_if_index: 2, vtr_op: 6, tag1: 7, tag2: 8 });
  expect(await router.cli("show running-config")).toContain(
    "set interface l2 tag-rewrite loop0.5 translate 1-2 dot1ad 7 8\n",
  );
  await router.cli("set interface l2 tag-rewrite loop0.5 push dot1q 9");
  expect(await rewrite()).toEqual([1, 1, 9, 0]);
  expect(await router.refusal("set interface l2 tag-rewrite loop0.5 translate 1-2 dot1q 9")).toContain("give one of");
  expect(await router.cli("set interface l2 tag-rewrite loop0.5 disable\nshow interface vtr loop0.5")).toBe(
    "loop0.5: none\n",
  );
});

test("a subscriber hears of each change of state and of deletion, until it stops", async () => {
  const router = await apiRouter("loop create\nloop create");
  const { vpp } = router;
  const events = vpp.events("sw_interface_event");
  await vpp.call("want_interface_events", { enable_disable: 1, pid: 42 });
  await router.cli("set int state loop0 up\nset int mtu 1500 loop0\ndelete loopback interface intfc loop0");
  await vpp.call("want_interface_events");
  await router.cli("set int state loop1 up");
  await vpp.call("control_ping");
  vpp.close();
  expect(await Array.fromAsync(events)).toEqual([
    { pid: 42, sw_if_index: 1, flags: UP, deleted: false },
    { pid: 42, sw_if_index: 1, flags: [], deleted: false },
    { pid: 42, sw_if_index: 1, flags: [], deleted: true },
  ]);
});
