import { expect, test } from "bun:test";
import { existsSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { apiClient, dumped, TRANSPORT } from "../support/api.ts";
import { afterThisTest, BINARY, runBinary, runProgram, startRouter } from "../support/binary.ts";
import { gatewayScript, newHost, routerOnHost, wire } from "../support/hosts.ts";
import { testNeeding } from "../support/requirements.ts";

const socketOf = (router) => join(router.folder, "api.sock");
const FLAGS = TRANSPORT === "socket" ? [] : ["--shared-memory"];
const ROOT = join(import.meta.dir, "../..");

test("vpp api prints replies as JSON, and fails when the router refuses", async () => {
  const router = await startRouter();
  const api = (args, options) => runBinary(["api", "-s", socketOf(router), ...FLAGS, ...args], options);
  expect(
    JSON.parse((await api(["create_loopback", "-"], { input: '{"mac_address": "02:00:00:00:00:07"}' })).stdout),
  ).toEqual({
    _msgname: "create_loopback_reply",
    _crc: "5383d31f",
    retval: 0,
    sw_if_index: 1,
  });
  expect(JSON.parse((await api(["sw_interface_dump"])).stdout)).toMatchObject([
    { interface_name: "local0" },
    { _msgname: "sw_interface_details", l2_address: "02:00:00:00:00:07" },
  ]);
  expect((await api(["af_packet_dump"])).stdout).toBe("[]\n");
  const refused = await api(["delete_loopback", '{"sw_if_index": 9}']);
  expect([refused.status, JSON.parse(refused.stdout).retval]).toEqual([1, -2]);
  expect(refused.stderr).toContain("INVALID_SW_IF_INDEX");
  expect((await api(["show_versoin"])).stderr).toContain("did you mean `show_version'?");
  expect((await api(["show_version", "{"])).stderr).toContain("it is not JSON");
  expect((await api([])).stdout).toMatch(/^create_loopback +Create a loopback/m);
});

test("vpp api --watch prints the events that its request asked for", async () => {
  const router = await startRouter("loop create\nset int state loop0 up\nset int ip address loop0 192.0.2.1/24");
  const request = JSON.stringify({ address: "192.0.2.1", repeat: 2, interval: 1 });
  const argv = [
    BINARY,
    "api",
    "-s",
    socketOf(router),
    ...FLAGS,
    "--watch",
    "ping_finished_event",
    "want_ping_finished_events",
    request,
  ];
  const child = Bun.spawn(argv);
  afterThisTest(() => child.kill());
  let output = "";
  for await (const bytes of child.stdout) {
    output += Buffer.from(bytes);
    if (output.includes("reply_count")) break;
  }
  expect(output).toContain('"request_count":2,"reply_count":2}');
});

test("the TypeScript example of docs/api.md runs", async () => {
  const router = await startRouter();
  const [, example] = /```ts\n(import.*?)```/s.exec(readFileSync(join(ROOT, "docs/api.md"), "utf8"));
  const file = join(router.folder, "example.ts");
  writeFileSync(file, example.replace("vpp/client", `${ROOT}/lib/app/client.ts`).replace("/run/vpp", router.folder));
  expect(await runProgram([process.execPath, file])).toMatchObject({
    status: 0,
    stdout: "local0\nloop0\nloop0 is up\n",
  });
  expect(await router.cli("show ip fib 10.0.255.0/24")).toContain("10.0.255.0/24");
});

test("a router that dies leaves its requests in a post-mortem file, and one that stops does not", async () => {
  const files = [];
  for (const signal of ["SIGABRT", "SIGTERM"]) {
    const router = await startRouter("", { startup: "api-trace { on }" });
    const file = `/tmp/api_post_mortem.${router.process.pid}`;
    afterThisTest(() => rmSync(file, { force: true }));
    await (await apiClient(socketOf(router))).call("create_loopback");
    await router.stop(signal).catch((fatal) => {
      expect(fatal.message).toContain(`API trace saved to ${file}`);
      router.log = "";
    });
    files.push(file);
  }
  expect(files.map((file) => existsSync(file))).toEqual([true, false]);
  expect(await (await startRouter()).cli(`api trace replay ${files[0]}\nshow interface`)).toContain("loop0");
});

testNeeding("root")("the sockets are for their owner, and for the configured group", async () => {
  const access = ({ folder }) =>
    ["api.sock", "api.sock.shm", "stats.sock"]
      .map((name) => statSync(join(folder, name)))
      .map(({ mode, gid }) => [mode & 0o777, gid]);
  expect(access(await startRouter())).toEqual(Array(3).fill([0o600, 0]));
  expect(access(await startRouter("", { startup: "unix { gid 4321 }" }))).toEqual(Array(3).fill([0o660, 4321]));
});

testNeeding(
  "root",
  "tun",
  "ip",
  "ping",
)("hosts talk through a tap and a host interface that a program made", async () => {
  const router = await routerOnHost();
  const [first, second] = [await newHost(), await newHost()];
  const vpp = await apiClient(socketOf(router));
  await wire(router.host, "e2", second, "eth0");
  const tap = await vpp.call("tap_create_v3", {
    host_namespace_set: true,
    host_namespace: first.name,
    host_if_name_set: true,
    host_if_name: "eth0",
    tap_flags: ["TAP_API_FLAG_GSO"],
  });
  const host = await vpp.call("af_packet_create_v3", { host_if_name: "e2", mode: "AF_PACKET_API_MODE_ETHERNET" });
  await vpp.call("sw_interface_set_rx_mode", { sw_if_index: tap.sw_if_index, mode: "RX_MODE_API_ADAPTIVE" });
  await router.cli(`${gatewayScript("tap0", 1)}\n${gatewayScript("host-e2", 2)}`);
  await Promise.all([first.joinSide(1), second.joinSide(2)]);
  expect(await first.reaches("10.2.0.2")).toBe(true);
  expect(await dumped(vpp, "sw_interface_tap_v2_dump")).toMatchObject([{ dev_name: "tap0", host_if_name: "eth0" }]);
  expect(await dumped(vpp, "af_packet_dump")).toEqual([{ sw_if_index: host.sw_if_index, host_if_name: "e2" }]);
  const queues = await dumped(vpp, "sw_interface_rx_placement_dump", { sw_if_index: 0xffffffff });
  expect(queues.map(({ mode }) => mode)).toEqual(["RX_MODE_API_ADAPTIVE", "RX_MODE_API_INTERRUPT"]);
  await vpp.call("tap_delete_v2", { sw_if_index: tap.sw_if_index });
  await vpp.call("af_packet_delete", { host_if_name: "e2" });
  expect([await dumped(vpp, "sw_interface_dump"), await first.device("eth0")]).toMatchObject([
    [{ sw_if_index: 0 }],
    undefined,
  ]);
});
