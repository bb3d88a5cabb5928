import { expect, test } from "bun:test";
import { chmodSync, copyFileSync, existsSync, readdirSync, readFileSync, renameSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import {
  afterThisTest,
  BINARY,
  eventually,
  isListening,
  runBinary,
  runProgram,
  scratchFolder,
  startRouter,
} from "../support/binary.ts";
import { newHost } from "../support/hosts.ts";
import { testNeeding } from "../support/requirements.ts";

const NOBODY = 65534;

/** A copy of the binary away from the checkout, and the words that run it as a user without privileges. */
function unprivileged(files, group = NOBODY) {
  const cwd = scratchFolder(files);
  chmodSync(cwd, 0o755);
  copyFileSync(BINARY, join(cwd, "vpp"));
  const drop = ["setpriv", `--reuid=${NOBODY}`, `--regid=${group}`, "--clear-groups"];
  return (...args) => runProgram([...(process.getuid() === 0 ? drop : []), "./vpp", ...args], { cwd });
}

test("--help and --version work, and a wrong flag is named", async () => {
  expect((await runBinary(["--help"])).stdout).toMatch(/vpp check[\s\S]*vpp ctl[\s\S]*vpp demo/);
  expect((await runBinary(["--version"])).stdout).toMatch(/^\d+\.\d+\.\d+\n$/);
  expect(await runBinary(["--wrong"])).toMatchObject({ stderr: expect.stringContaining('"--wrong"'), status: 1 });
});

test("by default the router goes into the background once it serves, with its script run", async () => {
  const folder = scratchFolder({ "setup.vpp": "wait 0.2\nloop cr" });
  await Bun.write(`${folder}/startup.conf`, `unix { runtime-dir ${folder}/run pidfile vpp.pid exec setup.vpp }`);
  expect(await runBinary(["-c", `${folder}/startup.conf`])).toEqual({ stdout: "loop0\n", stderr: "", status: 0 });
  const pid = Number(readFileSync(`${folder}/run/vpp.pid`, "utf8"));
  afterThisTest(() => existsSync(`${folder}/run/vpp.pid`) && process.kill(pid, "SIGKILL"));
  expect((await runBinary(["ctl", "-s", `${folder}/run/cli.sock`, "show int loop0"])).status).toBe(0);
  process.kill(pid, "SIGTERM");
  await eventually(() => readdirSync(`${folder}/run`).length === 0);
});

for (const signal of ["SIGTERM", "SIGINT"]) {
  test(`${signal} stops the router cleanly, even during a command`, async () => {
    const router = await startRouter("", { startup: "unix { pidfile pid }" });
    const waiting = router.ctl([], { input: "define A b\nwait 1000" });
    await eventually(async () => (await router.cli("show macro")) !== "");
    expect(await router.stop(signal)).toBe(0);
    expect(readdirSync(router.folder)).toEqual([]);
    expect(await waiting).toMatchObject({ stderr: "vpp: the router has gone away\n", status: 1 });
  });
}

test("a live router's socket is left alone, and a killed one's is replaced", async () => {
  const first = await startRouter("loop cr");
  const second = await runBinary([`unix { nodaemon cli-listen ${first.socket} }`]);
  expect(second).toMatchObject({ stderr: expect.stringContaining("another router is listening there"), status: 1 });
  expect(await first.cli("loop cr")).toBe("loop1\n");
  await first.stop("SIGKILL");
  expect([existsSync(first.socket), await isListening(first.socket)]).toEqual([true, false]);
  expect(await (await startRouter("", { folder: first.folder })).cli("loop cr")).toBe("loop0\n");
});

test("a wrong start-up gets a message that names the place, and leaves nothing behind", async () => {
  const folder = scratchFolder({ kept: "text" });
  const cases = {
    "cpu { workers many }": "f.conf:2: cpu workers needs a number",
    "cpu { main-core 4000 }": "core 4000 is not available",
    "unix { exec none.vpp }": "f.conf:2: cannot read `none.vpp'",
    "unix { gid no-such-group }": "f.conf:2: unix gid: there is no group",
    "unix { cli-listen kept }": "a file that is no socket is there",
    "unix { cli-listen localhost:99999 }": "f.conf:2: unix cli-listen: there is no port 99999",
    [`unix { log ${folder}/kept/log }`]: "f.conf:2: cannot write the log",
    "unix {": "f.conf:2: this `{' is never closed",
  };
  for (const [text, message] of Object.entries(cases)) {
    const cwd = scratchFolder({ "f.conf": `unix { runtime-dir ${folder} pidfile pid }\n${text}` });
    const { stderr, status } = await runBinary(["-c", "f.conf"], { cwd });
    expect([stderr, status]).toEqual([expect.stringContaining(message), 1]);
    expect(stderr).not.toMatch(/^ +at /m);
    expect(readdirSync(folder)).toEqual(["kept"]);
  }
});

test("a failing line of the start-up script is logged, and the router stays up", async () => {
  const folder = scratchFolder({ "a.vpp": "loop cr\nwrong\nloop cr" });
  const router = await startRouter("", { startup: `unix { exec ${folder}/a.vpp }` });
  expect(await router.cli("loop cr")).toBe("loop1\n");
  expect(await router.cli("show log")).toContain("a.vpp:2: unknown input `wrong'");
});

test("the log file gets entries and commands, and SIGHUP opens it again", async () => {
  const log = join(scratchFolder(), "logs/vpp.log");
  const router = await startRouter("test log error trouble\ndefine KEY 0123abcd", { startup: `unix { log ${log} }` });
  renameSync(log, `${log}.1`);
  router.process.kill("SIGHUP");
  await eventually(() => existsSync(log));
  await router.cli("echo later");
  expect(readFileSync(`${log}.1`, "utf8")).toMatch(
    /test log error trouble\n.* error +test +trouble\n.* define \.\.\.\n$/,
  );
  expect(readFileSync(log, "utf8")).toMatch(/^\S+ \S+ echo later\n$/);
});

test("interactive without a terminal runs standard input, and then stops", async () => {
  const input = "loop cr\nwrong\n";
  expect(await runBinary(["unix", "interactive"], { input })).toMatchObject({ stdout: "loop0\n", status: 1 });
});

testNeeding("root", "setpriv")("only the owner and the group of gid may open the socket", async () => {
  const router = await startRouter("", { startup: "unix { gid 12345 }" });
  chmodSync(router.folder, 0o755);
  const command = ["ctl", "-s", router.socket, "echo", "in"];
  expect((await unprivileged({}, 12345)(...command)).stdout).toBe("in\n");
  expect((await unprivileged({})(...command)).stderr).toContain("permission denied");
  expect(statSync((await startRouter()).socket).mode & 0o777).toBe(0o600);
});

testNeeding("setpriv")("the demo needs no root, no checkout and no terminal", async () => {
  const { stdout, stderr, status } = await unprivileged({})("demo");
  expect([stderr, status]).toEqual(["", 0]);
  const [, received, sent] = /^pg0 .* rx packets +([1-9]\d*)\n[\s\S]*^pg1 .* tx packets +(\d+)$/m.exec(stdout);
  // The router's own multicast reports may add to them.
  expect(sent - received).toBeWithin(0, 3);
  expect(stdout).toMatch(/^Packet 1\n[\s\S]*: ip4-rewrite$/m);
  expect(stdout).toMatch(/^ip4-lookup +active +[1-9]/m);
});

testNeeding("setpriv")("vpp check names every fault of every file, without root and without side effects", async () => {
  const vpp = unprivileged({
    "a.conf": "unix {\n nodeamon\n exec a.vpp\n}\ncpu { workers x }\ndpdk { dev eth9 { name wan } }",
    "a.vpp":
      "set int state wan up\ncreate tap host-ns none\nset int state tap1 up\nexec b.vpp\nsave /none/x\nwait 999\nping 10.0.0.1\nip route add {",
    "b.vpp": "set int ip address wan 10.0.0.1/24\nset int ip address tap0 10.0.0.2/24\nshow nothing",
    "c.ini": "[cpu]\nmain-core = 1\ncorelist-workers = 1",
  });
  const { stdout, status } = await vpp("check", "a.conf", "a.vpp", "c.ini", "none");
  const places = stdout.match(/^\S+?(:\d+|(?= read))/gm);
  expect(places).toEqual(["a.conf:2", "a.conf:5", "a.vpp:3", "b.vpp:2", "b.vpp:3", "a.vpp:8", "c.ini:1", "cannot"]);
  expect(status).toBe(1);
});

test("every example in conf/ passes vpp check", async () => {
  const { stdout, status } = await runBinary(["check", ...new Bun.Glob("conf/*.*").scanSync()]);
  expect([stdout, status]).toEqual([expect.stringContaining("conf/startup.ini: ok"), 0]);
});

for (const file of ["conf/startup.conf", "conf/startup.ini"]) {
  testNeeding(
    "root",
    "ip",
    "ping",
    "tun",
  )(`${file} routes between two hosts, as its comments say`, async () => {
    // In a mount namespace with a /run of its own, the example's fixed names meet nothing of this machine.
    const script = `mount -t tmpfs none /run; ip netns add left; ip netns add right
      ${BINARY} -c ${file} >/dev/null & trap "kill $!" EXIT
      for try in $(seq 600); do ${BINARY} ctl show version >/dev/null 2>&1 && break; sleep 0.05; done
      for address in 198.51.100.2 2001:db8:1::2; do ip netns exec left ping -c 1 -i 0.2 -w 20 $address; done`;
    const { stdout, stderr } = await runProgram(["unshare", "--mount", "--net", "sh", "-ec", script]);
    expect(stdout.match(/bytes from \S+/g), stderr).toContain("bytes from 2001:db8:1::2:");
  });
}

testNeeding("root", "ip")("conf/vlans.vpp loads on a real device, and its saved form does too", async () => {
  const host = await newHost();
  await host.run("ip link add eth1 type veth peer name other; ip link set eth1 up");
  const router = await startRouter(`exec ${resolve("conf/vlans.vpp")}`, { namespace: host.name });
  const saved = await router.cli("show running-config");
  await router.stop();
  expect(saved).toContain("create sub-interfaces host-eth1 20 dot1ad 100 inner-dot1q 20 exact-match");
  expect(await (await startRouter(saved, { namespace: host.name })).cli("show running-config")).toBe(saved);
});
