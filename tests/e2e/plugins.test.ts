import { expect, test } from "bun:test";
import { chmodSync, chownSync, copyFileSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { BINARY, eventually, runBinary, runProgram, scratchFolder, startRouter } from "../support/binary.ts";
import { testNeeding } from "../support/requirements.ts";

const example = (name) => ({ [name]: readFileSync(join("conf/plugins", name)) });
const EXAMPLES = { ...example("min-ttl.ts"), ...example("min-ttl.test.ts"), ...example("talkers.ts") };
const PORTS = `
  create packet-generator interface pg0
  create packet-generator interface pg1
  set interface mac address pg0 02:00:00:00:00:01
  set interface state pg0 up
  set interface state pg1 up
  set interface ip address pg0 10.0.0.1/24
  set interface ip address pg1 10.1.0.1/24
  set ip neighbor pg1 10.1.0.2 02:00:00:00:01:02`;
const stream = (header, limit) => `
  packet-generator new { name s limit ${limit} size 64-64 interface pg0 node ethernet-input
    data { IP4: 02:00:00:00:00:02 -> 02:00:00:00:00:01 UDP: ${header} UDP: 1 -> 2 incrementing 22 } }
  packet-generator enable`;

/** The plugin's own members are on line 3. */
const source = (name, members = "", before = "") => `import * as vpp from "vpp/plugin"; ${before}
export default vpp.definePlugin({ interfaceVersion: 1, name: "${name}", version: "2.5", description: "For a test",
  ${members} });`;

function withPlugins(files, script = "", startup = "") {
  return startRouter(script, { startup: `plugins { path ${scratchFolder(files)} } ${startup}` });
}

async function pluginsOf(router) {
  const rows = JSON.parse(await router.cli("show plugins | json")).filter(({ name }) => !name.endsWith(".so"));
  const text = ({ version, description }) => `${version}: ${description.replaceAll(/\/\S*\//g, "")}`;
  return Object.fromEntries(rows.map((row) => [row.name, text(row)]));
}

const shows = (router, command, pattern) =>
  eventually(
    async () => pattern.test(await router.cli(command)),
    () => router.cli(command),
  );

const buffersInUse = async (router) =>
  JSON.parse(await router.cli("show buffers | json")).reduce((sum, { used }) => sum + used, 0);

test.each(["", "cpu { workers 1 }"])("the examples work in the compiled binary (%s)", async (cpu) => {
  const router = await withPlugins(EXAMPLES, `${PORTS}\nset int min-ttl pg0 10`, `talkers { interval 3600 } ${cpu}`);
  const api = (...words) =>
    runBinary(["api", "-s", join(router.folder, "api.sock"), "--plugin", join(folder, "talkers.ts"), ...words]);
  const folder = scratchFolder(EXAMPLES);
  expect(await pluginsOf(router)).toEqual({
    "min-ttl.ts": "1.0.0: Drops IPv4 packets with a low TTL",
    "talkers.ts": "1.0.0: The IPv4 sources that send the most",
  });
  expect((await api("talkers_enable_disable", '{"sw_if_index": 1, "enable": true}')).status).toBe(0);
  await router.cli(`trace add pg-input 1\n${stream("10.0.0.2 - 10.0.0.3 -> 10.1.0.2 ttl 10", 7)}`);
  await shows(router, "show interface pg1", /tx packets +7\n/);
  expect(await router.cli("show trace")).toMatch(/min-ttl\n {2}ttl 10\n[\s\S]*talkers-count\n {2}source 10.0.0.2\n/);
  await router.cli(stream("10.0.0.9 -> 10.1.0.2 ttl 9", 5));
  await shows(router, "show errors", / 5 +min-ttl +TTL below the minimum/);
  await router.cli("set clock adjust 3600");
  await shows(router, "show talkers", /10.0.0.2 +200\n10.0.0.3 +150\n$/);
  expect(JSON.parse((await api("talkers_dump")).stdout)[1]).toMatchObject({ source: "10.0.0.3", bytes: 150 });
  const saved = await router.cli("show running-config | include set interface (min-ttl|talkers)");
  expect(saved).toBe("set interface min-ttl pg0 10\nset interface talkers pg0\n");
  expect((await runBinary(["--complete", "ctl", "-s", router.socket, "show", "talk"])).stdout).toStartWith("talkers");
});

test("with only the binary in an empty folder, a new plugin is written, tested, checked and run", async () => {
  const cwd = scratchFolder();
  copyFileSync(BINARY, join(cwd, "vpp"));
  const vpp = (words, input) => runProgram(["./vpp", ...words.split(" ")], { cwd, input, env: {} });
  expect((await vpp("plugin new near")).status).toBe(0);
  expect((await vpp("plugin new near")).stderr).toContain("exists already");
  expect((await vpp("plugin new state")).stderr).toContain('two commands are declared as "set interface state"');
  expect((await vpp("plugin new ../x")).stderr).toContain("cannot name a plugin");
  expect((await vpp("plugin test near/near.test.ts")).stdout).toEndWith("2 of 2 tests pass\n");
  expect(await runProgram([resolve("node_modules/.bin/tsc"), "-p", join(cwd, "near")])).toMatchObject({ status: 0 });
  const script = "loopback create\nset interface near loop0 200\nshow running-config | include near\n";
  writeFileSync(join(cwd, "script"), script);
  expect((await vpp("check near/near.ts script")).stdout).toBe("near/near.ts: ok\nscript: ok\n");
  expect((await vpp("unix { interactive } plugins { path near }", script)).stdout).toContain("near loop0 200");

  writeFileSync(join(cwd, "near/near.ts"), readFileSync(join(cwd, "near/near.ts"), "utf8").replace(">=", ">"));
  const broken = await vpp("plugin test near/near.test.ts");
  expect(broken.stdout).toMatch(/^FAIL {2}only packets from nearby pass\n.*near.test.ts:\d+: /);
  expect(broken.status).toBe(1);
});

test("switches choose among plugins, and one that is off is never run", async () => {
  const files = { "a.ts": source("a"), "b.js": source("b"), "c.ts": "process.exit(3)" };
  const loaded = async (words) => Object.keys(await pluginsOf(await withPlugins(files, "", `plugins { ${words} }`)));
  expect(await loaded("plugin c.ts { disable }")).toEqual(["a.ts", "b.js"]);
  expect(await loaded("plugin default { disable } plugin b { enable }")).toEqual(["b.js"]);
});

test("a plugin that fails to load is named with its line, and leaves nothing behind", async () => {
  const node = (name, next) => `vpp.defineNode({ name: "${name}", next: { to: "${next}" }, create: () => () => {} })`;
  const greet = 'router.cli.add([vpp.command("greet", { summary: "Greet.", run: () => "hello" })])';
  const files = {
    "a-needs-z.ts": source("a", `nodes: [${node("a", "z")}]`),
    "create.ts": source("c", 'nodes: [vpp.defineNode({ name: "c", create() { throw new Error("no way"); } })]'),
    "cycle.ts": source("y", 'runsBefore: ["ping"], runsAfter: ["ping"]'),
    "empty.js": "",
    "future.ts": source("f").replace("interfaceVersion: 1", "interfaceVersion: 2"),
    "half.ts": source("h", `init(router) { ${greet}; throw new Error("half way"); }`),
    "next.ts": source("n", `nodes: [${node("n", "nowhere")}]`),
    "syntax.ts": "\nconst a = ;",
    "taken.ts": source("t", `nodes: [${node("ip4-lookup", "drop")}]`),
    "z.ts": source("z", `nodes: [${node("z", "drop")}]`),
  };
  const router = await withPlugins(files);
  expect(await pluginsOf(router)).toEqual({
    "a-needs-z.ts": "2.5: For a test",
    "create.ts": "failed: create.ts:3: no way",
    "cycle.ts": expect.stringContaining("failed: cycle.ts: the init functions form a cycle"),
    "empty.js": expect.stringContaining("failed: empty.js: it exports no plugin"),
    "future.ts": "failed: future.ts: it was written for interface version 2, and this router has 1",
    "half.ts": "failed: half.ts:3: half way",
    "next.ts": "failed: next.ts: no enabled feature declares the node nowhere",
    "syntax.ts": "failed: syntax.ts:2: Unexpected ;",
    "taken.ts": "failed: taken.ts: two nodes are named ip4-lookup",
    "z.ts": "2.5: For a test",
  });
  expect(await router.refusal("greet")).toContain("unknown input");
  expect(await router.cli("show log")).toContain("half.ts:3: half way");
  const checked = await runBinary(["check", join(scratchFolder(files), "half.ts")]);
  expect(checked).toMatchObject({ status: 1, stdout: expect.stringContaining("half.ts:3: half way") });
});

test("init runs in order, and start only once", async () => {
  const logs = (name, more) =>
    source(
      name,
      `${more} init: (router) => router.log.logger("t")("warn", "${name}"), start: () => console.error("started")`,
    );
  const router = await withPlugins({ "a.ts": logs("a", 'runsAfter: ["b"],'), "b.ts": logs("b", "") });
  await router.stop();
  expect(router.log).toBe("vpp: t: b\nvpp: t: a\nstarted\nstarted\n");
});

testNeeding("root")("a plugin or folder that other users may write is refused, and not run", async () => {
  const folder = scratchFolder({ "open.ts": "process.exit(3)", "theirs.ts": "process.exit(3)", "own.ts": source("a") });
  const load = async () => pluginsOf(await startRouter("", { startup: `plugins { path ${folder} }` }));
  chmodSync(join(folder, "open.ts"), 0o664);
  chownSync(join(folder, "theirs.ts"), 54321, 0);
  expect(await load()).toEqual({
    "open.ts": expect.stringContaining("refused: other users may write"),
    "own.ts": "2.5: For a test",
    "theirs.ts": expect.stringContaining("belongs to another user"),
  });
  chmodSync(folder, 0o1777);
  expect((await load())["own.ts"]).toContain("refused: other users may write");
});

test.each(["", "cpu { workers 1 }"])("a node that throws loses its packets, and is logged once (%s)", async (cpu) => {
  const members = `nodes: [vpp.defineNode({ name: "bad", feature: { arc: vpp.arcs.ip4Unicast }, create: ({ frame, allocator }) => () => { allocator.free(frame.buffers[0]); frame.targets[0] = vpp.CONSUMED; throw new Error("oops"); } })]`;
  const script = `${PORTS}\nset interface feature pg0 bad arc ip4-unicast\n${stream("10.0.0.2 -> 10.1.0.2", 1024)}`;
  const router = await withPlugins({ "bad.ts": source("bad", members) }, script, cpu);
  await shows(router, "show errors", / 1020 +bad +node threw an exception/);
  await router.cli("set interface feature pg0 bad arc ip4-unicast disable\npacket-generator enable");
  await shows(router, "show interface pg1", /tx packets +1024\n/);
  await shows(router, "show log", /the node bad threw: \S+bad.ts:3: oops/);
  expect(await router.cli("show log | include oops | count")).toBe("1\n");
  expect(await buffersInUse(router)).toBe(0);
});

test("a plugin makes packets from scratch, on a graph thread and in the control plane", async () => {
  const before = `const control = vpp.defineControlNode({ name: "asked", errors: { answered: { info: "answered" } } });
    const maker = vpp.defineInputNode({ name: "maker", next: { control: "asked" }, create: ({ frame, allocator }, { next }) => {
      let left = 3;
      return () => {
        for (; left > 0; left--) {
          const buffer = allocator.allocate(1);
          vpp.initBuffer(buffer, 1, 0);
          vpp.bytes[vpp.meta.start[buffer]] = left;
          frame.send(buffer, next.control);
        }
        return vpp.SLEEP;
      };
    } });`;
  const members = `nodes: [control, maker], init({ graph }) { graph.control.onPacket(control, (buffer) => {
    const bytes = new Uint8Array(vpp.bytes[vpp.meta.start[buffer]]);
    return graph.control.inject({ node: "ip4-input", bytes, meta: { rxInterface: 0 } }) && "answered"; }); }`;
  const router = await withPlugins({ "maker.ts": source("maker", members, before) });
  await shows(router, "show errors", / 3 +ip4-input +ip4 length < 20 bytes[\s\S]* 3 +asked +answered/);
});

test.each([
  ["hangs", "for (;;);", "graph thread 0 has not answered for 10 seconds"],
  ["ends", "process.exit(0);", "vpp_main failed: it has ended"],
])("when a graph thread %s, the router says so and exits with a failure", async (_, fault, reason) => {
  const members = `nodes: [vpp.defineInputNode({ name: "bad", create: (thread) => () => { if (thread.now < 1) return 1; ${fault} } })]`;
  const folder = scratchFolder({ "bad.ts": source("bad", members) });
  const { status, stderr } = await runBinary([`unix { nosyslog runtime-dir ${folder} } plugins { path ${folder} }`]);
  expect(stderr).toContain(`${reason}; the router stops`);
  expect(status).toBe(1);
  expect(readdirSync(folder)).toEqual(["bad.ts"]);
});

test("the garbage of a node that allocates is collected", async () => {
  const members = `nodes: [vpp.defineInputNode({ name: "litter", errors: { made: "made" }, create: (thread, { errors }) => () => {
    globalThis.litter = Array.from({ length: 64 }, () => new Array(1024).fill(0.5));
    thread.frame.count(errors.made, 1); return thread.now + 0.003; } })]`;
  const router = await withPlugins({ "litter.ts": source("litter", members) });
  // Half a MiB each time, so 400 MiB in all.
  await shows(router, "show errors", / ([89]\d\d|\d{4,}) +litter/);
  const status = readFileSync(`/proc/${router.process.pid}/status`, "utf8");
  expect(/VmHWM:\s+(\d+)/.exec(status)[1] / 1024).toBeLessThan(350);
});
