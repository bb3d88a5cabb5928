/** How a link comes up. The master greets; the slave names its interface, and hands over regions and rings. */
import { VERSION as ROUTER_VERSION } from "../../runtime/version.ts";
import { check, libc, NO_DESCRIPTOR, O_CLOEXEC, O_NONBLOCK } from "../../system/libc.ts";
import { roundUp } from "../../system/memory.ts";
import { createSealedMemory } from "../../system/published-memory.ts";
import { UserError } from "../../text/errors.ts";
import { oneLine } from "../../text/format.ts";
import type { Handshake, Incoming, Link } from "./link.ts";
import { type Message, type MessageType, MODES, TO_MASTER, VERSION } from "./protocol.ts";
import { Rings, ringBytes } from "./rings.ts";
import { bufferStride, type MemifSettings, nameOf } from "./settings.ts";
import { MAX_LOG2_RING_SIZE, MAX_QUEUES, MAX_REGIONS } from "./tables.ts";

const OUR_NAME = `vpp ${ROUTER_VERSION}`;
const CACHE_LINE_BYTES = 64;

function* awaitMessage<T extends MessageType>(...types: T[]): Handshake<Extract<Incoming, { type: T }>> {
  const message = yield;
  if (!(types as MessageType[]).includes(message.type)) throw new UserError(`unexpected ${message.type} message`);
  return message as Extract<Incoming, { type: T }>;
}

function isSameSecret(ours: string, theirs: string): boolean {
  const [a, b] = [ours, theirs].map((secret) => Buffer.concat([Buffer.from(secret)], 32));
  return process.getBuiltinModule("node:crypto").timingSafeEqual(a, b);
}

/** The reasons are VPP's, which people know from their peers' logs. */
function requireMatch({ mode, secret }: MemifSettings, init: Message<"init">): void {
  if (MODES[init.mode] !== mode) throw new UserError("mode mismatch");
  if (secret && !isSameSecret(secret, init.secret))
    throw new UserError(init.secret ? "incorrect secret" : "secret required");
}

function addPart(rings: Rings, message: Extract<Incoming, { type: "add-region" | "add-ring" }>): void {
  const { type, index, descriptor } = message;
  if (descriptor === NO_DESCRIPTOR) throw new UserError(`${type} came without a descriptor`);
  const isToMaster = type === "add-ring" && (message.flags & TO_MASTER) !== 0;
  const { length } = type === "add-ring" ? rings.inDirection(isToMaster) : rings.regions.all;
  if (index !== length) throw new UserError(`${type} has the index ${index}, where ${length} is next`);
  if (type === "add-region") {
    rings.addRegion(descriptor, message.size);
  } else {
    if (message.privateHeaderBytes !== 0) throw new UserError("private headers not supported");
    const { region, offset, log2Size } = message;
    rings.addRing({ isToMaster, region, offset, log2Size, eventFd: descriptor });
  }
}

/** `claim` gives the link to the interface with an id, or throws. `connect` brings it up. */
export function* asMaster(
  link: Link,
  claim: (id: number) => MemifSettings,
  connect: (rings: Rings) => void,
): Handshake {
  link.send({
    type: "hello",
    name: OUR_NAME,
    minVersion: VERSION,
    maxVersion: VERSION,
    lastRegion: MAX_REGIONS - 1,
    lastRingToSlave: MAX_QUEUES - 1,
    lastRingToMaster: MAX_QUEUES - 1,
    maxLog2RingSize: MAX_LOG2_RING_SIZE,
  });
  const init = yield* awaitMessage("init");
  if (init.version !== VERSION) throw new UserError("unsupported version");
  const settings = claim(init.id);
  requireMatch(settings, init);
  link.remoteName = oneLine(init.name);
  const rings = new Rings(false);
  link.rings = rings;
  while (link.remoteInterface === undefined) {
    link.send({ type: "ack" });
    const message = yield* awaitMessage("add-region", "add-ring", "connect");
    if (message.type === "connect") link.remoteInterface = oneLine(message.interfaceName);
    else addPart(rings, message);
  }
  rings.requireComplete();
  connect(rings);
  link.send({ type: "connected", interfaceName: nameOf(settings) });
}

/** One region holds all rings, and then all buffers. There are as many as the master allows. */
function createRings(link: Link, settings: MemifSettings, hello: Message<"hello">): Rings {
  const toMaster = Math.min(settings.txQueues, hello.lastRingToMaster + 1);
  const count = toMaster + Math.min(settings.rxQueues, hello.lastRingToSlave + 1);
  const log2Size = Math.min(Math.log2(settings.ringSize), hello.maxLog2RingSize);
  const ringStride = roundUp(ringBytes(log2Size), CACHE_LINE_BYTES);
  const buffersOf = (ring: number): number => count * ringStride + ring * (bufferStride(settings) << log2Size);
  const rings = new Rings(true);
  link.rings = rings;
  rings.addRegion(link.keep(createSealedMemory("memif", buffersOf(count))), buffersOf(count));
  for (let ring = 0; ring < count; ring++) {
    const eventFd = link.keep(check(libc.eventfd(0, O_CLOEXEC | O_NONBLOCK), "create an eventfd"));
    const own = { buffers: buffersOf(ring), bufferStride: bufferStride(settings), bufferBytes: settings.bufferBytes };
    rings.addRing({ isToMaster: ring < toMaster, region: 0, offset: ring * ringStride, log2Size, eventFd, own });
  }
  return rings;
}

export function* asSlave(link: Link, settings: MemifSettings, connect: (rings: Rings) => void): Handshake {
  const { id, mode, secret = "" } = settings;
  const hello = yield* awaitMessage("hello");
  if (hello.minVersion > VERSION || hello.maxVersion < VERSION) throw new UserError("incompatible protocol version");
  link.remoteName = oneLine(hello.name);
  link.send({ type: "init", version: VERSION, id, mode: MODES.indexOf(mode), secret, name: OUR_NAME });
  yield* awaitMessage("ack");
  const rings = createRings(link, settings, hello);
  const [{ fd, size }] = rings.regions.all;
  link.send({ type: "add-region", index: 0, size }, fd);
  yield* awaitMessage("ack");
  for (const [index, { isToMaster, region, offset, log2Size, eventFd }] of [
    ...rings.tx.entries(),
    ...rings.rx.entries(),
  ]) {
    const flags = isToMaster ? TO_MASTER : 0;
    link.send({ type: "add-ring", flags, index, region, offset, log2Size, privateHeaderBytes: 0 }, eventFd);
    yield* awaitMessage("ack");
  }
  rings.openForInput();
  link.send({ type: "connect", interfaceName: nameOf(settings) });
  link.remoteInterface = oneLine((yield* awaitMessage("connected")).interfaceName);
  // Some masters reset the indices as they connect, and others send at once.
  rings.openForInput();
  connect(rings);
}
