import { expect } from "bun:test";
import { existsSync } from "node:fs";
import { BINARY, eventually, runProgram, scratchFolder } from "../support/binary.ts";
import { newHost, wire } from "../support/hosts.ts";
import { testNeeding } from "../support/requirements.ts";
import { startDnsmasq, startServers, udpEcho } from "../support/services.ts";

const test = testNeeding("root", "tun", "ip", "ping", "curl", "dnsmasq", "dig");
const RECORDS = [
  "far.test,198.51.100.2",
  "own.test,198.51.100.1",
  "loop.test,127.0.0.1",
  "both.test,198.51.100.2,2001:db8::9",
];
const MANY = Array.from({ length: 100 }, (_, i) => `many.test,198.51.100.${100 + i}`);

/** A namespace that plays the developer's machine, with its own name server on its loopback, and a server beyond it. */
async function machine() {
  const [host, server] = [await newHost(), await newHost()];
  const files = { resolv: "nameserver 127.0.0.53\nsearch test\n", hosts: "127.0.0.1 localhost\n127.0.1.1 listed\n" };
  const folder = scratchFolder(files);
  await wire(host, "eth0", server, "eth0");
  await host.run("ip address add 198.51.100.1/24 dev eth0");
  await server.run("ip address add 198.51.100.2/24 dev eth0");
  const records = [...RECORDS, ...MANY].map((record) => `--host-record=${record}`);
  await startDnsmasq(host, "--listen-address=127.0.0.53", "--bind-interfaces", ...records);
  await Promise.all([host, server].map(startServers));
  // `ip netns exec` gives each command mounts of its own.
  const prepare = `mount --bind ${folder}/resolv /etc/resolv.conf; mount --bind ${folder}/hosts /etc/hosts; exec "$@"`;
  const argv = (...words) => [
    "ip",
    "netns",
    "exec",
    host.name,
    "sh",
    "-ec",
    prepare,
    "-",
    BINARY,
    "lab",
    "ipv6-only",
    ...words,
  ];
  const env = { PATH: process.env.PATH, SHELL: "/bin/sh" };
  return {
    ...{ server, folder, argv, env },
    lab: (words, input) => runProgram(argv(...words), { env, input }),
    shell: (script) => runProgram(argv("--", "sh", "-ec", script), { env }),
    state: () => host.run("ip -br link; ip route show table all; ip rule; grep -r . /proc/sys/net/ipv4/conf"),
  };
}

test("curl fetches IPv4-only pages by name, and the report says so", async () => {
  const { lab, state } = await machine();
  const before = await state();
  const urls = ["far.test", "own.test", "loop.test", "both", "listed"].map((name) => `http://${name}/`);
  const { stdout, stderr, status } = await lab(["--", "curl", "-sS", "-w", " %{remote_ip}\n", ...urls]);
  expect([status, stdout.split("\n")], stderr).toEqual([
    0,
    [
      "hello, 198.51.100.1 64:ff9b::c633:6402",
      "hello, 198.51.100.1 64:ff9b::c633:6401",
      "hello, 127.0.0.1 64:ff9b::c000:22",
      "hello, 198.51.100.1 64:ff9b::c633:6402",
      "hello, 127.0.0.1 64:ff9b::c000:21",
      "",
    ],
  ]);
  expect(stderr).toContain("vpp lab: 4 names looked up, 5 flows through NAT64\n  far.test AAAA: 64:ff9b::c633:6402\n");
  expect(stderr).toMatch(/\n {2}tcp 198.51.100.2 port 80: 2 flows, \d+ bytes out, \d+ in\n/);
  expect(await state()).toBe(before);
});

test("ping, UDP, bulk TCP and long answers pass", async () => {
  const { shell, folder } = await machine();
  const { stdout, stderr } =
    await shell(`ping -c 1 -w 20 far.test >/dev/null; ping -c 1 -s 3000 -w 20 own.test >/dev/null
    ${udpEcho("far.test", 10)}; ${udpEcho("far.test", 5000)}
    head -c 30000000 /dev/urandom > ${folder}/data
    curl -sS --data-binary @${folder}/data http://far.test/ | cmp - ${folder}/data
    dig +short +noedns many.test AAAA | wc -l`);
  expect(stdout, stderr).toBe("intact\nintact\n100\n");
});

test("an IPv4 literal, a closed port and a place out of the host's reach fail at once", async () => {
  const { shell } = await machine();
  const attempts = ["198.51.100.2", "far.test:81", "[64:ff9b::203.0.113.1]", "[2001:db8::9]"];
  const { stdout, stderr } = await shell(attempts.map((to) => `curl -s -m 20 'http://${to}/' || echo $?`).join("\n"));
  expect(stdout).toBe("7\n7\n7\n7\n");
  expect(stderr).toMatch(/port 81: 1 flow, 0 bytes out, 0 in, refused\n.*203.0.113.1 port 80: .* unreachable\n/);
  expect((await shell("dig +tries=1 +time=20 -p 54 @far.test x")).stdout).toContain("connection refused");
});

test("the status is the command's, and with no command a shell runs", async () => {
  const { lab, server } = await machine();
  await startDnsmasq(server, "--host-record=other.test,192.0.2.1");
  expect(await lab([], "ip -4 -o address show scope global; exit 42")).toMatchObject({ status: 42, stdout: "" });
  expect(await lab(["--", "no-such-program"])).toMatchObject({
    status: 127,
    stderr: expect.stringContaining("cannot run"),
  });
  expect((await lab(["--name-server", "nowhere", "--", "true"])).stderr).toContain("needs a host's IP address");
  const asked = await lab(["--name-server", "198.51.100.2", "--", "dig", "+short", "other.test", "AAAA"]);
  expect(asked.stdout).toBe("64:ff9b::c000:201\n");
});

test("an interrupt ends the command, and nothing stays behind", async () => {
  const { argv, env, folder, state } = await machine();
  const before = await state();
  const child = Bun.spawn(["setsid", ...argv("--", "sh", "-c", `touch ${folder}/ready; exec sleep 100`)], {
    env,
    stderr: "pipe",
  });
  await eventually(() => existsSync(`${folder}/ready`));
  child.kill("SIGINT");
  expect([await child.exited, await child.stderr.text()]).toEqual([130, expect.stringContaining("0 flows")]);
  expect(await state()).toBe(before);
});
