import { describe, expect, test } from "bun:test";
import { existsSync, fstatSync, openSync, readdirSync, statSync, writeFileSync } from "node:fs";
import * as fc from "fast-check";
import { Memifs } from "../../../lib/drivers/memif/memifs.ts";
import { allocateBlock, freeBlock, kernel } from "../../../lib/system/arena.ts";
import { libc } from "../../../lib/system/libc.ts";
import { connectTo, sendMessage } from "../../../lib/system/message-socket.ts";
import { eventually } from "../../support/binary.ts";
import { countingBytes, ethernetHeader } from "../../support/frames.ts";
import { testRouter } from "../../support/router.ts";
import {
  ACK,
  ADD_REGION,
  ADD_RING,
  CONNECT,
  DISCONNECT,
  HEAD,
  HELLO,
  INIT,
  joined,
  MockPeer,
  memifRouter,
  message,
  TAIL,
} from "./peer.ts";

const frameOf = (length) => Buffer.concat([ethernetHeader({ type: 0x88b5 }), countingBytes(length - 14)]);
const isConnected = async (router) => (await router.state()).flags.includes("connected");

/** The router has the role; rings have 8 slots of 256 bytes. */
async function linked(role, { log2Size = 3, queues = 1, startup } = {}) {
  const sizes = `ring-size ${1 << log2Size} buffer-size 256 rx-queues ${queues} tx-queues ${queues}`;
  const router = await memifRouter(role === "slave" ? `slave ${sizes}` : role, startup);
  const peer = new MockPeer();
  if (role === "slave") {
    peer.listen(router.socket);
    await router.advanceSeconds(0.6);
  }
  expect(await (role === "slave" ? peer.answer() : peer.dial(router.socket, { log2Size, queues }))).toBe(true);
  await eventually(() => isConnected(router));
  return { router, peer };
}

async function expectEnded({ router, peer }, reason) {
  await router.advanceSeconds(0.5);
  await peer.next();
  expect(peer.reason).toContain(reason);
  expect(await router.cli("show memif")).toContain(`local-disc-reason "${peer.reason}"`);
  expect(await router.cli("show log")).toContain(`memif0/0 is down: ${peer.reason}`);
  expect(router.buffersInUse()).toBe(0);
}

