/** Linux hosts talk over a bridge, and through a stateful ACL whose policy changes under them. */
import { describe, expect } from "bun:test";
import { afterThisTest, eventually } from "../support/binary.ts";
import {
  counterOf,
  hostBehind,
  newHost,
  routerOnHost,
  untilBuffersReturn,
  untilShown,
  wire,
} from "../support/hosts.ts";
import { testNeeding } from "../support/requirements.ts";

const ECHO = `require("net").createServer((s) => s.on("error", () => {}).pipe(s)).listen(7000, () => console.log("ready"))`;
const CLIENT = `const s = require("net").connect(7000, "10.2.0.2"); process.stdin.pipe(s).pipe(process.stdout)`;

/** A TCP connection that stays open. `say` sends a word, and `heard` is all that has come back. */
async function connect(client, server) {
  await server.start([process.execPath, "-e", ECHO], "pipe").stdout.getReader().read();
  const child = Bun.spawn(["ip", "netns", "exec", client.name, process.execPath, "-e", CLIENT], { stdin: "pipe" });
  afterThisTest(() => child.kill("SIGKILL") ?? child.exited);
  const connection = {
    heard: "",
    say: (word) => child.stdin.write(word) && child.stdin.flush(),
    async echoes(word) {
      this.say(word);
      await eventually(() => this.heard.endsWith(word));
    },
  };
  child.stdout.pipeTo(
    new WritableStream({
      write(bytes) {
        connection.heard += Buffer.from(bytes);
      },
    }),
  );
  return connection;
}

describe.each([
  ["no worker", "", []],
  ["one worker", "cpu { workers 1 }", ["two cores"]],
])("with %s", (_, startup, needs) => {
  const test = testNeeding("root", "tun", "ip", "ping", ...needs);

  test("three hosts talk over a bridge, and to its BVI", async () => {
    const router = await routerOnHost("bvi create\nset int l2 bridge bvi0 1 bvi\nset int state bvi0 up", { startup });
    await router.cli("set int ip address bvi0 10.0.0.1/24\nset int ip address bvi0 2001:db8::1/64");
    const hosts = await Promise.all([2, 3, 4].map(newHost));
    await wire(router.host, "e0", hosts[0], "eth0");
    const taps = [1, 2].map(
      (id) => `create tap id ${id} host-ns ${hosts[id].name} host-if-name eth0 host-mtu-size 1500`,
    );
    await router.cli(`create host-interface name e0\n${taps[0]} gso\n${taps[1]}`);
    for (const [i, name] of ["host-e0", "tap1", "tap2"].entries()) {
      await router.cli(`set int l2 bridge ${name} 1\nset int state ${name} up`);
      await hosts[i].run(`ip address add 10.0.0.${i + 2}/24 dev eth0; ip address add 2001:db8::${i + 2}/64 dev eth0`);
    }
    for (const [i, host] of hosts.entries()) {
      const next = (i + 1) % 3;
      for (const address of ["10.0.0.1", "2001:db8::1", `2001:db8::${next + 2}`])
        expect(await host.reaches(address)).toBe(true);
      expect(await host.echoFrom(hosts[next], `10.0.0.${next + 2}`, 2)).toBe("intact");
    }
    expect(await router.cli("show l2fib")).toStartWith("L2FIB total/learned entries: 4/3");
    const before = await counterOf(router, "tap2", "tx bytes");
    await hosts[0].echoFrom(hosts[1], "10.0.0.3", 2);
    expect((await counterOf(router, "tap2", "tx bytes")) - before).toBeLessThan(100_000);
    await untilBuffersReturn(router);
  });

  test("a TCP connection outlives a new policy, unless that denies it and reclassification is on", async () => {
    const router = await routerOnHost("", { startup });
    const inside = await hostBehind(router, 1, "tap gso");
    const outside = await hostBehind(router, 2, "host");
    expect(await outside.reaches("10.1.0.2")).toBe(true);
    const policy = (port) => `set acl-plugin acl index 0 permit+reflect proto 6 dport ${port}, permit+reflect proto 1`;
    await router.cli(`set acl-plugin acl empty\nset acl-plugin acl deny\n${policy(7000)}
      set acl-plugin interface tap1 input acl 0\nset acl-plugin interface tap1 output acl 1`);
    // Replies arrive on another thread than the one that opened their session.
    if (startup) await router.cli("set int rx-placement tap1 worker 0\nset int rx-placement host-e2 main");
    expect(await inside.reaches("10.2.0.2")).toBe(true);
    expect((await outside.attempt("ping -c 1 -W 0.3 10.1.0.2")).status).toBe(1);
    const connection = await connect(inside, outside);
    await connection.echoes("opened");
    await router.cli(policy(80));
    await connection.echoes("denied, but not judged again");
    await router.cli(`${policy("7000-7999")}\nset acl-plugin reclassify-sessions 1`);
    await connection.echoes("still permitted");
    await router.cli(`${policy(80)}\nclear errors`);
    connection.say("cut");
    // The segment and its retransmissions.
    await untilShown(router, "show errors", /\b([3-9]|\d\d+) +acl-plugin-in-ip4-fa +ACL deny packets/);
    expect(connection.heard).toEndWith("still permitted");
  });
});

