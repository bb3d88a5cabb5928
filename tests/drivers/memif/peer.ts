/** A memif peer that does as it is told, right or wrong. It shares only system calls with the router. */
import { ftruncateSync } from "node:fs";
import { cString, libc, O_NONBLOCK } from "../../../lib/system/libc.ts";
import { bufferOf, mapDescriptor, unmap } from "../../../lib/system/memory.ts";
import { connectTo, listenAt, receiveMessage, sendMessage } from "../../../lib/system/message-socket.ts";
import { afterThisTest, scratchFolder } from "../../support/binary.ts";
import { testRouter } from "../../support/router.ts";

export const [ACK, HELLO, INIT, ADD_REGION, ADD_RING, CONNECT, CONNECTED, DISCONNECT] = [1, 2, 3, 4, 5, 6, 7, 8];
export const [HEAD, TAIL] = [6, 64];

/** `fields` maps offsets to text, or to a size and a number. */
export function message(type, fields = {}) {
  const bytes = Buffer.alloc(128);
  bytes.writeUInt16LE(type);
  for (const [at, value] of Object.entries(fields)) {
    if (typeof value === "string") bytes.write(value, Number(at));
    else bytes.writeUIntLE(value[1], Number(at), value[0]);
  }
  return bytes;
}

async function soon(probe) {
  for (const deadline = Date.now() + 30_000; Date.now() < deadline; await new Promise(setImmediate)) {
    const found = probe();
    if (found) return found;
  }
  throw new Error(`gave up waiting: ${probe}`);
}

class Ring {
  /** The next slot to read. */
  cursor = 0;

  constructor(peer, at, size, eventFd) {
    Object.assign(this, { peer, at, size, eventFd });
  }

  index(which) {
    return this.peer.memory.readUInt16LE(this.at + which);
  }

  setIndex(which, value) {
    this.peer.memory.writeUInt16LE(value & 0xffff, this.at + which);
  }

  slot(index) {
    return this.peer.memory.subarray(this.at + 128 + 16 * (index % this.size)).subarray(0, 16);
  }

  describe(index, { next = false, region = 0, length, offset = this.slot(index).readUInt32LE(8) }) {
    this.slot(index).set(new Uint8Array(Uint32Array.of(next + region * 0x10000, length, offset).buffer));
  }

  bytesOf(index, length = this.slot(index).readUInt32LE(4)) {
    return this.peer.memory.subarray(this.slot(index).readUInt32LE(8)).subarray(0, length);
  }
}

export class MockPeer {
  descriptors = [];
  rings = { toMaster: [], toSlave: [] };

  constructor() {
    afterThisTest(() => this.close());
  }

  keep(fd) {
    this.descriptors.push(fd);
    return fd;
  }

  close() {
    for (const fd of this.descriptors.splice(0)) libc.close(fd);
    if (this.region) unmap(this.region);
    this.region = undefined;
  }

  map(fd, size) {
    this.memoryFd = fd;
    this.region = mapDescriptor(fd, size);
    this.memory = Buffer.from(bufferOf(this.region));
  }

  /** The peer itself must keep off its memory afterwards. */
  shrink(size) {
    ftruncateSync(this.memoryFd, size);
  }

  /** The router's next message, which is empty once it has hung up. Sets `reason` if it is a farewell. */
  async next() {
    const { bytes, descriptor } = await soon(() => receiveMessage(this.fd));
    if (descriptor >= 0) this.keep(descriptor);
    if (bytes[0] === DISCONNECT) this.reason = bytes.toString("utf8", 6, 102).split("\0")[0];
    return { type: bytes[0], bytes, descriptor };
  }

  /** Returns whether the link is up. `tamper` gets each message as `{ bytes, descriptor }`, and may change it. */
  async dial(path, { id = 0, secret = "", log2Size = 3, bufferBytes = 256, queues = 1, tamper = () => {} } = {}) {
    const [slots, ringBytes] = [1 << log2Size, 128 + (16 << log2Size)];
    const firstBuffer = Math.ceil((2 * queues * ringBytes) / 4096) * 4096;
    const size = firstBuffer + 2 * queues * slots * bufferBytes;
    const memory = this.keep(libc.memfd_create(cString("peer"), 0));
    ftruncateSync(memory, size);
    this.map(memory, size);
    Object.assign(this, { isSlave: true, bufferBytes, fd: this.keep(connectTo(path)) });
    const script = [
      { bytes: message(INIT, { 2: [2, 0x200], 4: [4, id], 9: secret, 33: "mock" }) },
      { bytes: message(ADD_REGION, { 4: [4, size] }), descriptor: memory },
    ];
    for (let n = 0; n < 2 * queues; n++) {
      const ring = new Ring(this, n * ringBytes, slots, this.keep(libc.eventfd(0, O_NONBLOCK)));
      const index = this.rings[n < queues ? "toMaster" : "toSlave"].push(ring) - 1;
      this.memory.writeUInt32LE(0x3e31f20, ring.at);
      for (let slot = 0; slot < slots; slot++) {
        ring.describe(slot, { length: bufferBytes, offset: firstBuffer + (n * slots + slot) * bufferBytes });
      }
      if (n >= queues) ring.setIndex(HEAD, slots);
      const fields = { 2: [2, Number(n < queues)], 4: [2, index], 8: [4, ring.at], 12: [1, log2Size] };
      script.push({ bytes: message(ADD_RING, fields), descriptor: ring.eventFd });
    }
    let answer = await this.next();
    for (const step of [...script, { bytes: message(CONNECT, { 2: "mock0" }) }]) {
      if (answer.type !== HELLO && answer.type !== ACK) break;
      tamper(step, this);
      sendMessage(this.fd, step.bytes, step.descriptor);
      answer = await this.next();
    }
    return answer.type === CONNECTED;
  }

