import { expect } from "bun:test";
import { BINARY, runProgram } from "../support/binary.ts";
import {
  counterOf,
  gatewayScript,
  hostBehind,
  newHost,
  queuesOfManyFlows,
  routerOnHost,
  untilBuffersReturn,
  untilShown,
  wire,
} from "../support/hosts.ts";
import { testNeeding } from "../support/requirements.ts";

const test = testNeeding("root", "tun", "ip", "ping", "ethtool", "setpriv");

test("the interface follows its link's MTU and carrier", async () => {
  const router = await routerOnHost();
  const [a, b] = await Promise.all([hostBehind(router, 1, "host", 9000), hostBehind(router, 2, "host", 9000)]);
  expect(await a.reaches("10.2.0.2", "-M do -s 8000")).toBe(true);
  await router.host.run("ip link set e2 mtu 1400");
  // Nothing asks the router in between, so it must have heard by itself.
  expect(await a.reaches("10.2.0.2", "-M do -s 1000")).toBe(true);
  expect(await a.reaches("10.2.0.2", "-M do -s 8000")).toContain("mtu = 1400");
  expect(await router.cli("set interface mtu 9000 host-e2\nshow interface host-e2")).toContain(" 1400/0/0/0");
  await b.run("ip link set eth0 down");
  await untilShown(router, "show hardware-interfaces host-e2", /^host-e2 +\d+ +down/m);
  await b.run("ip link set eth0 up; ip route add default via 10.2.0.1");
  await router.host.run("ip link set e1 down; ip link set e1 up");
  expect(await a.reaches("10.2.0.2")).toBe(true);
  expect(await a.reaches("10.1.0.1", "-s 8000")).toBe(true);
  expect(await router.cli("show errors")).not.toContain("truncated");
});

test("a device that vanishes takes only its interface down, and a new one can take its place", async () => {
  const router = await routerOnHost();
  const [a, b] = await Promise.all([hostBehind(router, 1, "host"), hostBehind(router, 2, "host")]);
  a.start(["ping", "-f", "10.2.0.2"]);
  await untilShown(router, "show interface host-e2", /tx packets +\d{3}/);
  await b.run("ip link delete eth0");
  await untilShown(router, "show log", /host-e2 is down: its Linux device e2 is gone/);
  expect(await router.cli("show interface")).toMatch(/^host-e1 +\d +up .*^host-e2 +\d +down /ms);
  await router.cli("delete host-interface name e2");
  await hostBehind(router, 2, "host");
  expect(await a.reaches("10.2.0.2")).toBe(true);
});

test("flows fan out over the queues, and the router does not hear what it sends", async () => {
  const router = await routerOnHost("trace add af-packet-input 1000");
  const a = await hostBehind(router, 1, "host num-rx-queues 2 num-tx-queues 2");
  expect(await queuesOfManyFlows(router, a)).toEqual([0, 1]);
  expect(await router.cli("show errors")).not.toContain("mac mismatch");
  expect(await router.cli("show hardware-interfaces host-e1")).toContain("fanout-enabled");
});

for (const tags of ["dot1q 100", "dot1ad 10 inner-dot1q 20"]) {
  test(`TCP with offloads crosses a trunk between two routers with ${tags}`, async () => {
    const routers = await Promise.all([routerOnHost(), routerOnHost()]);
    await wire(routers[0].host, "trunk", routers[1].host, "trunk", 1508);
    const [a, b] = await Promise.all(
      routers.map(async (router, i) => {
        await router.cli(`create host-interface name trunk
          create sub-interfaces host-trunk 7 ${tags} exact-match
          set interface state host-trunk up
          set interface state host-trunk.7 up
          set interface ip address host-trunk.7 10.9.0.${i + 1}/24
          ip route add 0.0.0.0/0 via 10.9.0.${2 - i} host-trunk.7`);
        return hostBehind(router, i + 1, "host");
      }),
    );
    expect(await a.reaches("10.2.0.2", "-M do -s 1472")).toBe(true);
    expect(await a.echoFrom(b, "10.2.0.2")).toBe("intact");
    expect(await counterOf(routers[1], "host-trunk.7", "rx bytes")).toBeGreaterThan(8 * 2 ** 20);
  });
}

