import { expect, test } from "bun:test";
import { readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { apiRouter, dumped } from "../../support/api.ts";
import { afterThisTest, scratchFolder } from "../../support/binary.ts";
import { testRouter } from "../../support/router.ts";

function temporaryName() {
  const name = `vpp-test-${crypto.randomUUID()}`;
  afterThisTest(() => rmSync(`/tmp/${name}`, { force: true }));
  return name;
}

function jsonFile(messages) {
  const path = join(scratchFolder(), "trace.json");
  writeFileSync(path, JSON.stringify(messages));
  return path;
}

async function tracedRouter() {
  const router = await apiRouter("", { startup: "api-trace { on }" });
  const { vpp } = router;
  const { sw_if_index } = await vpp.call("create_loopback", { mac_address: "02:00:00:00:00:07" });
  await vpp.call("create_vlan_subif", { sw_if_index, vlan_id: 5 });
  await vpp.call("sw_interface_set_flags", { sw_if_index, flags: ["IF_STATUS_API_FLAG_ADMIN_UP"] });
  await vpp.call("delete_loopback", { sw_if_index: 99 }).catch(() => {});
  await vpp.call("cli_inband", { cmd: "set interface tag loop0 uplink" });
  await dumped(vpp, "sw_interface_dump");
  return router;
}

test.each(["save", "save-json"])("what %s writes rebuilds the configuration on an empty router", async (verb) => {
  const [original, name] = [await tracedRouter(), temporaryName()];
  expect(await original.cli(`api trace ${verb} ${name}`)).toBe(`API trace saved to /tmp/${name}\n`);
  expect(statSync(`/tmp/${name}`).mode & 0o777).toBe(0o600);
  const copy = await apiRouter();
  expect(await copy.cli(`api trace replay /tmp/${name}`)).toBe(
    "Replayed 5 messages, and skipped 3 that change nothing\n1 were refused: `show log' says why\n",
  );
  expect(await dumped(copy.vpp, "sw_interface_dump")).toEqual(await dumped(original.vpp, "sw_interface_dump"));
  expect(await copy.cli("show running-config")).toBe(await original.cli("show running-config"));
});

test("a damaged file is refused before any of it is replayed", async () => {
  const [original, name] = [await tracedRouter(), temporaryName()];
  await original.cli(`api trace save ${name}`);
  writeFileSync(`/tmp/${name}`, readFileSync(`/tmp/${name}`).subarray(0, -9));
  const json = jsonFile([{ _msgname: "create_loopback" }, { _msgname: "create_loopback", mac_address: 1 }]);
  const router = await testRouter();
  expect(await router.refusal(`api trace replay /tmp/${name}`)).toContain("damaged or cut short");
  expect(await router.refusal(`api trace replay-json ${json}`)).toContain(`${json}: message 1: mac_address`);
  expect(await router.refusal(`api trace replay ${import.meta.path}`)).toContain("it is no API trace");
  expect(await router.cli("show interface")).not.toContain("loop");
});

test("first and last choose the messages", async () => {
  const file = jsonFile(
    [3, 4, 5, 6].map((user_instance) => ({ _msgname: "create_loopback_instance", is_specified: true, user_instance })),
  );
  const router = await testRouter(`api trace replay ${file} first 1 last 2`);
  expect((await router.cli("show interface")).match(/loop\d/g)).toEqual(["loop4", "loop5"]);
  expect(await router.cli(`api trace first 3 dump-file ${file}`)).toBe(
    "vl_api_create_loopback_instance_t:\n  mac_address: 00:00:00:00:00:00\n  is_specified: true\n  user_instance: 6\n",
  );
  expect(await router.refusal(`api trace tojson ${file} first 4`)).toContain("the trace has 4");
});

test("a trace that replays itself ends", async () => {
  const file = jsonFile([]);
  writeFileSync(file, JSON.stringify([{ _msgname: "cli_inband", cmd: `api trace replay ${file}` }]));
  expect(await (await testRouter()).cli(`api trace replay ${file}`)).toContain("1 were refused");
});

test("requests and replies are traced apart, up to nitems, and only while the trace is on", async () => {
  const router = await apiRouter();
  const names = async (words) => JSON.parse(await router.cli(`api trace ${words}`)).map(({ _msgname }) => _msgname);
  expect(await router.refusal("api trace dump")).toContain("not present");
  await router.cli("api trace on nitems 2\napi trace tx on");
  for (const name of ["show_version", "show_threads", "control_ping"]) await router.vpp.call(name);
  await router.cli("api trace off");
  await router.vpp.call("memclnt_keepalive");
  expect(await names("dump-json")).toEqual(["show_threads", "control_ping"]);
  expect(await names("tx dump-json first 2")).toEqual(["control_ping_reply", "memclnt_keepalive_reply"]);
  expect(await router.cli("api trace status")).toBe("RX trace: used 2 of 2 items, is not enabled, has wrapped\n");
  expect(await router.cli("api trace free\napi trace status")).toBe("RX trace: not yet configured.\n");
});

test("saving stays inside /tmp, and overwrites nothing", async () => {
  const [router, name] = [await testRouter("api trace on"), temporaryName()];
  writeFileSync(`/tmp/${name}`, "mine");
  expect(await router.refusal(`api trace save ${name}`)).toContain("already exists");
  expect(await router.refusal(`api trace save-json ${name}/x`)).toContain("not a plain file name");
  expect(readFileSync(`/tmp/${name}`, "utf8")).toBe("mine");
});
