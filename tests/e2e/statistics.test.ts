import { expect, test } from "bun:test";
import { join } from "node:path";
import { apiClient, statsOf } from "../support/api.ts";
import { eventually, runBinary, scratchFolder, startRouter } from "../support/binary.ts";

const SETUP = `create packet-generator interface pg0 hw-addr 02:00:00:00:00:01
  create packet-generator interface pg1
  set interface state pg0 up
  set interface state pg1 up
  set interface ip address pg0 192.0.2.1/24
  set interface ip address pg1 198.51.100.1/24
  adjacency counters enable
  packet-generator new { name s limit 5 size 100-100 interface pg0 node ethernet-input
    data { IP4: 2.0.2 -> 02:00:00:00:00:01 UDP: 192.0.2.2 -> 10.0.0.1 UDP: 1 -> 2 incrementing 8 } }`;

test.each([0, 1])(
  "with %d workers, a program finds its packets counted as soon as it has its reply",
  async (workers) => {
    const router = await startRouter(SETUP, { startup: `cpu { workers ${workers} } statseg { per-node-counters on }` });
    const vpp = await apiClient(join(router.folder, "api.sock"));
    const stats = statsOf(router);
    const send = () => vpp.call("pg_enable_disable");
    await send();
    expect(stats("/if/drops")[workers]).toEqual([0, 5, 0]);
    expect(stats("/node/errors").flat()).toContain(5);
    const neighbor = { sw_if_index: 2, mac_address: "02:00:00:00:00:09", ip_address: "198.51.100.2" };
    const adjacency = await vpp.call("ip_neighbor_add_del", { is_add: true, neighbor });
    // Enough routes for the counters to outgrow their first place.
    await router.cli("ip route add count 100 16.0.0.0/24 via drop");
    const paths = [{ sw_if_index: 2, nh: { address: { ip4: neighbor.ip_address } } }];
    const route = await vpp.call("ip_route_add_del", { route: { prefix: "10.0.0.0/8", paths } });
    await send();
    expect(stats("/interfaces/pg0/rx")).toHaveLength(workers + 1);
    expect(stats("/interfaces/pg0/rx")[workers]).toEqual([{ packets: 10, bytes: 1000 }]);
    expect(stats("/net/route/to")[workers][route.stats_index]).toEqual({ packets: 5, bytes: 430 });
    expect(stats("/net/adjacency")[workers][adjacency.stats_index].packets).toBe(5);
    expect(stats("/nodes/pg1-tx/vectors")[workers]).toEqual([5]);
  },
);

test("names and links follow the interfaces, without any client asking again", async () => {
  const router = await startRouter("loop create\nloop create");
  const stats = statsOf(router);
  expect(stats("/if/names")).toEqual(["local0", "loop0", "loop1"]);
  await router.cli("delete loopback interface intfc loop0");
  await eventually(() => stats("/if/names")[1] === "deleted");
  expect([stats("/interfaces/loop0/rx"), stats("/interfaces/loop1/drops")]).toEqual([undefined, [[0]]]);
});

test("vpp stats prints what matches, as text or JSON", async () => {
  const router = await startRouter(`${SETUP}\npacket-generator enable`);
  const stats = (...args) => runBinary(["stats", "-s", join(router.folder, "stats.sock"), ...args]);
  expect((await stats("pg0/rx$", "num_worker")).stdout).toBe(
    "0.00 /sys/num_worker_threads\n[0 @ 0]: 5 packets, 500 bytes /interfaces/pg0/rx\n",
  );
  expect(JSON.parse((await stats("--json", "^/if/names")).stdout)).toEqual({ "/if/names": ["local0", "pg0", "pg1"] });
  expect(await stats("(")).toMatchObject({ status: 1, stderr: expect.stringContaining("no regular expression") });
  expect(await stats("nonsense")).toMatchObject({ status: 1, stderr: expect.stringContaining("no counter") });
  await router.stop();
  expect(await stats()).toMatchObject({ status: 1, stderr: expect.stringContaining("cannot connect") });
});

test("a router takes over the sockets that a killed one left", async () => {
  const folder = scratchFolder();
  await (await startRouter("", { folder })).stop("SIGKILL");
  const router = await startRouter("loop create", { folder });
  expect(statsOf(router)("/if/names")).toEqual(["local0", "loop0"]);
  expect(router.log).toBe("");
});

test("the Prometheus endpoint is off until it is enabled, and then on loopback", async () => {
  const probe = Bun.listen({ hostname: "127.0.0.1", port: 0, socket: { data() {} } });
  const { port } = probe;
  const router = await startRouter("loop create");
  const url = `http://127.0.0.1:${port}/metrics`;
  expect(await router.cli("show prometheus")).toBe("disabled\n");
  expect(await router.refusal(`prometheus enable port ${port}`)).toContain("cannot listen");
  probe.stop(true);
  expect(await router.cli(`prometheus enable port ${port}\nshow prometheus`)).toBe(`listening at ${url}\n`);
  expect(await (await fetch(url)).text()).toContain('vpp_if_drops_total{interface="loop0"} 0\n');
  expect((await fetch(`${url}/other`)).status).toBe(404);
  expect(await router.cli("show running-config")).toContain(`prometheus enable address 127.0.0.1 port ${port}\n`);
  await router.cli("prometheus disable");
  await expect(fetch(url)).rejects.toThrow();
  await startRouter("", { startup: `prometheus { enable port ${port} }` });
  expect((await fetch(url)).status).toBe(200);
});
