import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { formatRate, parseRate } from "../../../lib/features/hqos/rates.ts";
import { apiRouter, dumped, retvalOf } from "../../support/api.ts";
import { testRouter } from "../../support/router.ts";
import { expanded, frameOf, labelledPort, shapedPort, times } from "./support.ts";

const hqosLines = async (router) => (await router.cli("show running-config")).match(/^set interface hqos .*/gm) ?? [];

test("the defaults show in VPP's layout", async () => {
  const row = "0/0 0/1 0/2 0/3 1/0 1/1 1/2 1/3 2/0 2/1 2/2 2/3 3/0 3/1 3/2 3/3";
  const shown = await (await shapedPort("set dpdk interface hqos subport out subport 0 rate 120000000")).cli(
    "show dpdk interface hqos out",
  );
  for (const part of [
    `  Packet field 0: slab position =    0, slab bitmask = 0x0000000000000000   (subport)
  Packet field 1: slab position =   40, slab bitmask = 0x0000000fff000000   (pipe)
  Packet field 2: slab position =    8, slab bitmask = 0x00000000000000fc   (tc)`,
    `  [ 0 .. 15]: ${row}\n  [16 .. 31]: ${row}`,
    `Port:
  Rate = 1250000000 bytes/second
  MTU = 1514 bytes
  Frame overhead = 24 bytes
  Number of subports = 1
  Number of pipes per subport = 4096
  Packet queue size: TC0 = 64, TC1 = 64, TC2 = 64, TC3 = 64 packets`,
    `Subport 0:
  Rate = 120000000 bytes/second
  Token bucket size = 1000000 bytes
  Traffic class rate: TC0 = 120000000, TC1 = 120000000, TC2 = 120000000, TC3 = 120000000 bytes/second
  TC period = 10 milliseconds
Pipe profile 0:`,
    "  TC3 WRR weights: Q0 = 1, Q1 = 1, Q2 = 1, Q3 = 1",
  ]) {
    expect(shown).toContain(part);
  }
});

const EVERY_SETTING = expanded(`set interface hqos out enable
+ placement thread 0
+ port rate 1gbit bktsize 20000 overhead 38 subports 2 pipes 8192 match source
+ subport subport 1 rate 100mbit bktsize 1560 tc1 1234567 period 20
+ profile profile 0 tc0 64kbit
+ profile profile 3 rate 50mbit weights2 8,4,2,1
+ pipe subport 1 pipe 0-9,8000 profile 3
+ class tc 3 queue-size 256 codel target 2.5
+ pktfield id pipe offset 8 mask 0x0000000000001fff
+ tctbl entry 0,8-9 tc 3 queue 1
+ subscriber 10.0.0.0/24 subport 1 pipe 8001
+ subscriber 2001:db8::/56 subport 0 pipe 7`);

test("the running configuration has every setting, and disabling forgets them", async () => {
  const router = await shapedPort(EVERY_SETTING);
  expect(await hqosLines(router)).toEqual(EVERY_SETTING.split("\n"));
  await router.cli("set dpdk interface hqos out disable\nset interface hqos out enable");
  expect(await hqosLines(router)).toEqual(["set interface hqos out enable"]);
});

test("each setting can be taken back", async () => {
  const router = await shapedPort(EVERY_SETTING);
  await router.cli(
    expanded(`+ pipe subport 1 pipe 0-8191 profile 0\n+ profile profile 3 del\n+ profile profile 0 del\n+ subport subport 1 del
      + pktfield id 1 del\n+ subscriber 10.0.0.9/24 del\n+ subscriber 2001:db8::/56 del\n+ class tc 3 queue-size 64 tail-drop target 5`),
  );
  expect((await hqosLines(router)).map((line) => line.split(" ")[3])).toEqual(["out", "placement", "port", "tctbl"]);
});

