import { expect, test } from "bun:test";
import { fstatSync, ftruncateSync, writeSync } from "node:fs";
import { prometheusLines } from "../../lib/api/stats/prometheus.ts";
import { StatsPublisher } from "../../lib/features/statistics/index.ts";
import { ROUTER_MAC, transportFrame } from "../support/frames.ts";
import { testRouter } from "../support/router.ts";

const SETUP = `create test-interface e0 mac ${ROUTER_MAC}\nset interface state e0 up`;

test("the segment does not exist until a client asks, and no client can change it", async () => {
  const router = await testRouter();
  expect(await router.cli("show statistics segment /sys/boottime verbose")).toContain("Segment: 0 bytes used");
  const { fd } = router.router.get(StatsPublisher).open();
  expect(fstatSync(fd).blocks * 512).toBeLessThan(1 << 20);
  expect(() => writeSync(fd, "x")).toThrow("EPERM");
  expect(() => ftruncateSync(fd, 0)).toThrow("EPERM");
});

test("show statistics segment lists the entries, and names the nearest to a wrong one", async () => {
  const router = await testRouter(SETUP, { startup: "statseg { per-node-counters onupdate-interval 1 }" });
  const listed = await router.cli("show statistics segment");
  for (const row of [
    /^\/if\/rx +CMainPtr +2$/m,
    /^\/interfaces\/e0\/drops +Symlink +1$/m,
    /^\/nodes\/e0-tx\/calls /m,
  ]) {
    expect(listed).toMatch(row);
  }
  expect(await router.refusal("show statistics segment /if/nmes")).toContain("did you mean `/if/names'?");
});

test("Prometheus gets sums over the threads, with names for labels", async () => {
  const router = await testRouter(`${SETUP}\nloop create\ndelete loopback interface intfc loop0`, {
    startup: "cpu { workers 2 }",
  });
  router.send("e0", transportFrame(), transportFrame(), Buffer.alloc(5));
  const lines = [...prometheusLines(router.router.statistics)];
  expect(lines.filter((line) => line.includes("vpp_if_rx_packets"))).toEqual([
    "# TYPE vpp_if_rx_packets_total counter",
    'vpp_if_rx_packets_total{interface="local0"} 0',
    'vpp_if_rx_packets_total{interface="e0"} 3',
  ]);
  expect(lines).toContain('vpp_if_rx_bytes_total{interface="e0"} 113');
  expect(lines).toContain('vpp_node_errors_total{node="ethernet-input",reason="frame shorter than its header"} 1');
  expect(lines).toContain("vpp_sys_num_worker_threads 2");
  expect(lines.filter((line) => !/^(# TYPE \w+ (counter|gauge)|\w+(\{.+\})? [\d.]+)$/.test(line))).toEqual([]);
});

test("the input rate is that of the last interval", async () => {
  const router = await testRouter(SETUP, { startup: "statseg { update-interval 2 }" });
  const rate = async () => Number((await router.cli("show statistics segment /sys/input_rate")).match(/\d+$/m));
  expect(await rate()).toBe(0);
  router.send("e0", ...Array(10).fill(transportFrame()));
  await router.advanceSeconds(2);
  expect(await rate()).toBe(5);
  await router.advanceSeconds(2);
  expect(await rate()).toBe(0);
});