test("TCP with offloads crosses the router inside the hosts' VXLAN tunnel", async () => {
  const router = await routerOnHost();
  const [a, b] = await Promise.all([hostBehind(router, 1, "host"), hostBehind(router, 2, "host")]);
  for (const [i, host] of [a, b].entries()) {
    await host.run(`ip link add name overlay up type vxlan id 5 dev eth0 dstport 4789 remote 10.${2 - i}.0.2 udpcsum
      ip address add 192.0.2.${i + 1}/24 dev overlay`);
  }
  expect(await a.reaches("192.0.2.2")).toBe(true);
  expect(await a.echoFrom(b, "192.0.2.2")).toBe("intact");
  // With segments this small, one packet makes more of them than a frame holds.
  await a.run("ip link set overlay mtu 160");
  expect(await a.echoFrom(b, "192.0.2.2", 2)).toBe("intact");
  expect(await router.cli("show errors")).not.toContain("cannot be segmented");
  await untilBuffersReturn(router);
});

test("Linux segments for a device that has no offloads", async () => {
  const router = await routerOnHost();
  const [a, b] = await Promise.all([hostBehind(router, 1, "host"), hostBehind(router, 2, "host")]);
  await router.host.run("ethtool -K e2 tx off tso off gso off sg off");
  expect(await a.reaches("10.2.0.2")).toBe(true);
  expect(await a.echoFrom(b, "10.2.0.2", 4)).toBe("intact");
  expect(await b.run("nstat -asz TcpInCsumErrors")).toMatch(/TcpInCsumErrors +0 /);
});

test("mode ip attaches a device without Ethernet", async () => {
  const [inner, outer] = await Promise.all([routerOnHost(), routerOnHost()]);
  await inner.cli(`create tap tun host-ns ${outer.host.name} host-if-name t0\n${gatewayScript("tun0", 1)}`);
  expect(await outer.refusal("create host-interface name t0")).toContain("add `mode ip'");
  await outer.cli(`create host-interface name t0 mode ip
    set interface state host-t0 up
    set interface ip address host-t0 10.1.0.2/24`);
  await untilShown(outer, "ping 10.1.0.1 repeat 1 interval 0.2", /1 received/);
});

test("packets that find the ring full are counted as missed", async () => {
  const router = await routerOnHost();
  const a = await hostBehind(router, 1, "host");
  expect(await a.reaches("10.1.0.1")).toBe(true);
  router.process.kill("SIGSTOP");
  await a.attempt("ping -c 3000 -l 3000 -W 0.1 10.1.0.1");
  router.process.kill("SIGCONT");
  expect(await counterOf(router, "host-e1", "rx-miss")).toBeGreaterThanOrEqual(3000 - 2048);
});

test("the dpdk section attaches devices before the start-up script runs, and leaves out those that are not there", async () => {
  const a = await newHost();
  const startup = "dpdk { socket-mem 1024,1024 dev default { num-rx-queues 2 } dev e1 { name wan } dev ffff:ff:1f.7 }";
  const router = await routerOnHost(gatewayScript("wan", 1), {
    startup,
    prepare: (host) => wire(host, "e1", a, "eth0"),
  });
  await a.joinSide(1);
  await router.cli("trace add dpdk-input 50");
  expect(await a.reaches("10.1.0.1")).toBe(true);
  expect(await router.cli("show trace")).toContain(": dpdk-input\n");
  expect(await router.cli("show dpdk interface placement")).toContain(" wan queue 0\n wan queue 1\n");
  expect(await router.cli("show hardware-interfaces wan")).toContain((await router.host.device("e1")).address);
  expect(router.log).toContain("dev ffff:ff:1f.7 is left out");
});

test("a device is brought up and made promiscuous, and is left plain when its interface is deleted", async () => {
  const router = await routerOnHost();
  await router.host.run("ip link add name e1 type veth peer name e2");
  expect(await router.refusal("create host-interface name e3")).toContain("no Linux device is named `e3'");
  await router.cli("create host-interface name e1");
  expect(await router.host.device("e1")).toMatchObject({ promiscuity: 1, flags: expect.arrayContaining(["UP"]) });
  await router.cli("delete host-interface name e1");
  expect(await router.host.device("e1")).toMatchObject({ promiscuity: 0 });
});

test("missing privileges are named", async () => {
  const host = await newHost();
  await host.run("ip link add name e1 type veth peer name e2");
  const attempt = async (capability, command) => {
    const router = [BINARY, "unix { interactive nosyslog }"];
    const argv = ["ip", "netns", "exec", host.name, "setpriv", `--bounding-set=-${capability}`, ...router];
    const { stdout, stderr } = await runProgram(argv, { input: `${command}\n` });
    return stdout + stderr;
  };
  expect(await attempt("net_raw", "create host-interface name e1")).toContain("needs CAP_NET_RAW");
  expect(await attempt("net_admin", "create host-interface name e1")).toContain("needs CAP_NET_ADMIN");
  expect(await attempt("net_admin", "create tap")).toContain("needs CAP_NET_ADMIN");
  expect(await attempt("sys_admin", `create tap host-ns ${host.name}`)).toContain("needs CAP_SYS_ADMIN");
});
