import { expect } from "bun:test";
import { copyFileSync, readFileSync, statSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { BINARY, eventually, scratchFolder, startRouter } from "../support/binary.ts";
import { testNeeding } from "../support/requirements.ts";
import { openPane } from "../support/terminal.ts";

const test = testNeeding("tmux");
const DEMO = readFileSync("conf/demo.vpp", "utf8");

async function openShell(script = "", options = {}) {
  const router = await startRouter(script, options);
  const command = `${BINARY} ctl -s ${router.socket}`;
  return { router, command, pane: await openPane(command) };
}

/** `sh` is back, on the normal screen, with a cursor, and the terminal edits and echoes again. */
async function expectRestored(pane, status) {
  // Keys that come before the prompt of `sh` would go to the program that is ending.
  await pane.shows(/(^|\n)[$#]$/);
  await pane.press("echo status $? $(stty -a | grep -ow -e -echo -e -icanon)end", "Enter");
  await pane.shows(new RegExp(`^status ${status} end$`, "m"));
  expect([await pane.state("alternate_on"), await pane.state("cursor_flag")]).toEqual(["0", "1"]);
}

test("Tab completes words, keywords, choices, live values and file names", async () => {
  const { pane } = await openShell("create loopback interface instance 42");
  await pane.press("cre", "Tab", "ta", "Tab", "id 0 host-if-n", "Tab");
  await pane.endsWith("vpp# create tap id 0 host-if-name");
  await pane.press("C-u", "set int state lo", "Tab");
  await pane.shows(/^local0 +loop42\nvpp# set int state lo$/m);
  await pane.press("o", "Tab", "u", "Tab");
  await pane.endsWith("vpp# set int state loop42 up");
  await Bun.write(join(pane.folder, "my script.vpp"), "echo from the file");
  await pane.press("C-u", "exec my", "Tab", "Enter");
  await pane.shows('vpp# exec "my script.vpp"\nfrom the file');
});

test("? lists what may come next, and a wrong word is pointed at", async () => {
  const { pane } = await openShell("loop cr");
  await pane.press("set int state loop0 ", "?");
  await pane.shows("  down  drop all packets\n  up    let packets pass\nvpp# set int state loop0");
  await pane.press("C-u", "set int state lop0 up", "Enter");
  await pane.shows(/^vpp# set int state lop0 up\n {19}\^{4}\n.*\n {2}did you mean `loop0'\?$/m);
  await pane.press("echo why", "?", "Enter");
  await pane.shows(/^why\?$/m);
});

test("history lasts across runs and can be searched, and keys stay out of its file", async () => {
  const { pane, command } = await openShell();
  await pane.press("echo first", "Enter", "define MY_KEY 0123abcd", "Enter", "echo second", "Enter");
  await pane.shows(/^second\nvpp#$/m);
  await pane.press("Up", "Up");
  await pane.endsWith("vpp# define MY_KEY 0123abcd");
  await pane.press("C-u", "quit", "Enter");
  await expectRestored(pane, 0);
  const file = join(pane.folder, ".local/state/vpp/history");
  expect([readFileSync(file, "utf8"), statSync(file).mode & 0o777]).toEqual(["echo first\necho second\n", 0o600]);
  await pane.launch(command);
  await pane.press("C-r", "fir");
  await pane.endsWith("(search `fir') echo first");
  await pane.press("C-e", " again", "Enter");
  await pane.shows(/^first again$/m);
});

for (const isMarked of [true, false]) {
  test(`a paste runs in order, brace blocks too, ${isMarked ? "marked" : "unmarked"}`, async () => {
    const { pane, router } = await openShell();
    const numbers = Array.from({ length: 200 }, (_, i) => `number ${i}`);
    const echoes = numbers.map((line) => `echo ${line}\n`).join("");
    await pane.paste(`${DEMO.replace(/^ +/gm, "\t")}show cli\necho is it ? so\n${echoes}echo unfinished`, isMarked);
    await pane.endsWith("vpp# echo unfinished");
    const all = await pane.screen("-S-");
    expect(all.match(/^number \d+$/gm)).toEqual(numbers);
    expect(all).toContain("\nis it ? so\n");
    expect(await router.cli("show running-config")).toContain("name steady6");
  });
}

test("Ctrl-C stops a ping, and leaves the shell and the router in it alive", async () => {
  const pane = await openPane(`${BINARY} unix { interactive exec ${process.cwd()}/conf/demo.vpp }`);
  await pane.press("ping 192.0.2.1 repeat 100000 interval 0.05", "Enter");
  await pane.shows(/icmp_seq=2\b/);
  await pane.press("C-c");
  await pane.shows(/^Statistics: \d+ sent.*\nvpp#$/m);
  await pane.press("half a line", "C-c", "test log error above the prompt", "Enter");
  await pane.shows("vpp# half a line^C\nvpp# test log error above the prompt\nvpp: test: above the prompt\nvpp#");
  await pane.press("C-d");
  await expectRestored(pane, 0);
});

test("long output is paged into the scrollback, each line once", async () => {
  const { pane, router } = await openShell();
  const paths = (await router.cli("show cli")).trimEnd().split("\n");
  await pane.press("show cli", "Enter");
  await pane.shows(`\n${paths[20]}\n-- more --`);
  await pane.press("Enter");
  await pane.shows(`\n${paths[21]}\n-- more --`);
  await pane.press("Space");
  await pane.shows(`\n${paths[42]}\n-- more --`);
  await pane.press("q");
  await pane.shows(`vpp# show cli\n${paths.slice(0, 43).join("\n")}\nvpp#`, "-S-");
  await pane.press("show cli | exclude ^show | count", "Enter");
  await pane.shows(`\n${paths.filter((path) => !path.startsWith("show")).length}\nvpp#`);
  await pane.press("show cli", "Enter");
  await pane.shows("-- more --");
  await pane.press("C-c", "echo still here", "Enter");
  await pane.shows(/^still here$/m);
});

test("cli-no-pager prints all at once, and NO_COLOR leaves no colour", async () => {
  const { pane, command } = await openShell("", { startup: "unix { cli-no-pager }" });
  await pane.press("show cli", "Enter", "wrong", "Enter");
  expect(await pane.shows("unknown input", "-e")).toContain("\x1b[31m");
  expect(await pane.screen("-S-")).toContain("\nundefine\n");
  await pane.press("C-d");
  await expectRestored(pane, 0);
  await pane.launch(`NO_COLOR=1 ${command}`);
  await pane.press("wrong", "Enter");
  expect(await pane.shows("unknown input", "-e")).not.toContain("\x1b");
});

test("long work shows its progress, which then goes", async () => {
  const { pane } = await openShell();
  await Bun.write(join(pane.folder, "slow.vpp"), `${"#\n".repeat(200)}wait 0.5\nwait 1000\n${"#\n".repeat(400)}`);
  await pane.press("exec slow.vpp", "Enter");
  await pane.shows(/█+░+ \d\d% slow\.vpp \d+ s, Ctrl-C stops$/);
  await pane.press("C-c");
  expect(await pane.endsWith("vpp#")).not.toContain("█");
});

test("top shows the demo's traffic, follows the window, and gives the screen back", async () => {
  const pane = await openPane(`${BINARY} demo`);
  await pane.press("C-l", "pa en steady6", "Enter", "pa en astray", "Enter", "top", "Enter");
  await pane.shows(/^pg0 +[\d.]+k +[\d.]+[MG] .* [▁-█]{2,}$/m);
  await pane.shows(/^ip6-lookup +[\d.]+k? +[\d.]+k +[\d.]+ +\d+% /m);
  await pane.shows(/^vpp_main +\d+ +[\d.]+k +[\d.]+ +\d+% /m);
  await pane.shows(/^Drops.*\nip4-\w+: .* +[1-9]\d* +\d+$/m);
  await pane.tmux(["resize-window", "-x", "100", "-y", "16"]);
  await pane.shows(/^vpp top[\s\S]*^Thread {35,}Core[\s\S]*^Drops/m);
  await pane.press("q");
  await pane.shows("vpp# pa en astray\nvpp# top\nvpp#", "-S-");
});

test("tables fit 80 columns, and a long line survives a narrower window", async () => {
  const { pane } = await openShell("loop cr");
  const long = `echo ${"abcdefghi ".repeat(10)}end`;
  await pane.press("C-l", "show interface loop0", "Enter", long);
  await pane.shows(/^ +Name .* Count\nloop0 +1 +down +9000\/0\/0\/0\n[\s\S]*end$/m);
  await pane.tmux(["resize-window", "-x", "40"]);
  // A key that overtakes the signal would be drawn for the old width. tmux joins only rows that it broke itself.
  await pane.shows(/^vpp# echo( abcdefghi){3} *\n(abcdefghi ?){4}\n(abcdefghi ){3}end$/m, "-J");
  await pane.press("!");
  expect((await pane.shows(/end!$/, "-S-")).match(/vpp# echo/g)).toHaveLength(1);
});

test("when the router goes away, the shell says so", async () => {
  const { pane, router } = await openShell();
  await pane.press("top", "Enter");
  await pane.shows("vpp top");
  await router.stop("SIGKILL");
  await pane.shows("vpp: the router has gone away");
  await expectRestored(pane, 1);
});

test("SIGTERM during top restores the terminal", async () => {
  const folder = scratchFolder();
  const pane = await openPane(`${BINARY} unix { interactive pidfile ${folder}/pid }`);
  await pane.press("top", "Enter");
  await pane.shows("vpp top");
  process.kill(Number(readFileSync(`${folder}/pid`, "utf8")), "SIGTERM");
  await expectRestored(pane, 0);
});

for (const [how, install] of Object.entries({ linked: symlinkSync, copied: copyFileSync })) {
  test(`${how} as vppctl, the binary is vpp ctl`, async () => {
    const router = await startRouter();
    install(BINARY, join(router.folder, "vppctl"));
    const pane = await openPane(`${router.folder}/vppctl -s ${router.socket}`);
    await pane.press("show cli-sessions", "Enter");
    await pane.shows("vpp ctl (this session)");
  });
}

testNeeding("tmux", "telnet")("a telnet client gets editing, history, Tab and the pager", async () => {
  const probe = Bun.listen({ hostname: "127.0.0.1", port: 0, socket: { data() {} } });
  const { port } = probe;
  probe.stop();
  const router = await startRouter("loop cr", { startup: `unix { cli-listen localhost:${port} }` });
  const pane = await openPane(`telnet 127.0.0.1 ${port}`);
  // To tmux, "down" and "up" are keys.
  await pane.press("et int state loo", "C-a", "s", "C-e", "Tab", "dow", "n", "Enter", "Up", "C-w", "u", "p", "Enter");
  await pane.shows("vpp# set int state loop0 down\nvpp# set int state loop0 up\nvpp#");
  await eventually(async () => (await router.cli("show running-config")).includes("loop0 up"));
  await pane.press("show cli", "Enter");
  await pane.shows("-- more --");
  await pane.press("q", "wait 1000", "Enter");
  await pane.shows("working");
  await pane.press("C-c", "quit", "Enter");
  await pane.shows("Connection closed");
});
