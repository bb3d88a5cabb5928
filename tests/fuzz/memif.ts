/** A hostile memif peer: damaged control messages, and then anything at all in its rings. */
import { expect } from "bun:test";
import { rmSync } from "node:fs";
import { sendMessage } from "../../lib/system/message-socket.ts";
import { HEAD, joined, MockPeer, memifRouter, message, TAIL } from "../drivers/memif/peer.ts";
import { eventually } from "../support/binary.ts";
import { countingBytes, ethernetHeader } from "../support/frames.ts";

const frameOf = (length) => Buffer.concat([ethernetHeader({ type: 0x88b5 }), countingBytes(length)]);

function tamperer(dice) {
  const isHonest = !dice.oneIn(2);
  return (step, peer) => {
    if (isHonest || !dice.oneIn(4)) return;
    const damaged = dice.damage(step.bytes, dice.pick([16, 48]));
    if (dice.oneIn(4)) step.descriptor = dice.pick([undefined, ...peer.descriptors.filter((fd) => fd !== peer.fd)]);
    else step.bytes = dice.oneIn(8) ? damaged : Buffer.concat([damaged], 128);
  };
}

function misbehave(dice, peer) {
  const ring = dice.pick([...peer.rings.toMaster, ...peer.rings.toSlave]);
  const near = (limit) => dice.mostly(dice.below(limit), [limit - 1, limit, limit + 1, 2 ** 31, 2 ** 32 - 1]);
  const size = peer.memory.length;
  const descriptor = {
    next: dice.oneIn(3),
    region: dice.mostly(0, [1, 255, 256, 65535]),
    length: near(dice.pick([300, size >> 2])),
    offset: near(size - (size >> 2)),
  };
  const index = dice.pick([HEAD, TAIL]);
  dice.mostly(
    () => peer.put(descriptor),
    [
      () => ring.describe(dice.below(ring.size), descriptor),
      () => ring.setIndex(index, ring.index(index) + near(ring.size)),
      () => peer.memory.set(dice.bytes(16), ring.at + dice.below(128)),
      () =>
        peer
          .inbound()
          .setIndex(
            peer.isSlave ? HEAD : TAIL,
            peer.inbound().index(peer.isSlave ? TAIL : HEAD) + (peer.isSlave ? ring.size : 0),
          ),
    ],
  )();
}

export async function memif(dice) {
  const isSlave = dice.oneIn(2);
  const router = await memifRouter(
    isSlave ? "slave ring-size 16 tx-queues 2" : "master",
    dice.pick(["", "cpu { workers 2 }"]),
  );
  await router.cli(`create memif socket id 1 filename good.sock\ncreate interface memif socket-id 1 master
    ${joined("memif1/0", "good")}\ntrace add memif-input 100`);
  const bystander = new MockPeer();
  await bystander.dial(`${router.folder}/good.sock`);
  for (let round = 0; round < 60; round++) {
    const peer = new MockPeer();
    if (isSlave) peer.listen(router.socket);
    await router.advanceSeconds(0.6);
    const options = { tamper: tamperer(dice), log2Size: dice.pick([0, 3, 9]), queues: dice.pick([1, 2]) };
    const isUp = await (isSlave ? peer.answer(options) : peer.dial(router.socket, options));
    await eventually(async () => !isUp || !(await router.state()).flags.includes("connecting"));
    for (let step = 0; isUp && step < 30; step++) {
      misbehave(dice, peer);
      if (dice.oneIn(3)) router.send("wire", frameOf(dice.pick([0, 46, 300, 9000])));
    }
    if (isUp && !isSlave && dice.oneIn(3)) peer.shrink(dice.below(peer.memory.length));
    if (dice.oneIn(4)) sendMessage(peer.fd, dice.damage(message(dice.below(10)), 16), peer.memoryFd);
    router.send("wire", frameOf(1500));
    await router.cli("show memif descriptors\nshow trace");
    peer.close();
    if (isSlave) rmSync(router.socket);
    await eventually(async () => (await router.state()).connectionFd === 0);
    bystander.send(frameOf(round));
    expect(router.send("good", frameOf(round)).out("good")).toEqual([frameOf(round)]);
    expect([bystander.receive(), router.buffersInUse(), router.faults]).toEqual([[frameOf(round)], 0, []]);
  }
}