const STREAM = `limit 0 rate 1e5 size 64-64 node ethernet-input
  data { IP4: 0200.0001.0 - 0200.0001.fff -> 2.0.2 UDP: 10.0.0.2 -> 16.0.0.1 UDP: 1 - 20000 -> 53 incrementing 12 }`;

testNeeding(
  "root",
  "ip",
  "two cores",
)("two threads that race add each entry once, and see each ACL whole", async () => {
  const prepare = (host) => wire(host, "e0", host, "e1");
  const router = await routerOnHost("", { startup: "cpu { workers 1 }", prepare });
  // The start of the second with the end of the first would deny.
  const policies = ["permit+reflect proto 17, deny", "deny proto 6, permit+reflect"];
  // The worker bridges one stream, and sends the other through the kernel to thread 0.
  await router.cli(`create host-interface name e0\ncreate host-interface name e1
    ${[0, 1, 2].map((n) => `create packet-generator interface pg${n}`).join("\n")}
    ${["pg0", "pg1", "pg2", "host-e0", "host-e1"].map((name) => `set int state ${name} up`).join("\n")}
    ${["pg0", "pg1", "host-e1"].map((name) => `set int l2 bridge ${name} 1`).join("\n")}
    set int l2 xconnect pg2 host-e0\nset int rx-placement host-e1 main\nl2fib add 2.0.2 1 pg1 static
    set acl-plugin acl ${policies[0]}\nset acl-plugin interface pg1 output acl 0\nset acl-plugin reclassify-sessions 1
    ${[0, 2].map((n) => `packet-generator new { name s${n} interface pg${n} ${STREAM} }`).join("\n")}
    packet-generator enable`);
  const round = (_, i) =>
    `l2fib flush-mac all\nclear acl-plugin sessions\nwait 0.005\nset acl-plugin acl index 0 ${policies[i % 2]}`;
  await router.cli(Array.from({ length: 100 }, round).join("\n"));
  const made = await counterOf(router, "pg0", "rx packets");
  await eventually(async () => (await counterOf(router, "pg0", "rx packets")) > made + 20_000);
  await router.cli("packet-generator disable");
  expect(await counterOf(router, "host-e1", "rx packets")).toBeGreaterThan(1000);
  expect(await router.cli("show l2fib")).toStartWith("L2FIB total/learned entries: 4097/4096");
  expect(await router.cli("show acl-plugin sessions")).toMatch(/^Sessions total: .* = 20000\n/);
  expect(await router.cli("show errors")).not.toContain("ACL deny");
  await untilBuffersReturn(router);
});
