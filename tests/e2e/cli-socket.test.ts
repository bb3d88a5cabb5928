import { expect, test } from "bun:test";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect } from "node:net";
import {
  afterThisTest,
  BINARY,
  eventually,
  runBinary,
  runProgram,
  scratchFolder,
  startRouter,
} from "../support/binary.ts";

const TERMINAL_TYPE_QUERY = "\xff\xfa\x18\x01\xff\xf0";
const terminalType = (type) => `\xff\xfa\x18\x00${type}\xff\xf0`;
/** A few megabytes of output. */
const MANY_ROUTES = "ip route add count 20000 16.0.0.0/24 via drop";

/** A client that speaks the bytes itself, as the original vppctl does. */
async function rawClient(router, type) {
  const socket = connect(router.socket).setEncoding("latin1");
  afterThisTest(() => socket.destroy());
  let unread = "";
  socket.on("data", (text) => (unread += text)).on("error", () => {});
  const client = {
    socket,
    send: (text) => socket.write(text, "latin1"),
    async upTo(mark) {
      await eventually(
        () => unread.includes(mark),
        () => JSON.stringify(unread),
      );
      const text = unread.slice(0, unread.indexOf(mark));
      unread = unread.slice(text.length + mark.length);
      return text;
    },
  };
  await client.upTo(TERMINAL_TYPE_QUERY);
  await client.upTo("\xff\xf0");
  if (type) client.send(terminalType(type));
  return client;
}

test("vppctl gets each command's output and a NUL, with no prompt or echo", async () => {
  const client = await rawClient(await startRouter(), "vppctl");
  client.send("echo one\n\nwrong\ncomment {\n}\necho \\\n two\n\0");
  const answers = [];
  for (let count = 0; count < 5; count++) answers.push(await client.upTo("\0"));
  expect(answers).toEqual(["one\r\n", "", expect.stringContaining("unknown input `wrong'"), "", "two\r\n"]);
  client.send("quit\n");
  await once(client.socket, "close");
});

test("a one-shot command with an open brace is an error, with or without vppctl's NUL", async () => {
  const router = await startRouter();
  for (const end of ["\n\0", "\n"]) {
    const client = await rawClient(router, "vppctl");
    client.send(`packet-generator new {${end}`);
    expect(await client.upTo("\0")).toBe("a `{' is never closed\r\n");
  }
  expect(await router.refusal("packet-generator new { name a")).toBe("a `{' is never closed\n");
});

test("a client that never answers the negotiation gets its prompt from the deadline process", async () => {
  const router = await startRouter("", { startup: "unix { cli-no-banner cli-prompt edge# }" });
  const client = await rawClient(router);
  expect(await client.upTo("edge# ")).toBe("");
  client.send("show runtime\r\n");
  expect(await client.upTo("edge# ")).toMatch(/^unix-cli-new-session +event wait/m);
});

test("an interactive vppctl, which ends lines with LF alone, gets Tab and history", async () => {
  const client = await rawClient(await startRouter("", { startup: "unix { nocolor }" }), "xterm");
  await client.upTo("vpp# ");
  client.send("ech\t");
  await client.upTo("echo ");
  client.send("hello\n");
  await client.upTo("\r\nhello\r\nvpp# ");
  client.send("\x1b[A again\n");
  expect(await client.upTo("\r\nhello again\r\n")).toContain("vpp# echo hello again");
});

test("many clients at once each get their own answers", async () => {
  const router = await startRouter();
  const clients = await Promise.all(Array.from({ length: 100 }, () => rawClient(router, "vppctl")));
  for (const [i, client] of clients.entries()) client.send(`define N ${i}\nwait 0.01\necho $(N) done\n`);
  for (const [i, client] of clients.entries()) expect(await client.upTo(" done")).toBe(`\0\0${i}`);
});

