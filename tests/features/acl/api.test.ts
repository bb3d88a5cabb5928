import { expect, test } from "bun:test";
import { apiRouter, dumped, retvalOf } from "../../support/api.ts";
import { testRouter } from "../../support/router.ts";
import { INTERFACES } from "../l2/support.ts";

const NEW = 0xffffffff;
const RULE = {
  is_permit: "ACL_ACTION_API_PERMIT_REFLECT",
  src_prefix: "2001:db8::/32",
  dst_prefix: "::/0",
  proto: 6,
  srcport_or_icmptype_first: 0,
  srcport_or_icmptype_last: 65535,
  dstport_or_icmpcode_first: 80,
  dstport_or_icmpcode_last: 81,
  tcp_flags_mask: 18,
  tcp_flags_value: 2,
};

test("messages create, apply and list ACLs, and refuse with VPP's numbers", async () => {
  const { vpp } = await apiRouter(INTERFACES);
  expect(await vpp.call("acl_plugin_get_version", {})).toMatchObject({ major: 1 });
  for (const index of [0, 1])
    expect(await vpp.call("acl_add_replace", { acl_index: NEW, tag: "web", r: [RULE] })).toMatchObject({
      acl_index: index,
    });
  await vpp.call("acl_interface_set_acl_list", { sw_if_index: 1, n_input: 1, acls: [1, 0] });
  await vpp.call("acl_interface_add_del", { sw_if_index: 1, is_input: false, acl_index: 1 });
  await vpp.call("acl_interface_set_etype_whitelist", { sw_if_index: 2, n_input: 1, whitelist: [5, 6] });
  expect(await retvalOf(vpp, "acl_del", { acl_index: 1 })).toBe(-142);
  expect(await retvalOf(vpp, "acl_del", { acl_index: 0 })).toBe(-143);
  expect(await retvalOf(vpp, "acl_interface_set_acl_list", { sw_if_index: 1, acls: [0, 9] })).toBe(-6);
  expect(await retvalOf(vpp, "acl_add_replace", { acl_index: 0, r: [{ ...RULE, dst_prefix: "0.0.0.0/0" }] })).toBe(-7);
  expect(await dumped(vpp, "acl_dump", { acl_index: 0 })).toMatchObject([{ tag: "web", r: [RULE] }]);
  expect(await dumped(vpp, "acl_interface_list_dump", { sw_if_index: 1 })).toMatchObject([
    { n_input: 1, acls: [1, 0, 1] },
  ]);
  expect(await dumped(vpp, "acl_interface_etype_whitelist_dump", { sw_if_index: NEW })).toMatchObject([
    { sw_if_index: 2, n_input: 1, whitelist: [5, 6] },
  ]);
});

test("the running configuration rebuilds ACLs of any length under their indices", async () => {
  const router = await apiRouter();
  const many = Array.from({ length: 4100 }, (_, i) => ({ ...RULE, srcport_or_icmptype_first: i }));
  for (const r of [[], [], many, [{ ...RULE, proto: 0 }]])
    await router.vpp.call("acl_add_replace", { acl_index: NEW, tag: "a,b", r });
  await router.vpp.call("acl_del", { acl_index: 0 });
  const script = await router.cli("show running-config");
  const rebuilt = await testRouter(script);
  expect(await rebuilt.cli("show running-config")).toBe(script);
  expect(await rebuilt.cli("show acl-plugin acl index 2")).toBe(await router.cli("show acl-plugin acl index 2"));
});