describe.each(["master", "slave"])("as %s", (role) => {
  test("frames of any size pass both ways, in any pieces", async () => {
    const { router, peer } = await linked(role, { log2Size: 10 });
    const frames = fc.array(
      fc.oneof(fc.integer({ min: 14, max: 600 }), fc.integer({ min: 14, max: 12_000 })).map(frameOf),
      { maxLength: 5 },
    );
    fc.assert(
      fc.property(frames, fc.integer({ min: 64, max: 256 }), (sent, pieceBytes) => {
        for (const each of sent) peer.send(each, pieceBytes);
        expect(router.outcome().out("wire")).toEqual(sent);
        router.send("wire", ...sent);
        expect(peer.receive()).toEqual(sent);
      }),
    );
    expect(router.buffersInUse()).toBe(0);
  });

  test("the indices wrap, and the counters keep up", async () => {
    const { router, peer } = await linked(role, { log2Size: 8 });
    const frames = Array(256).fill(frameOf(60));
    for (let round = 0; round < 260; round++) {
      for (const each of frames) peer.send(each);
      expect(router.send("wire", ...frames).sent.length + peer.receive().length).toBe(512);
    }
    expect(await router.cli("show interface memif0/0")).toMatch(
      /rx packets +66560\s+rx bytes +3993600\s+tx packets +66560/,
    );
  });

  test("a full ring drops whole packets, and a chain waits for its end", async () => {
    const { router, peer } = await linked(role);
    const frames = [frameOf(1500), frameOf(600), frameOf(300), frameOf(60)];
    expect(router.send("wire", ...frames).drops).toEqual({ "memif0/0-tx: no free tx slots": 2 });
    expect(peer.receive()).toEqual([frames[0], frames[2]]);
    peer.put({ bytes: frames[3].subarray(0, 7), length: 7, next: true });
    expect(router.outcome().sent).toEqual([]);
    peer.send(frames[3].subarray(7));
    expect(router.outcome().out("wire")).toEqual([frames[3]]);
  });

  test("a packet over the largest buffer is dropped, and the link stays", async () => {
    const { router, peer } = await linked(role, { log2Size: 9 });
    peer.send(frameOf(70_000));
    peer.send(frameOf(60));
    expect(router.outcome()).toMatchObject({ drops: { "memif-input: packet too long": 1 }, sent: { length: 1 } });
  });

  test("each queue is read, and each thread has its ring", async () => {
    const { router, peer } = await linked(role, { queues: 3, startup: "cpu { workers 2 }" });
    await router.cli("trace add memif-input 5");
    for (const queue of [0, 1, 2]) peer.send(frameOf(60 + queue), 256, queue);
    expect(router.send("wire", frameOf(99)).out("wire")).toHaveLength(3);
    expect([0, 1, 2].map((queue) => peer.receive(queue).length)).toEqual([0, 0, 1]);
    expect(await router.cli("show trace")).toMatch(/memif: hw_if_index 1 rx-queue 2 next ethernet-input len 62/);
  });

  test("an interrupt goes to a reader that has not masked it, and cannot block the router", async () => {
    const { router, peer } = await linked(role);
    const { eventFd, at } = peer.inbound();
    const counter = new BigUint64Array(1);
    const interrupts = () => (libc.read(eventFd, counter, 8) < 0 ? 0 : Number(counter[0]));
    for (let count = 0; count < 1000; count++) router.send("wire", frameOf(60)) && peer.receive();
    expect(interrupts()).toBe(1000);
    peer.memory[at + 4] = 1;
    router.send("wire", frameOf(60));
    expect([interrupts(), peer.memory[peer.outbound().at + 4]]).toEqual([0, 1]);
    await router.cli("set interface rx-mode memif0/0 interrupt");
    peer.memory[at + 4] = 0;
    const F_SETFL = 4;
    libc.fcntl(eventFd, F_SETFL, 0);
    libc.write(eventFd, BigUint64Array.of(2n ** 64n - 2n), 8);
    router.send("wire", frameOf(60));
    expect([peer.receive().length, peer.memory[peer.outbound().at + 4]]).toEqual([2, 0]);
  });

  test.each([
    ["a descriptor names no region", (peer) => peer.put({ length: 60, region: 1 })],
    ["a descriptor lies outside its region", (peer) => peer.put({ length: 60, offset: peer.memory.length - 59 })],
    ["a descriptor lies outside its region", (peer) => peer.put({ length: 0xffffffff, offset: 1 })],
    ["a descriptor lies outside its region", (peer) => peer.put({ length: 60, offset: 0xfffffff0, next: true })],
    [
      "a chain of descriptors has no end",
      (peer) => Array.from({ length: 8 }, () => peer.put({ length: 1, next: true })),
    ],
    ["an index is more than the ring's size away", (peer) => peer.outbound().setIndex(peer.isSlave ? HEAD : TAIL, 9)],
  ])("the link ends when %s", async (reason, misbehave) => {
    const link = await linked(role);
    misbehave(link.peer);
    expect(link.router.send("wire").drops).toEqual({ "memif-input: bad descriptor": 1 });
    expect(link.router.send("wire", frameOf(60)).drops).toEqual({ "memif0/0-tx: link is down": 1 });
    await expectEnded(link, `ring 0: ${reason}`);
  });

  test("deleting the interface tells the peer, and frees all that the link held", async () => {
    const { router, peer } = await linked(role);
    const { regions, rings } = await router.state();
    await router.cli("delete interface memif memif0/0");
    for (const fd of [regions[0].fd, rings[0].eventFd]) expect(() => fstatSync(fd)).toThrow();
    await peer.next();
    expect([peer.reason, existsSync(router.socket)]).toEqual(["interface deleted", role === "slave"]);
  });

  test("the peer's farewell is shown as text", async () => {
    const { router, peer } = await linked(role);
    sendMessage(peer.fd, message(DISCONNECT, { 6: "bye\x1b[2J" }));
    await eventually(async () => !(await isConnected(router)));
    expect(await router.cli("show memif")).toContain('remote-disc-reason "bye\\x1b[2J"');
    expect(await router.cli("show hardware-interfaces memif0/0")).toMatch(/memif0\/0 +1 +down/);
  });
});