test("a client that stops reading stalls nobody, and its commands wait instead of piling up output", async () => {
  const router = await startRouter(MANY_ROUTES);
  const client = await rawClient(router, "vppctl");
  client.socket.pause();
  client.send("define STEP before\nshow ip fib\ndefine STEP after\necho finished\n");
  await eventually(async () => (await router.cli("show macro")).includes("before"));
  expect(await router.cli("show ip fib | count\necho $(STEP)")).toMatch(/^\d{5,}\nbefore\n$/);
  client.socket.resume();
  expect((await client.upTo("finished")).match(/^16\.\d+\.\d+\.0\/24/gm)).toHaveLength(20000);
});

test("clients that send rubbish or vanish leave no session behind", async () => {
  const router = await startRouter(MANY_ROUTES);
  const rubbish = Buffer.from(Array.from({ length: 50_000 }, (_, i) => (i * i * 31 + (i >> 3)) & 255)).toString(
    "latin1",
  );
  const texts = [rubbish, "show ip fib\n", '{"kind":"run"}\nnull\n', '{"kind":"run","text":"wait 1000"}\n'];
  for (const type of ["vppctl", "xterm", "vpp-ctl-1", undefined]) {
    for (const text of texts) {
      const client = await rawClient(router, type);
      await new Promise((resolve) => client.socket.write(text, "latin1", resolve));
      client.socket.destroy();
    }
  }
  await eventually(
    async () => (await router.cli("show cli-sessions | count")) === "2\n",
    () => router.cli("show cli-sessions"),
  );
  expect(await router.stop()).toBe(0);
});

test("a line that is too long is refused, and the session goes on", async () => {
  const client = await rawClient(await startRouter(), "vppctl");
  client.send(`echo ${"x".repeat(3 << 20)}\necho next\n`);
  expect(await client.upTo("next")).toBe("a command may be at most 1048576 characters long\r\n\0");
});

test("vpp ctl fails exactly when a command does, and prints plain text", async () => {
  const router = await startRouter();
  expect(await router.ctl(["echo", "unknown", "input", "-1"])).toEqual({
    stdout: "unknown input -1\n",
    stderr: "",
    status: 0,
  });
  expect(await router.ctl([], { input: "echo a\r\nwrong\r\ncomment {\r\n}\r\necho b" })).toEqual({
    stdout: "a\nb\n",
    stderr: expect.stringMatching(/^unknown input `wrong'\n.*\n$/),
    status: 1,
  });
  expect(await router.ctl([], { input: "echo a\nquit\nwrong" })).toEqual({ stdout: "a\n", stderr: "", status: 0 });
  expect(await runBinary(["ctl", "-s", `${router.folder}/none`, "show", "version"])).toMatchObject({
    stderr: expect.stringContaining("none': no such file or directory"),
    status: 1,
  });
});

test("vpp ctl ends quietly when its input is closed or its reader leaves", async () => {
  const router = await startRouter(MANY_ROUTES);
  const ctl = `${BINARY} ctl -s ${router.socket}`;
  const { stdout, stderr } = await runProgram([
    "sh",
    "-c",
    `${ctl} <&-; echo $?; (${ctl} show ip fib; echo $? >&2) | head -c 4`,
  ]);
  expect([stdout, stderr]).toEqual(["0\nipv4", "0\n"]);
});

test("relative file names are the client's", async () => {
  const router = await startRouter();
  const cwd = scratchFolder({ "a.vpp": "loop cr\nsave b.vpp\nwrong" });
  expect((await router.ctl(["exec", "a.vpp"], { cwd })).stderr).toStartWith("exec: a.vpp:3: unknown input");
  expect(readFileSync(`${cwd}/b.vpp`, "utf8")).toContain("create loopback interface instance 0");
});

test("--json may stand before or after the command, and top prints one reading to a script", async () => {
  const router = await startRouter("loop cr");
  for (const args of [
    ["--json", "show int loop0"],
    ["show", "int", "loop0", "--json"],
  ]) {
    expect(JSON.parse((await router.ctl(args)).stdout)).toMatchObject([{ name: "loop0", index: 1, state: "down" }]);
  }
  expect(await router.cli("top interval 0.1")).toMatch(/^loop0( +0){5} +down$/m);
});
