/** Linux hosts for the router to talk to. Each is a network namespace with no link but those that a test gives it. */
import { join } from "node:path";
import { afterThisTest, eventually, runProgram, startRouter } from "./binary.ts";

const ECHO_PROGRAM = [process.execPath, join(import.meta.dir, "tcp-echo.ts")];
let created = 0;

export class Host {
  name = `vpp-test-${process.pid}-${created++}`;

  /** Runs a shell command, and returns its status and output. */
  attempt(command) {
    return runProgram(["ip", "netns", "exec", this.name, "sh", "-ec", command]);
  }

  /** Runs a shell command that must succeed, and returns its output. */
  async run(command) {
    const { status, stdout, stderr } = await this.attempt(command);
    if (status !== 0) throw new Error(`${command}\n${stdout}${stderr}`);
    return stdout;
  }

  /** Starts a program that runs until the test ends. */
  start(argv, stdout = "ignore") {
    const child = Bun.spawn(["ip", "netns", "exec", this.name, ...argv], { stdio: ["ignore", stdout, "ignore"] });
    afterThisTest(() => child.kill("SIGKILL") ?? child.exited);
    return child;
  }

  /** What `ip -json -details address` says of a device, or undefined if there is none. */
  async device(name) {
    return JSON.parse(await this.run("ip -json -details address")).find(({ ifname }) => ifname === name);
  }

  /** Pings until two replies have come, since the first requests may be lost while neighbours are found. */
  async reaches(address, options = "") {
    const { status, stdout, stderr } = await this.attempt(`ping -n -c 2 -i 0.02 -w 20 ${options} ${address}`);
    return (status === 0 && !/wrong data|BAD CHECKSUM|DUP/.test(stdout)) || stdout + stderr;
  }

  /** Has another host echo random bytes over TCP. Returns "intact" if they all came back right. */
  async echoFrom(server, address, mebibytes = 8) {
    const listener = server.start([...ECHO_PROGRAM, "serve"], "pipe");
    const port = Buffer.from((await listener.stdout.getReader().read()).value).toString();
    const verdict = await this.run(
      `${ECHO_PROGRAM.map(Bun.$.escape).join(" ")} send ${address} ${Number(port)} ${mebibytes}`,
    );
    listener.kill();
    return verdict.trim();
  }

  /** Gives `eth0` the addresses of a side: 10.SIDE.0.2 and 2001:db8:SIDE::2, with the router at 1. */
  joinSide(side) {
    return this.run(`ip link set eth0 up
      ip address add 10.${side}.0.2/24 dev eth0
      ip address add 2001:db8:${side}::2/64 dev eth0
      ip route add default via 10.${side}.0.1
      ip -6 route add default via 2001:db8:${side}::1`);
  }
}

export async function newHost() {
  const host = new Host();
  const { status, stderr } = await runProgram(["ip", "netns", "add", host.name]);
  if (status !== 0) throw new Error(stderr);
  afterThisTest(() => Bun.spawn(["ip", "netns", "delete", host.name], { stderr: "ignore" }).exited);
  await host.run("ip link set lo up; echo 0 > /proc/sys/net/ipv6/conf/default/accept_dad");
  return host;
}

/** The compiled binary on a host of its own, which is its `host`. Linux there keeps silent on new devices. */
export async function routerOnHost(script = "", { startup, prepare = () => {} } = {}) {
  const host = await newHost();
  await host.run("echo 1 > /proc/sys/net/ipv6/conf/default/disable_ipv6");
  await prepare(host);
  return Object.assign(await startRouter(script, { namespace: host.name, startup }), { host });
}

/** Joins two hosts by a veth pair, with both ends up. */
export async function wire(first, firstName, second, secondName, mtu = 1500) {
  await first.run(
    `ip link add name ${firstName} mtu ${mtu} up type veth peer name ${secondName} mtu ${mtu} netns ${second.name}`,
  );
  await second.run(`ip link set dev ${secondName} up`);
}

/** The commands that bring an interface up as the gateway of a side. */
export function gatewayScript(name, side) {
  return `set interface state ${name} up
    set interface ip address ${name} 10.${side}.0.1/24
    set interface ip address ${name} 2001:db8:${side}::1/64`;
}

/** Each makes `eth0` on a host, and returns the command that gives the router its other end. */
const DRIVERS = {
  async host(router, host, side, mtu) {
    await wire(router.host, `e${side}`, host, "eth0", mtu);
    return `create host-interface name e${side}`;
  },
  tap: (_, host, side, mtu) => `create tap id ${side} host-ns ${host.name} host-if-name eth0 host-mtu-size ${mtu}`,
  tun: (...parts) => `${DRIVERS.tap(...parts)} tun`,
};

/** A new host on a side of the router. `how` is a driver and its options, such as "tap gso". */
export async function hostBehind(router, side, how, mtu = 1500) {
  const host = await newHost();
  const [driver, ...options] = how.split(" ");
  const link = (await router.cli(`${await DRIVERS[driver](router, host, side, mtu)} ${options.join(" ")}`)).trim();
  await router.cli(gatewayScript(link, side));
  await host.joinSide(side);
  return Object.assign(host, { link });
}

/** Waits until a command's output matches. */
export function untilShown(router, command, pattern) {
  return eventually(
    async () => pattern.exec(await router.cli(command)),
    () => router.cli(command),
  );
}

/** One counter of `show interface`. */
export async function counterOf(router, name, counter) {
  return Number(new RegExp(`${counter} +(\\d+)`).exec(await router.cli(`show interface ${name}`))?.[1] ?? 0);
}

/** Waits until no pool has a buffer in use. */
export function untilBuffersReturn(router) {
  return untilShown(router, "show buffers", /Used\n(.* 0\n)+$/);
}

/** Pings from many addresses of side 1, and returns the receive queues that the router's trace then names. */
export async function queuesOfManyFlows(router, host) {
  await host.run(`for i in $(seq 10 40); do
    ip address add 10.1.0.$i/24 dev eth0
    ping -c 1 -i 0.01 -w 20 -I 10.1.0.$i 10.1.0.1
  done`);
  const queues = (await router.cli("show trace max 1000")).match(/(?<=rx-queue )\d/g);
  return [...new Set(queues.map(Number))].sort();
}