test.each([
  ["a descriptor offers a buffer of no bytes", (peer) => peer.inbound().describe(0, { length: 0 })],
  ["a descriptor lies outside its region", (peer) => peer.inbound().describe(0, { length: 256, offset: 1 << 30 })],
  ["the peer has shrunk a region", (peer) => peer.shrink(4096)],
  ["the peer has shrunk a region", (peer) => peer.shrink(0)],
])("a master that transmits ends the link when %s, and that link alone", async (reason, misbehave) => {
  const link = await linked("master");
  const other = new MockPeer();
  await link.router.cli(`create interface memif id 1 master\n${joined("memif0/1", "other")}`);
  await other.dial(link.router.socket, { id: 1 });
  misbehave(link.peer);
  link.router.send("wire", frameOf(1500));
  await expectEnded(link, reason);
  other.send(frameOf(60));
  expect(link.router.outcome().out("other")).toEqual([frameOf(60)]);
  expect(await new MockPeer().dial(link.router.socket)).toBe(true);
});

test.each([60, 1500])("a region may vanish under a packet of %d bytes", async (length) => {
  const link = await linked("master");
  link.peer.send(frameOf(length));
  link.peer.shrink(4096);
  await expectEnded(link, "the peer has shrunk a region");
});

test.each([
  ["a chain of descriptors changed while it was read", { length: 2000 }],
  ["a chain of descriptors changed while it was read", { length: 1 }],
  ["a descriptor lies outside its region", { length: 44, offset: 1 << 30 }],
])("a chain that the peer rewrites after it was measured ends the link: %s", async (reason, descriptor) => {
  const link = await linked("master");
  const ring = link.router.router.get(Memifs).all()[0].link.rings.rx[0].record << 2;
  const block = allocateBlock(4096);
  link.peer.send(frameOf(300));
  kernel("countSlots")(ring);
  expect(kernel("measureChain")(ring)).toBe(300);
  link.peer.outbound().describe(1, descriptor);
  expect(kernel("takeChain")(ring, block.offset, 300)).toBe(0);
  freeBlock(block);
  await expectEnded(link, reason);
});

test("a slave seals its memory, and keeps to what the master allows", async () => {
  const router = await memifRouter("slave rx-queues 4 tx-queues 4");
  const peer = new MockPeer().listen(router.socket);
  expect((await router.state()).localReason).toContain("No such file");
  await router.advanceSeconds(0.6);
  await peer.answer({ lastRing: 1, maxLog2Size: 5 });
  expect([...peer.rings.toMaster, ...peer.rings.toSlave].map(({ size }) => size)).toEqual([32, 32, 32, 32]);
  expect(() => peer.shrink(0)).toThrow();
});

const patch =
  (type, at, value, size = 1) =>
  (step) =>
    step.bytes[0] === type && step.bytes.writeUIntLE(value, at, size);
const swap = (type, descriptorFor) => (step, peer) => {
  if (step.bytes[0] === type) step.descriptor = descriptorFor(peer);
};