test("bad input is refused, and the schedule stays", async () => {
  const router = await shapedPort(EVERY_SETTING);
  const state = () => router.cli("show interface hqos out\nshow running-config");
  const before = await state();
  for (const [line, message] of [
    ["+ subport subport 0 rate 0", "a rate cannot be zero"],
    ["+ subport subport 0 rate 5mbit tc2 0mbit", "a rate cannot be zero"],
    ["+ port rate 1bit", "a rate cannot be zero"],
    ["+ port rate 9tbit", "must be from 1 to 1000000000000"],
    ["+ port rate 5mbps", "bytes a second, or a rate such as 50mbit"],
    ["+ profile profile 9 rate 1mbit bktsize 1000", "the bucket of profile 9, 1000 bytes, is smaller than a frame"],
    ["+ port overhead 60", "the bucket of subport 1, 1560 bytes, is smaller than a frame"],
    ["+ subport subport 2 rate 1mbit", "out has no subport 2"],
    ["+ pipe subport 0 pipe 1,8192 profile 3", "out has no pipe 8192"],
    ["+ pipe subport 0 pipe 1 profile 4", "unknown profile 4"],
    ["+ profile profile 3 del", "pipe 0 of subport 1 has profile 3"],
    ["+ profile profile 3 weights 1,0,1,1", "a weight must be from 1 to 255"],
    ["+ pktfield id pipe offset 0 mask 3fff", "selects 16384 pipes, of only 8192"],
    ["+ pktfield id subport offset 0 mask 30", "selects 4 subports, of only 2"],
    ["+ pktfield id tc offset 0 mask ffffffffffffffff", "table entries, of only 64"],
    ["+ pktfield id pipe offset 0 mask 101", "has a gap"],
    ["+ pktfield id pipe offset 8", "missing the field"],
    ["+ port pipes 4096", "selects 8192 pipes, of only 4096"],
    ["+ port subports 1", "subport 1 is in use"],
    ["+ port subports 9", "must be from 1 to 65536"],
    ["+ tctbl entry 60-64 tc 0 queue 0", "an entry must be from 0 to 63"],
    ["+ class tc 0 target 200", "CoDel's target in milliseconds must be from 0.001 to 100"],
    ["+ subscriber 10.0.0.0/25 del", "no subscriber has 10.0.0.0/25"],
    ["+ subscriber 10.0.0.0/24 pipe 9000", "out has no pipe 9000"],
    ["+ placement thread 1", "no such thread 1"],
    ["set interface hqos port in rate 1gbit", "in has no HQoS"],
    ["set interface hqos local0 enable", "local0 sends no packets"],
  ]) {
    expect(await router.refusal(expanded(line))).toContain(message);
    expect(await state()).toBe(before);
  }
});

test("a rate reads back as it was printed", () => {
  expect(["50mbit", "1.5Gbit", "64kbit/s", "1e6", "fast"].map(parseRate)).toEqual([
    6.25e6,
    187.5e6,
    8000,
    1e6,
    undefined,
  ]);
  fc.assert(
    fc.property(fc.integer({ min: 1, max: 9999 }), fc.nat(8), (digits, zeroes) => {
      expect(parseRate(formatRate(digits * 10 ** zeroes))).toBe(digits * 10 ** zeroes);
    }),
  );
});

test("a dpdk block turns HQoS on, and its threads take no receive queue", async () => {
  const startup = `
    dpdk { dev 0000:02:00.0 { num-rx-queues 2 hqos } dev 0000:06:00.0 { hqos } dev e2 dev e3 { hqos { hqos-thread 1 } } }
    cpu { main-core 0 corelist-workers 1, 2 corelist-hqos-threads 5, 6 }`;
  const router = await testRouter("", { startup, isDryRun: true });
  expect((await router.cli("show dpdk interface hqos placement")).replace(/ at lcore \d+/g, "")).toBe(`\
Thread 3 (vpp_hqos-threads_0):
  GigabitEthernet2/0/0 queue 0
Thread 4 (vpp_hqos-threads_1):
  GigabitEthernet6/0/0 queue 0
  host-e3 queue 0
`);
  expect((await router.cli("show interface placement")).match(/^Thread \d/gm)).toEqual(["Thread 1", "Thread 2"]);
  expect(await router.cli("show threads")).toMatch(/^4 +vpp_hqos-threads_1 +hqos-threads \d+ /m);
  expect(await router.refusal("set interface handoff host-e2 workers 2")).toContain("the router has 2 workers");
  const lacking = testRouter("", { startup: "dpdk { dev e0 { hqos { hqos-thread 0 } } }", isDryRun: true });
  await expect(lacking).rejects.toThrow("no hqos-thread 0");
});