  listen(path) {
    this.listener = this.keep(listenAt(path));
    return this;
  }

  /** The same as master, for a slave that is trying to connect. Its last message may still be on its way. */
  async answer({ lastRing = 255, maxLog2Size = 14, tamper = () => {} } = {}) {
    await soon(() => {
      this.fd = libc.accept4(this.listener, null, null, O_NONBLOCK);
      return this.fd >= 0;
    });
    this.keep(this.fd);
    const limits = { 40: [2, lastRing], 42: [2, lastRing], 44: [1, maxLog2Size] };
    let reply = message(HELLO, { 2: "mock", 34: [2, 0x200], 36: [2, 0x200], ...limits });
    for (;;) {
      const step = { bytes: reply };
      tamper(step, this);
      sendMessage(this.fd, step.bytes, step.descriptor);
      if (reply[0] === CONNECTED) return true;
      const { type, bytes, descriptor } = await this.next();
      if (type === undefined || type === DISCONNECT) return false;
      if (type === ADD_REGION) this.map(descriptor, bytes.readUInt32LE(4));
      if (type === ADD_RING) {
        this.rings[bytes[2] ? "toMaster" : "toSlave"].push(
          new Ring(this, bytes.readUInt32LE(8), 1 << bytes[12], descriptor),
        );
      }
      reply = type === CONNECT ? message(CONNECTED, { 2: "mock0" }) : message(ACK);
    }
  }

  outbound(queue = 0) {
    return this.rings[this.isSlave ? "toMaster" : "toSlave"][queue];
  }

  inbound(queue = 0) {
    return this.rings[this.isSlave ? "toSlave" : "toMaster"][queue];
  }

  /** Publishes one descriptor. */
  put(descriptor, queue = 0) {
    const [ring, own] = [this.outbound(queue), this.isSlave ? HEAD : TAIL];
    ring.describe(ring.index(own), descriptor);
    if (descriptor.bytes) ring.bytesOf(ring.index(own)).set(descriptor.bytes);
    ring.setIndex(own, ring.index(own) + 1);
  }

  /** Publishes a packet in pieces. The ring must have room. */
  send(packet, pieceBytes = 256, queue = 0) {
    for (let at = 0; at < packet.length; at += pieceBytes) {
      const bytes = packet.subarray(at, at + pieceBytes);
      this.put({ bytes, length: bytes.length, next: at + pieceBytes < packet.length }, queue);
    }
  }

  /** Takes all packets that the router has sent. */
  receive(queue = 0) {
    const ring = this.inbound(queue);
    const packets = [];
    for (
      let pieces = [];
      ring.cursor !== ring.index(this.isSlave ? TAIL : HEAD);
      ring.cursor = (ring.cursor + 1) & 0xffff
    ) {
      pieces.push(Buffer.from(ring.bytesOf(ring.cursor)));
      if (!(ring.slot(ring.cursor)[0] & 1)) packets.push(Buffer.concat(pieces.splice(0)));
      if (this.isSlave) ring.describe(ring.cursor, { length: this.bufferBytes });
    }
    ring.setIndex(this.isSlave ? HEAD : TAIL, ring.cursor + (this.isSlave ? ring.size : 0));
    return packets;
  }
}

/** Commands that join a memif interface to a test interface. The test router's threads wait for no interrupts. */
export function joined(memif, port) {
  return `create test-interface ${port}\nset int state ${port} up\nset int state ${memif} up
    set interface rx-mode ${memif} polling
    set int l2 xconnect ${memif} ${port}\nset int l2 xconnect ${port} ${memif}`;
}

/** A test router whose memif0/0 is joined to `wire`. Its `socket` is the control socket. */
export async function memifRouter(options = "master", startup = "") {
  const folder = scratchFolder();
  const router = await testRouter(`create interface memif ${options}\n${joined("memif0/0", "wire")}`, {
    startup: `unix { runtime-dir ${folder} } ${startup}`,
  });
  const state = async () => JSON.parse(await router.cli("show memif memif0/0 | json")).interfaces[0];
  return Object.assign(router, { folder, socket: `${folder}/memif.sock`, state });
}