test.each([
  ["unsupported version", patch(INIT, 3, 3)],
  ["unmatched interface id", patch(INIT, 4, 9)],
  ["mode mismatch", patch(INIT, 8, 1)],
  ["incorrect secret", patch(INIT, 13, 65)],
  ["secret required", patch(INIT, 9, 0)],
  ["unexpected hello message", patch(INIT, 0, HELLO)],
  ["unexpected ack message", patch(ADD_RING, 0, ACK)],
  ["unknown message type 99", patch(INIT, 0, 99)],
  ["not 128 bytes long", (step) => Object.assign(step, { bytes: step.bytes.subarray(0, 100) })],
  ["has the index 1, where 0 is next", patch(ADD_REGION, 2, 1)],
  ["region 0 has 8192 bytes, not 8193", patch(ADD_REGION, 4, 1)],
  ["region 0 is no memfd", swap(ADD_REGION, (peer) => peer.keep(openSync("/dev/zero", "r+")))],
  ["add-region came without a descriptor", swap(ADD_REGION, () => undefined)],
  ["over 512 MiB", (step, peer) => patch(ADD_REGION, 4, 2 ** 40, 6)(step) && peer.shrink(2 ** 40)],
  ["is no eventfd", swap(ADD_RING, (peer) => peer.memoryFd)],
  ["lies outside the regions", patch(ADD_RING, 6, 1)],
  ["lies outside the regions", patch(ADD_RING, 8, 8000, 4)],
  ["not at a multiple of 4", patch(ADD_RING, 8, 1)],
  ["over 16384 slots", patch(ADD_RING, 12, 15)],
  ["private headers not supported", patch(ADD_RING, 13, 8)],
  ["wrong cookie", patch(ADD_RING, 8, 4)],
  ["a direction has no ring", patch(ADD_RING, 0, CONNECT)],
])("a master refuses: %s", async (reason, tamper) => {
  const router = await memifRouter("master secret open");
  const peer = new MockPeer();
  expect(await peer.dial(router.socket, { secret: "open", tamper })).toBe(false);
  expect(peer.reason).toContain(reason);
  expect(await new MockPeer().dial(router.socket, { secret: "open" })).toBe(true);
});

test("a second slave, and clients that say nothing, do not disturb the first", async () => {
  const { router } = await linked("master");
  const [second, silent] = [new MockPeer(), new MockPeer()];
  silent.fd = silent.keep(connectTo(router.socket));
  await silent.next();
  await second.dial(router.socket);
  await router.advanceSeconds(11);
  await silent.next();
  expect([second.reason, silent.reason]).toEqual(["already connected", "the handshake took over 10 seconds"]);
  expect(await isConnected(router)).toBe(true);
});

test("queues keep their settings across links, and in the running configuration", async () => {
  const { router, peer } = await linked("master", { queues: 2 });
  peer.close();
  await eventually(async () => !(await isConnected(router)));
  expect(await router.cli("show running-config")).toMatch(
    /master hw-addr \S+ rx-queues 2\n.*memif0\/0 queue 1 polling/s,
  );
});

test("the socket is its owner's, takes no other file's place, and a dry run makes none", async () => {
  const router = await memifRouter();
  expect(statSync(router.socket).mode & 0o777).toBe(0o600);
  writeFileSync(`${router.folder}/file`, "");
  await router.cli("create memif socket id 1 filename file\ncreate memif socket id 2 filename memif.sock");
  expect(await router.refusal("create interface memif socket-id 1 master")).toContain("a file that is no socket");
  expect(await router.refusal("create interface memif socket-id 2 master")).toContain("another router is listening");
  expect(await router.cli("show interface")).not.toMatch(/memif[12]/);
  const dry = await testRouter("create memif socket id 1 filename new/dry.sock\ncreate int memif socket-id 1 master", {
    isDryRun: true,
    startup: `unix { runtime-dir ${router.folder} }`,
  });
  expect(await dry.cli("show memif")).toContain("yes (1)");
  expect(readdirSync(router.folder).sort()).toEqual(["file", "memif.sock"]);
});
