/** How close the rates come is for the benchmark. That they are never exceeded holds under any load. */
import { expect } from "bun:test";
import { statsOf } from "../support/api.ts";
import { eventually, startRouter } from "../support/binary.ts";
import { hostBehind, routerOnHost, untilBuffersReturn, untilShown } from "../support/hosts.ts";
import { testNeeding } from "../support/requirements.ts";

const test = testNeeding("root", "ip", "ping", "tun", "two cores");
const WITH_THREAD = "cpu { corelist-hqos-threads 1 }";

for (const [driver, startup] of [
  ["host", ""],
  ["tap gso", WITH_THREAD],
  ["tun", ""],
]) {
  test(`TCP from a Linux host on "${driver}" arrives intact, in its pipe, and no faster than its rate`, async () => {
    const router = await routerOnHost("", { startup });
    const [near, far] = [await hostBehind(router, 1, driver), await hostBehind(router, 2, driver)];
    await router.cli(`set interface hqos ${far.link} enable
      set interface hqos profile ${far.link} profile 1 rate 16mbit
      set interface hqos pipe ${far.link} pipe 9 profile 1
      set interface hqos subscriber ${far.link} 10.2.0.0/24 pipe 9`);
    expect(await near.reaches("10.2.0.2", "-Q 184")).toBe(true);
    const startMs = performance.now();
    expect(await near.echoFrom(far, "10.2.0.2", 2)).toBe("intact");
    expect(performance.now() - startMs).toBeGreaterThan(1000);
    const [bulk, pings] = JSON.parse(await router.cli(`show hqos queue ${far.link} pipe 9 | json`));
    expect([bulk, pings]).toMatchObject([
      { tc: 0, queue: 0 },
      { tc: 3, queue: 2 },
    ]);
    expect(bulk.bytes).toBeWithin(2 ** 21, 1514 * bulk.packets);
    const sent = statsOf(router)(`/hqos/${far.link}/sent`);
    expect(sent[0][9 * 16 + 14]).toMatchObject({ packets: pings.packets, bytes: pings.bytes });
  });
}

test("under a flood, a scheduler can be moved, resized, disabled and deleted, and every buffer returns", async () => {
  const shape = "set interface hqos loop0 enable\nset interface hqos subport loop0 subport 0 rate 1mbit";
  const router = await startRouter(
    `create packet-generator interface pg0
    loopback create
    set interface state pg0 up
    set interface state loop0 up
    set interface l2 xconnect pg0 loop0
    ${shape}
    packet-generator new { name flood limit 0 rate 2e5 size 60-60 interface pg0 node ethernet-input
      data { IP4: 1.2.3 -> 4.5.6 UDP: 10.0.0.2 -> 10.0.1.0 - 10.0.1.255 UDP: 1 -> 2 incrementing 12 } }
    packet-generator enable`,
    { startup: WITH_THREAD },
  );
  expect(await router.cli("show threads")).toMatch(/^1 +vpp_hqos-threads_0 +hqos-threads \d+ +\S+ \S+ +1 /m);
  for (const change of [
    "set interface hqos placement loop0 thread 0",
    "set interface hqos pktfield loop0 id pipe offset 26 mask ff",
    "set interface hqos placement loop0 thread 1",
    "set interface hqos port loop0 pipes 256",
    `set interface hqos loop0 disable\n${shape}`,
    "delete loopback interface intfc loop0\npacket-generator disable",
  ]) {
    await router.cli("clear hqos");
    await untilShown(router, "show hqos queue loop0 | json", /"packets": ?[1-9]/);
    await eventually(() => statsOf(router)("/hqos/loop0/queued") > 0);
    await router.cli(change);
  }
  await untilBuffersReturn(router);
});
