import { expect, test } from "bun:test";
import { join } from "node:path";
import { option } from "../../lib/cli/args.ts";
import { command } from "../../lib/cli/command.ts";
import { Session } from "../../lib/cli/session.ts";
import { integer } from "../../lib/cli/values.ts";
import { scratchFolder } from "../support/binary.ts";
import { testRouter } from "../support/router.ts";

test("exec nests, shows each output, and stops at the first failing line", async () => {
  const folder = scratchFolder({
    "outer.vpp": "echo one\nexec inner.vpp\necho never",
    "inner.vpp": "loop cr\n\nset interface state lop0 up\nloop cr",
  });
  const router = await testRouter();
  expect(await router.attempt(`exec ${folder}/outer.vpp`)).toEqual({
    output: "one\nloop0\n",
    error: `exec: ${folder}/outer.vpp:2: exec: ${folder}/inner.vpp:3: set interface state: unknown interface \`lop0 up'\n  did you mean \`loop0'?`,
  });
  expect(await router.cli("loop cr")).toBe("loop1\n");
});

test("a script that runs itself is refused", async () => {
  const folder = scratchFolder({ "a.vpp": "exec b.vpp", "b.vpp": "exec a.vpp" });
  expect(await (await testRouter()).refusal(`exec ${folder}/a.vpp`)).toContain("`a.vpp' runs itself");
});

test("a script loads as Windows saves it, with comments of every kind", async () => {
  const script =
    "\ufeff#!/usr/bin/vppctl exec\r\ncomment{ it's \"open\r\n # { } \r\n}\r\necho a \\\r\n b # c\r\n\techo d";
  const folder = scratchFolder({ "a.vpp": Buffer.from(script, "utf16le") });
  expect(await (await testRouter()).cli(`exec ${folder}/a.vpp`)).toBe("a b\nd\n");
});

test("variables are replaced once, and an undefined one is an error", async () => {
  const router = await testRouter('define NET 10.5.0\ndefine SELF "\\x24(SELF)"');
  expect(await router.cli("echo $(NET).1 $NET $OTHER $(SELF)")).toBe("10.5.0.1 10.5.0 $OTHER $(SELF)\n");
  expect(await router.refusal("echo $(NETT)")).toBe("`NETT' is not defined\n  did you mean `NET'?");
  expect(await router.refusal("undefine NET\necho $(NET)")).toContain("not defined");
});

test("errors start as VPP's do, and add what would be right", async () => {
  const router = await testRouter();
  expect(await router.refusal("frobnicate")).toStartWith("unknown input `frobnicate'\n");
  expect(await router.refusal("sh int bogus")).toStartWith("show interface: unknown input `bogus'\n");
  expect(await router.refusal("set int")).toStartWith("set interface: unknown input `'\n  what may follow: ");
  expect(await router.refusal("shwo version")).toEndWith("did you mean `show'?");
  expect(await router.refusal("show interface adress")).toEndWith("did you mean `address'?");
  expect(await router.refusal("s")).toEndWith("it could be `set' or `show' or `svs'");
});

test("? and help describe what may follow", async () => {
  const router = await testRouter("loop cr");
  expect(await router.cli("show ip ?")).toMatch(/^ {2}show ip fib +show ip fib \[/m);
  expect(await router.cli("set int state loop0 ?")).toMatch(/^ {2}down +drop all packets\n {2}up /);
  expect(await router.cli("help loop cr")).toStartWith("create loopback interface [mac <mac>] [instance <n>]\n");
  expect(await router.cli("echo is it ?")).toBe("is it ?\n");
  expect((await router.cli("show cli")).split("\n")).toContain("set interface state");
});

test("filters pick, drop and count lines, in order", async () => {
  const router = await testRouter("loop cr\nloop cr\nloop cr\nset int state loop1 up");
  const names = async (filters) => (await router.cli(`show interface ${filters}`)).match(/^\w+/gm);
  expect(await names("| include loop")).toEqual(["loop0", "loop1", "loop2"]);
  expect(await names("|i ^loop[02]|local")).toEqual(["local0", "loop0", "loop2"]);
  expect(await names('| exclude " down "')).toEqual(["loop1"]);
  expect(await names("| begin loop1")).toEqual(["loop1", "loop2"]);
  expect(await names("| include loop | exclude up | count")).toEqual(["2"]);
  expect(await router.cli("echo a | b | count")).toBe("1\n");
});

test("a wrong filter is refused before the command runs", async () => {
  const router = await testRouter();
  expect(await router.refusal("loop cr | inclde x")).toEndWith("did you mean `include'?");
  expect(await router.refusal("loop cr | include")).toBe("missing <pattern>");
  expect(await router.refusal("loop cr | include (")).toContain("is no regular expression");
  expect(await router.refusal("loop cr | json")).toContain("only show commands print JSON");
  expect(await router.cli("loop cr")).toBe("loop0\n");
});

test("a pattern that would backtrack for ever is answered", async () => {
  const router = await testRouter();
  expect(await router.cli(`echo ${"a".repeat(5000)}! | include ^(a+)+$ | count`)).toBe("0\n");
});

test("JSON has the data of the text", async () => {
  const router = await testRouter("loop cr\nset int state loop0 up");
  expect(JSON.parse(await router.cli("show interface loop0 | json"))).toMatchObject([{ name: "loop0", state: "up" }]);
});

test("control characters in a tag are shown as escapes", async () => {
  const router = await testRouter('loop cr\nset interface tag loop0 "a\\x1b[2J\\x0ab"');
  expect(await router.cli("show interface tag loop0")).toBe("loop0: a\\x1b[2J\\x0ab\n");
  expect(JSON.parse(await router.cli("show interface tag loop0 | json"))[0].tag).toBe("a\x1b[2J\nb");
});

test("keys reach neither the log of commands nor a script's failure", async () => {
  const router = await testRouter();
  const logged = [];
  router.router.commandRun.on((line) => logged.push(line()));
  router.router.cli.add([
    command("seal", { holdsSecrets: true, args: { n: option("with", integer(0, 9999), "") }, run() {} }),
  ]);
  await router.cli("seal with 1234\ndefine MY_KEY 1234\necho 1234");
  expect(logged).toEqual(["seal ...", "define ...", "echo 1234"]);
  const script = join(scratchFolder({ a: "seal with 1234x" }), "a");
  expect(await router.refusal(`exec ${script}`)).toContain(
    "a:1: seal: expected a whole number from 0 to 9999, found `...'",
  );
});

test("a long script reports its progress, and can be interrupted", async () => {
  const router = await testRouter();
  const fractions = [];
  const progress = (_, fraction) => fractions.push(fraction) === 3 && session.interrupt();
  const session = new Session({ write() {}, progress });
  const failure = await router.router.cli.submit(session, `exec ${scratchFolder({ a: "echo\n".repeat(100) })}/a`);
  expect(fractions.map((fraction) => Math.round(fraction * 100))).toEqual([1, 3, 4]);
  expect(failure.message).toEndWith("a:5: interrupted");
});

test("a fault of ours fails the command, and is logged", async () => {
  const router = await testRouter();
  router.router.cli.add([command("crash", { run: () => null.text })]);
  expect(await router.refusal("crash")).toStartWith("internal error: ");
  expect(router.faults.splice(0)).toHaveLength(1);
  expect(await router.cli("show log")).toContain("TypeError");
});