test("a scheduler moves to another thread with its packets", async () => {
  const router = await labelledPort("+ port rate 1000 bktsize 2000", { startup: "cpu { corelist-hqos-threads 1-2 }" });
  const threads = ({ sent }) => sent.map(({ thread }) => thread);
  expect(threads(router.send("in", ...times(4, () => frameOf())))).toEqual([1, 1]);
  await router.cli("set dpdk interface hqos placement out thread 2");
  expect(threads(await router.advanceSeconds(2))).toEqual([2, 2]);
});

test("the API sets what the commands set", async () => {
  const router = await apiRouter("create test-interface out");
  const call = (name, request) => router.vpp.call(name, { sw_if_index: 1, ...request });
  const port = {
    rate: 125_000_000,
    tb_size: 20000,
    frame_overhead: 38,
    n_subports: 2,
    n_pipes: 8192,
    match_source: true,
  };
  const subscribers = [
    { prefix: "10.0.0.0/24", subport: 1, pipe: 8001 },
    { prefix: "2001:db8::/56", subport: 0, pipe: 7 },
  ];
  await call("hqos_enable_disable", { enable: true });
  await call("hqos_placement_set", { thread: 0 });
  await call("hqos_port_set", port);
  await call("hqos_subport_set", {
    subport: 1,
    tb_rate: 12_500_000,
    tb_size: 1560,
    tc_rate: [0, 1234567],
    tc_period: 20,
  });
  await call("hqos_profile_add_del", { is_add: true, tc_rate: [8000] });
  await call("hqos_profile_add_del", {
    is_add: true,
    profile: 3,
    tb_rate: 6_250_000,
    weights: [...times(8, () => 0), 8, 4, 2],
  });
  for (const pipe of [...times(10, (i) => i), 8000])
    await call("sw_interface_set_dpdk_hqos_pipe", { subport: 1, pipe, profile: 3 });
  await call("hqos_class_set", { tc: 3, queue_size: 256, codel: true, target_us: 2500 });
  await call("hqos_pktfield_add_del", { is_add: true, id: "HQOS_FIELD_PIPE", offset: 8, mask: 0x1fff });
  for (const entry of [0, 8, 9]) await call("sw_interface_set_dpdk_hqos_tctbl", { entry, tc: 3, queue: 1 });
  for (const each of subscribers) await call("hqos_subscriber_add_del", { is_add: true, ...each });
  expect(await hqosLines(router)).toEqual(EVERY_SETTING.split("\n"));
  expect(await dumped(router.vpp, "hqos_port_dump", {})).toMatchObject([{ sw_if_index: 1, ...port }]);
  expect(await dumped(router.vpp, "hqos_subscriber_dump", { sw_if_index: 1 })).toMatchObject(subscribers);

  const subport = { sw_if_index: 1, tb_rate: 1000, tb_size: 2000, tc_rate: [1000, 1000, 1000, 500], tc_period: 10 };
  await call("sw_interface_set_dpdk_hqos_subport", subport);
  expect(await router.cli("show interface hqos out")).toContain("TC2 = 1000, TC3 = 500 bytes/second");
  expect(await retvalOf(router.vpp, "sw_interface_set_dpdk_hqos_subport", { ...subport, tb_rate: 0 })).toBe(-7);
  expect(await retvalOf(router.vpp, "sw_interface_set_dpdk_hqos_pipe", { sw_if_index: 1, profile: 4 })).toBe(-6);
  expect(await retvalOf(router.vpp, "hqos_class_set", { sw_if_index: 1, tc: 4 })).toBe(-7);

  await router.cli("create test-interface in\nset int state in up\nset int state out up\nset int l2 xconnect in out");
  router.send("in", frameOf({ pipe: 20 }));
  expect(await dumped(router.vpp, "hqos_queue_dump", { sw_if_index: 1 })).toMatchObject([
    { pipe: 20, tc: 1, queue: 1, bytes: 976 },
  ]);
});
