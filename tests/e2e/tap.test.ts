import { expect } from "bun:test";
import { readdirSync } from "node:fs";
import { runProgram } from "../support/binary.ts";
import {
  gatewayScript,
  hostBehind,
  newHost,
  queuesOfManyFlows,
  routerOnHost,
  untilBuffersReturn,
  untilShown,
} from "../support/hosts.ts";
import { testNeeding } from "../support/requirements.ts";

const test = testNeeding("root", "tun", "ip", "ping");

test("the host options set the Linux side up whole", async () => {
  const [router, a] = await Promise.all([routerOnHost(), newHost()]);
  const command = `create tap id 3 if-name lan host-ns ${a.name} host-if-name uplink
    host-mac-addr 02:00:00:00:00:0a host-mtu-size 1400 rx-ring-size 512
    host-ip4-addr 10.1.0.2/24 host-ip4-gw 10.1.0.1 host-ip6-addr 2001:db8:1::2/64 host-ip6-gw 2001:db8:1::1`;
  const name = await router.cli(command.replaceAll("\n", ""));
  expect(name).toBe("lan\n");
  expect(await a.device("uplink")).toMatchObject({ address: "02:00:00:00:00:0a", mtu: 1400, txqlen: 512 });
  await router.cli(`${gatewayScript("lan", 1)}\nloopback create\n${gatewayScript("loop0", 9)}`);
  for (const address of ["10.9.0.1", "2001:db8:9::1"]) expect(await a.reaches(address)).toBe(true);
  expect(await router.cli("show interface lan")).toContain(" 1400/0/0/0");
  expect(await router.cli("show tap")).toStartWith(`Interface: lan (ifindex 1)
  name "uplink"
  host-ns "${a.name}"
  host-mtu-size "1400"
  host-mac-addr: 02:00:00:00:00:0a
`);
});

test("a tap joins a Linux bridge", async () => {
  const [router, a] = await Promise.all([routerOnHost(), newHost()]);
  await a.run("ip link add eth0 type bridge");
  await router.cli(`create tap host-ns ${a.name} host-bridge eth0\n${gatewayScript("tap0", 1)}`);
  await a.joinSide(1);
  expect(await a.device("tap0")).toMatchObject({ master: "eth0" });
  expect(await a.reaches("10.1.0.1")).toBe(true);
});

test("flows spread over the queues", async () => {
  const router = await routerOnHost("trace add tap-input 1000");
  const a = await hostBehind(router, 1, "tun num-rx-queues 2");
  expect(await queuesOfManyFlows(router, a)).toEqual([0, 1]);
});

test("a command that fails half-way leaves no device, interface or descriptor", async () => {
  const [router, a] = await Promise.all([routerOnHost(), newHost()]);
  const tunCount = async () =>
    (await router.host.run(`ls -l /proc/${router.process.pid}/fd`)).split("/dev/net/tun").length - 1;
  for (const [words, message] of [
    ["host-ns nowhere", "cannot open network namespace `nowhere'"],
    ["host-ns /dev/null", "cannot enter network namespace"],
    [`host-ns ${a.name} host-if-name lo`, "the Linux device `lo' exists already"],
    [`host-ns ${a.name} host-if-name lo attach`, "`lo' is not a TAP device"],
    [`host-ns ${a.name} host-if-name t0 attach`, "no Linux device is named `t0'"],
    [`host-ns ${a.name} host-bridge br0`, "no Linux bridge is named `br0'"],
    [`host-ns ${a.name} host-bridge lo`, "cannot join host-bridge"],
    [`host-ns ${a.name} num-rx-queues 3 persist host-ip4-gw 10.1.0.1`, "cannot make 10.1.0.1 the host's gateway"],
  ]) {
    expect(await router.refusal(`create tap ${words}`)).toContain(message);
  }
  for (const host of [router.host, a]) expect(await host.run("ip -brief link")).not.toMatch(/tap|vpp/);
  expect([await tunCount(), await router.cli("show tap")]).toEqual([0, ""]);
});

test("a device that vanishes, alone or with its namespace, takes only its interface down", async () => {
  const router = await routerOnHost();
  const [a, b, c] = await Promise.all([1, 2, 3].map((side) => hostBehind(router, side, "tap")));
  const flood = a.start(["ping", "-f", "10.2.0.2"]);
  await untilShown(router, "show interface tap2", /tx packets +\d{3}/);
  await b.run("ip link delete eth0");
  await runProgram(["ip", "netns", "delete", c.name]);
  for (const name of ["tap2", "tap3"]) await untilShown(router, "show log", new RegExp(`${name} is down: .* is gone`));
  expect((await router.cli("show interface tap1 tap2 tap3")).match(/\b(up|down)\b/g)).toEqual(["up", "down", "down"]);
  expect(await a.reaches("10.1.0.1")).toBe(true);
  flood.kill();
  await router.cli("delete tap tap2\ndelete tap tap3");
  await untilBuffersReturn(router);
});

test("what is sent to a device that is down is counted", async () => {
  const router = await routerOnHost();
  const [a, b] = await Promise.all([hostBehind(router, 1, "tun"), hostBehind(router, 2, "tun")]);
  await b.run("ip link set eth0 down");
  await a.attempt("ping -c 1 -W 0.1 10.2.0.2");
  await untilShown(router, "show errors", /1 +tun2-tx +host device is down/);
  expect(await router.cli("show interface tun2")).toMatch(/tx-error +1\n/);
});

for (const signal of ["SIGTERM", "SIGINT"]) {
  test(`${signal} removes the devices, also under traffic`, async () => {
    const router = await routerOnHost();
    const [a, b] = await Promise.all([hostBehind(router, 1, "tap"), hostBehind(router, 2, "host")]);
    a.start(["ping", "-f", "-l", "64", "10.2.0.2"]);
    await untilShown(router, `show interface ${b.link}`, /rx packets +\d{3}/);
    expect(await router.stop(signal)).toBe(0);
    expect([await a.device("eth0"), (await router.host.device("e2")).promiscuity]).toEqual([undefined, 0]);
    expect(readdirSync(router.folder)).toEqual([]);
  });
}

test("a persistent tap outlives the router, and the saved configuration takes it over", async () => {
  const [first, a] = await Promise.all([routerOnHost(), newHost()]);
  await first.cli(
    `create tap host-ns ${a.name} host-if-name eth0 persist host-ip4-addr 10.1.0.2/24 host-ip4-gw 10.1.0.1`,
  );
  const saved = await first.cli("show running-config");
  const { ifindex } = await a.device("eth0");
  await first.stop();
  const second = await routerOnHost(`${saved}${gatewayScript("tap0", 1)}`);
  expect([await a.reaches("10.1.0.1"), (await a.device("eth0")).ifindex]).toEqual([true, ifindex]);
  await second.cli("delete tap tap0");
  expect(await a.device("eth0")).toBeUndefined();
});

test("attach uses a device that was made by hand, and leaves it", async () => {
  const [router, a] = await Promise.all([routerOnHost(), newHost()]);
  await a.run("ip tuntap add eth0 mode tap");
  await router.cli(`create tap host-ns ${a.name} host-if-name eth0 attach\n${gatewayScript("tap0", 1)}`);
  await a.joinSide(1);
  expect(await a.reaches("10.1.0.1")).toBe(true);
  await router.cli("delete tap sw_if_index 1");
  expect(await a.device("eth0")).toBeDefined();
});
