/** The commands of the tap and AF_PACKET drivers, in a dry run. tests/e2e has them on real devices. */
import { expect, test } from "bun:test";
import { mkdirSync } from "node:fs";
import * as fc from "fast-check";
import { linuxNameOf } from "../../lib/drivers/af-packet/dpdk.ts";
import { scratchFolder } from "../support/binary.ts";
import { testRouter } from "../support/router.ts";

const dryRouter = (script, startup) => testRouter(script, { isDryRun: true, startup });

const TAP_OPTIONS = `num-rx-queues 4, rx-ring-size 64, host-ns "my lab", host-if-name eth0, host-mtu-size 1400, persist,
  host-ip4-addr 10.0.0.2/24, host-ip4-gw 10.0.0.1, host-ip6-addr 2001:db8::2/64, host-ip6-gw fe80::1, gso`.split(
  /,\s+/,
);
const HOST_OPTIONS = ["num-rx-queues 2", "num-tx-queues 3", "cksum-gso-disable", "qdisc-bypass-disable"];

test("every option reaches the running configuration, which loads again", async () => {
  const tap = fc.tuple(fc.constantFrom("tun", "hw-addr 02:00:00:00:00:05", "if-name lan"), fc.subarray(TAP_OPTIONS));
  const host = fc.tuple(fc.constantFrom("mode ip", "hw-addr 02:00:00:00:00:06"), fc.subarray(HOST_OPTIONS));
  await fc.assert(
    fc.asyncProperty(tap, host, async (tap, host) => {
      const first = await dryRouter(
        `create tap ${tap.flat().join(" ")}\ncreate host-interface name e0 ${host.flat().join(" ")}`,
      );
      const saved = await first.cli("show running-config");
      const second = await dryRouter(saved);
      for (const option of [tap, host].flat(2)) expect(saved).toContain(option);
      expect(await second.cli("show running-config")).toBe(saved);
      await Promise.all([first.close(), second.close()]);
    }),
    { numRuns: 15 },
  );
});

test("taps and tuns share their numbers, and take the lowest free one", async () => {
  const router = await dryRouter();
  expect(await router.cli("create tap id 1\ncreate tap tun\ncreate tap")).toBe("tap1\ntun0\ntap2\n");
  expect(await router.cli("delete tap tap1\ncreate tap tun")).toBe("tun1\n");
  expect((await router.cli("show tun")).match(/(?<=Interface: )\w+/g)).toEqual(["tun0", "tun1"]);
});

test("options for virtio rings load, with a notice", async () => {
  const router = await dryRouter("create tap tx-ring-size 1024 gso gro-coalesce");
  expect(await router.cli("show log")).toContain("tap0: these options have no effect here: tx-ring-size, gro-coalesce");
});

test.each([
  ["create tap id 0 tun", "tap0 has the id 0 already"],
  ["create tap if-name host-e0", "interface host-e0 exists already"],
  ["create tap host-if-name name-that-is-too-long", "cannot name a Linux device"],
  ["create tap host-if-name tap%d", "cannot name a Linux device"],
  ["create tap tun host-bridge br0", "a TUN device has no Ethernet layer"],
  ["create tap host-bridge br0 host-ip4-addr 10.0.0.2/24", "give either a host address or host-bridge"],
  ["create tap host-mac-addr ff:ff:ff:ff:ff:ff", "not a unicast address"],
  ["create tap gso no-gso", "give either gso or no-gso"],
  ["create tap attach", "attach needs host-if-name"],
  ["create tap num-rx-queues 257", "from 1 to 256"],
  ["delete tap", "missing the interface"],
  ["delete tap host-e0", "host-e0"],
  ["delete tap sw_if_index 2", "no tap interface has the index 2"],
  ["create host-interface", "name <device>"],
  ["create host-interface name e0", "host-e0 exists already"],
  ["create host-interface name e1 mode ip hw-addr 2.0.1", "has no hw-addr"],
  ["delete host-interface name e1", "unknown host device `e1'"],
])("%s is refused, and changes nothing", async (command, message) => {
  const router = await dryRouter("create tap\ncreate host-interface name e0");
  const before = await router.cli("show interface");
  expect(await router.refusal(command)).toContain(message);
  expect(await router.cli("show interface")).toBe(before);
});

test("the devices of a dpdk section get VPP's names, and their queues go round the workers", async () => {
  const router = await dryRouter(
    "",
    `dpdk { socket-mem 16384,16384 dev 0000:02:00.0 { num-rx-queues 2 hqos } dev 1A:00.1 dev eth1 num-mbufs 1000000 }
     cpu { main-core 0 corelist-workers 1, 2 corelist-hqos-threads 5, 6 }
     plugins { plugin default { disable } plugin dpdk_plugin.so { enable } }`,
  );
  expect((await router.cli("sh dpdk interface placement")).replace(/ \(.*/g, "")).toBe(`Thread 1
 GigabitEthernet2/0/0 queue 0
 GigabitEthernet1a/0/1 queue 0
Thread 2
 GigabitEthernet2/0/0 queue 1
 host-eth1 queue 0
`);
  expect(router.router.config.remarks.warnings).toEqual([]);
  expect(await router.cli("show running-config")).not.toContain("create host-interface");
});

test("a dpdk device that cannot be attached is reported with its line", async () => {
  const startup = "dpdk {\ndev e0 { name wan }\ndev e1 { name wan } }";
  await expect(dryRouter("", startup)).rejects.toThrow("startup.conf:3: dpdk dev e1: interface wan exists already");
});

test("a PCI address leads to its Linux device, behind virtio too", () => {
  const sysfs = scratchFolder();
  for (const path of ["0000:02:00.0/net/enp2s0", "0000:00:03.0/virtio1/net/ens3", "0000:00:04.0/driver"]) {
    mkdirSync(`${sysfs}/bus/pci/devices/${path}`, { recursive: true });
  }
  const names = ["0000:02:00.0", "0000:00:03.0", "0000:00:04.0", "0000:00:05.0"].map((each) =>
    linuxNameOf(each, sysfs),
  );
  expect(names).toEqual(["enp2s0", "ens3", undefined, undefined]);
});

test("a device may have a dot in its name, and a sub-interface of its own", async () => {
  const router = await dryRouter("create host-interface name veth.lab\ncreate sub host-veth.lab 5");
  await router.cli("set in state host-veth.lab up\nset in state host-veth.lab.5 up");
  expect(await router.cli("show interface host-veth.lab.5")).toMatch(/^host-veth\.lab\.5 +2 +up/m);
});
