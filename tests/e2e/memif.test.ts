/** Two compiled routers, joined by memif. */
import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { MockPeer } from "../drivers/memif/peer.ts";
import { eventually, scratchFolder, startRouter } from "../support/binary.ts";

/** The master is 10.9.0.1, and the slave 10.9.0.2. */
function startEnd(socket, role, { options = "", mode = "interrupt", startup } = {}) {
  const host = role === "master" ? 1 : 2;
  const script = `create memif socket id 1 filename ${socket}
    create interface memif socket-id 1 ${role} hw-addr 02:00:00:00:09:0${host} ${options}
    set interface rx-mode memif1/0 ${mode}
    set interface ip address memif1/0 10.9.0.${host}/24
    set interface state memif1/0 up`;
  return startRouter(script, { startup });
}

function showing(router, pattern) {
  return eventually(
    async () => pattern.test(await router.cli("show memif")),
    () => router.cli("show memif"),
  );
}

async function expectPings(master, slave) {
  for (const [router, address] of [
    [master, "10.9.0.2"],
    [slave, "10.9.0.1"],
  ]) {
    for (const size of [60, 3000]) {
      const ping = async () => (await router.ctl([`ping ${address} size ${size} repeat 1 interval 0.2`])).stdout;
      await eventually(async () => (await ping()).includes(" 1 received"), ping);
    }
  }
}

/** An endless stream that the router sends on to `to`. */
function flood(router, to) {
  return router.cli(`create packet-generator interface pg0\nset interface state pg0 up
    set interface ip address pg0 10.8.0.1/24\nip route add 10.7.0.0/16 via ${to} memif1/0
    packet-generator new { name flood limit 0 rate 2e5 size 60-3000 interface pg0 node ip4-input
      data { UDP: 10.8.0.2 -> 10.7.0.1 UDP: 1 -> 2 incrementing 32 } }
    packet-generator enable`);
}

async function receivesMore(router) {
  const received = async () => JSON.parse(await router.cli("show interface memif1/0 | json"))[0].counters["rx packets"];
  const before = await received();
  await eventually(async () => (await received()) > before + 5000);
}

test.each([
  ["Ethernet, with interrupts", {}],
  ["IP, polling", { options: "mode ip secret sesame", mode: "polling" }],
  [
    "small buffers on several queues, with workers",
    { options: "rx-queues 2 tx-queues 3 buffer-size 128 ring-size 64", mode: "adaptive", startup: "cpu { workers 2 }" },
  ],
])("two routers ping each other, also with 3,000 bytes: %s", async (_, settings) => {
  const socket = `${scratchFolder()}/memif.sock`;
  const slave = await startEnd(socket, "slave", settings);
  await expectPings(await startEnd(socket, "master", settings), slave);
});

test.each(["master", "slave"])("the link comes back after the %s is killed under traffic", async (role) => {
  const socket = `${scratchFolder()}/memif.sock`;
  const ends = {
    master: await startEnd(socket, "master"),
    slave: await startEnd(socket, "slave", { mode: "adaptive" }),
  };
  const survivor = ends[role === "master" ? "slave" : "master"];
  await Promise.all([flood(ends.master, "10.9.0.2"), flood(ends.slave, "10.9.0.1")]);
  await Promise.all([receivesMore(ends.master), receivesMore(ends.slave)]);
  await ends[role].stop("SIGKILL");
  await showing(survivor, /local-disc-reason "the peer has closed the socket"/);
  expect(await survivor.cli("show hardware-interfaces memif1/0")).toMatch(/memif1\/0 +1 +down/);
  expect(readFileSync(`/proc/${survivor.process.pid}/maps`, "utf8")).not.toContain("memfd:memif");
  ends[role] = await startEnd(socket, role);
  await receivesMore(ends[role]);
  await survivor.cli("packet-generator disable");
  await expectPings(ends.master, ends.slave);
  await ends[role].stop();
  await showing(survivor, /remote-disc-reason "interface deleted"/);
});

test("a peer that takes its memory away from a busy thread ends only its link", async () => {
  const socket = `${scratchFolder()}/memif.sock`;
  const router = await startEnd(socket, "master", { mode: "polling" });
  const peer = new MockPeer();
  await peer.dial(socket);
  await router.cli("wait 0.2");
  peer.shrink(0);
  await peer.next();
  expect(peer.reason).toContain("the peer has shrunk a region");
  await expectPings(router, await startEnd(socket, "slave"));
});
