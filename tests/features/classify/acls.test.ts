import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { apiRouter, dumped, retvalOf } from "../../support/api.ts";
import { frame, HOSTS, ip, twoLinks, udp } from "../../support/packets.ts";
import { testRouter } from "../../support/router.ts";
import { conversation } from "../acl/support.ts";
import { BRIDGED, between, EVERYONE, host, reached } from "../l2/support.ts";

const toPort = (port) => ({ ports: [9, port] });

test.each([
  [4, "input acl intfc in"],
  [6, "input acl intfc in"],
  [4, "output acl intfc out"],
  [6, "output acl intfc out"],
])("IPv%i %s: the first table with a match decides, and else the last one's miss", async (family, where) => {
  const router = await twoLinks(`
    classify table mask l3 ip${family} src acl-miss-next deny
    classify table mask l3 ip${family} proto l4 dst_port next-table 0
    classify session table-index 1 acl-hit-next deny match l3 ip${family} proto 17 l4 dst_port 53
    classify session table-index 1 match l3 ip${family} proto 17 l4 dst_port 54
    set interface ${where} ip${family}-table 1`);
  const { forth } = conversation(router, family);
  const verdicts = () => [53, 54, 55].map((port) => forth(udp, toPort(port)));
  expect(verdicts()).toEqual([false, true, false]);
  await router.cli(`classify session table-index 0 match l3 ip${family} src ${HOSTS[family].near}`);
  expect(verdicts()).toEqual([false, true, true]);
  await router.cli(`set interface ${where} ip${family}-table 1 del`);
  expect(verdicts()).toEqual([true, true, true]);
});

test("sessions come and go as in a map, and their room is used again", async () => {
  const router = await twoLinks(`classify table mask l3 ip4 l4 dst_port memory-size 1000 buckets 1
    set interface input acl intfc in ip4-table 0`);
  const { forth } = conversation(router, 4);
  const denied = new Set();
  const property = fc.asyncProperty(fc.nat(15), fc.nat(15), async (changed, probed) => {
    const words = denied.delete(changed) ? "del" : denied.add(changed) && "acl-hit-next deny";
    await router.cli(`classify session table-index 0 ${words} match l3 ip4 l4 dst_port ${changed}`);
    expect(forth(udp, toPort(probed))).toBe(!denied.has(probed));
  });
  await fc.assert(property, { numRuns: 200 });
});

test("a packet that misses only because it is cut short is dropped", async () => {
  const router = await twoLinks("classify table mask l3 ip4 l4 dst_port\nset interface input acl intfc in ip4-table 0");
  const cut = ip({ from: "10.0.0.2", to: "10.1.0.2", protocol: 17, payload: Buffer.of(0, 9, 0) });
  expect(router.send("in", frame(cut)).drops).toEqual({ "ip4-inacl: truncated or malformed header": 1 });
});

test.each([4, 6])(
  "IPv%i: a session routes its packets in another table, which lasts as long as it does",
  async (family) => {
    const session = `classify session table-index 0 match l3 ip${family} l4 dst_port 80`;
    const router = await twoLinks(`classify table mask l3 ip${family} l4 dst_port
    ${session} action set-ip${family}-fib-id 9
    ip route add ${family === 4 ? "0.0.0.0/0" : "::/0"} table 9 via ${HOSTS[family].near} in
    set interface input acl intfc in ip${family}-table 0`);
    const { near: from, remote: to } = HOSTS[family];
    const { out } = router.send("in", ...[80, 81, 81].map((port) => frame(udp({ from, to, ...toPort(port) }))));
    expect([out("in").length, out("out").length]).toEqual([1, 2]);
    await router.cli(`${session} del`);
    expect(await router.cli("show ip table\nshow ip6 table")).not.toContain("VRF:9");
  },
);

test("switched frames are filtered on the way in and on the way out", async () => {
  const router = await testRouter(`${BRIDGED}
    classify table mask l2 src
    classify table mask l2 src miss-next deny
    classify session table-index 0 hit-next deny match l2 src ${host(1)}
    classify session table-index 1 match l2 src ${host(2)}
    set interface input acl intfc a l2-table 0
    set interface output acl intfc c l2-table 1`);
  expect([1, 2, 3].map((from) => reached(router.send("a", between(host(from), EVERYONE))))).toEqual(["", "bcd", "bd"]);
  expect(await router.cli("show outacl type l2")).toBe(
    " Intfc idx      Classify table\t\tInterface name\n         3                   1\t\tc\n",
  );
});

test("what is refused changes nothing, and the running configuration keeps the indices", async () => {
  const router = await twoLinks(`classify filter pcap mask l2 src match l2 src ${host(1)}
    classify table mask l2 dst\nclassify table mask l2 src next-table 1
    classify session table-index 2 opaque-index 4 action set-ip4-fib-id 3 match l2 src ${host(1)}
    set interface input acl intfc in ip4-table 2`);
  const before = await router.cli("show running-config");
  for (const [line, message] of [
    ["classify table table 1 del", "the next table of table 2"],
    ["classify table table 2 del-chain", "in use on the input of in"],
    ["classify table table 1 next-table 2", "leads back"],
    ["classify table table 0 del", "unknown table"],
    ["classify table mask l2 src miss-next 5", "not supported"],
    [`classify session table-index 1 match l2 src ${host(1)}`, "which the mask leaves out"],
    [`classify session table-index 1 del match l2 dst ${host(1)}`, "no such session"],
    ["set interface input acl intfc in ip4-table 1 del", "is not the ip4 input ACL"],
  ])
    expect(await router.refusal(line)).toContain(message);
  expect(await router.cli("show running-config")).toBe(before);
  const rebuilt = await testRouter("create test-interface in\ncreate test-interface out");
  await rebuilt.cli(before.slice(before.indexOf("# features")));
  expect(await rebuilt.cli("show classify tables verbose | exclude heap|key|^.[0-9]")).toBe(
    await router.cli("show classify tables verbose | exclude heap|key|^.[0-9]"),
  );
});

test("messages give masks and matches in vectors", async () => {
  const { vpp } = await apiRouter("loop cr");
  const vector = (value) => [...Buffer.concat([Buffer.alloc(10), Buffer.of(value)], 16)];
  const table = { is_add: true, skip_n_vectors: 1, miss_next_index: 0, mask: vector(255) };
  expect(await vpp.call("classify_add_del_table", table)).toMatchObject({ new_table_index: 0, match_n_vectors: 1 });
  const session = { is_add: true, table_index: 0, opaque_index: 5 };
  await vpp.call("classify_add_del_session", { ...session, match: [...vector(1), ...vector(10)] });
  expect(await retvalOf(vpp, "classify_add_del_session", { ...session, match: vector(10) })).toBe(-7);
  const none = 0xffffffff;
  const applied = { sw_if_index: 1, ip4_table_index: none, ip6_table_index: 0, l2_table_index: none, is_add: true };
  await vpp.call("input_acl_set_interface", applied);
  expect(await retvalOf(vpp, "output_acl_set_interface", { ...applied, l2_table_index: 3 })).toBe(-65);
  expect(await vpp.call("classify_table_by_interface", { sw_if_index: 1 })).toMatchObject({
    ip6_table_id: 0,
    l2_table_id: none,
  });
  expect(await vpp.call("classify_table_info", { table_id: 0 })).toMatchObject({
    active_sessions: 1,
    mask: vector(255),
  });
  expect(await dumped(vpp, "classify_session_dump", { table_id: 0 })).toMatchObject([
    { opaque_index: 5, match: vector(10) },
  ]);
});
