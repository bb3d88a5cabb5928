/**
 * The API over shared memory, as a stream that takes the place of the socket's.
 * A socket still hands over the memory, wakes an end that sleeps, and tells when the other process is gone.
 */
import { fstatSync } from "node:fs";
import { connect, type NetConnectOpts, type Socket } from "node:net";
import { Duplex } from "node:stream";
import { closingOnFailure, libc, NO_DESCRIPTOR } from "../system/libc.ts";
import { bufferOf, mapDescriptor, type Region, unmap } from "../system/memory.ts";
import { connectTo, type Received, receiveMessage, sendMessage } from "../system/message-socket.ts";
import { createSealedMemory } from "../system/published-memory.ts";
import { UserError } from "../text/errors.ts";
import { frameEnd, sharedSocketPath } from "./framing.ts";
import {
  type Direction,
  hasMark,
  LAYOUT_VERSION,
  MAX_PIECE_BYTES,
  MEMORY_BYTES,
  QUEUE_BYTES,
  QueueReader,
  QueueWriter,
  writeMark,
} from "./shared-queue.ts";

/** The next message often comes sooner than a sleeper could be woken. */
const WATCH_MS = 0.1;
/** Watching in vain may have kept the other end off the same core, so it is left out this many times. */
const UNWATCHED_WAITS = 64;
const WAKE_UP = Buffer.of(1);

interface Outgoing {
  readonly bytes: Buffer;
  readonly onSent: () => void;
  position: number;
  messageEnd: number;
}

export class SharedStream extends Duplex {
  /** Undefined once the memory is unmapped. */
  private queues: { readonly input: QueueReader; readonly output: QueueWriter } | undefined;
  private readonly region: Region;
  private readonly socket: Socket;
  private outgoing: Outgoing | undefined;
  private wantsInput = false;
  private isLookDue = false;
  /** Zero while this end sleeps as soon as it has nothing to do. */
  private watchUntilMs = 0;
  private unwatchedWaits = 0;

  /** It takes over the socket and the mapping. */
  constructor(socketFd: number, region: Region, input: Direction) {
    super();
    const memory = bufferOf(region);
    const output = input === "requests" ? "replies" : "requests";
    this.region = region;
    this.queues = { input: new QueueReader(memory, input), output: new QueueWriter(memory, output) };
    // Bun adopts a descriptor here, which Node's types do not know.
    this.socket = connect({ fd: socketFd } as unknown as NetConnectOpts);
    this.socket.on("data", () => this.guarded(() => this.look()));
    this.socket.on("error", () => this.socket.destroy());
    this.socket.on("close", () => this.guarded(() => this.outliveOtherEnd()));
  }

  override _read(): void {
    this.wantsInput = true;
    this.lookSoon();
  }

  override _write(bytes: Buffer, _: string, onSent: () => void): void {
    if (!this.queues) this.destroy();
    this.outgoing = { bytes, onSent, position: 0, messageEnd: 0 };
    this.send();
    this.lookSoon();
  }

  override _final(done: () => void): void {
    this.queues?.output.end();
    if (this.queues?.output.takeSleeper()) this.wake();
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.release();
    this.socket.destroy();
    done(error);
  }

  private release(): void {
    if (this.queues) unmap(this.region);
    this.queues = undefined;
  }

  /** As on a socket, what it has sent can still be read, and a write ends the stream. Its memory goes at once. */
  private outliveOtherEnd(): void {
    for (let taken = 0; taken < QUEUE_BYTES; ) {
      const piece = this.queues?.input.take();
      if (!piece) break;
      taken += piece.length;
      this.push(piece);
    }
    this.release();
    this.push(null);
    if (this.outgoing) this.destroy();
  }

  private guarded(work: () => void): void {
    try {
      work();
    } catch (error) {
      this.destroy(error as Error);
    }
  }

  private lookSoon(): void {
    if (this.isLookDue) return;
    this.isLookDue = true;
    setImmediate(() => {
      this.isLookDue = false;
      this.guarded(() => this.look());
    });
  }

  private look(): void {
    const maySleep = performance.now() > this.watchUntilMs;
    if (maySleep && this.watchUntilMs > 0) {
      this.watchUntilMs = 0;
      this.unwatchedWaits = UNWATCHED_WAITS;
    }
    if (maySleep && this.wantsInput) this.queues?.input.askToBeWoken();
    if (maySleep && this.outgoing) this.queues?.output.askToBeWoken();
    this.send();
    this.receive();
    if (this.queues && !maySleep) this.lookSoon();
  }

  private noteProgress(): void {
    if (this.unwatchedWaits > 0) this.unwatchedWaits--;
    else this.watchUntilMs = performance.now() + WATCH_MS;
    this.lookSoon();
  }

  /** Each message gets a buffer, and one that is too long for any gets several. */
  private send(): void {
    const { outgoing, queues } = this;
    if (!outgoing || !queues) return;
    const { bytes, position: before } = outgoing;
    while (outgoing.position < bytes.length) {
      if (outgoing.position === outgoing.messageEnd) outgoing.messageEnd = frameEnd(bytes, outgoing.position);
      const end = Math.min(outgoing.messageEnd, outgoing.position + MAX_PIECE_BYTES);
      if (!queues.output.put(bytes, outgoing.position, end)) break;
      outgoing.position = end;
    }
    if (outgoing.position > before) {
      this.noteProgress();
      queues.output.publish();
      if (queues.output.takeSleeper()) this.wake();
    }
    if (outgoing.position < bytes.length) return;
    this.outgoing = undefined;
    outgoing.onSent();
  }

  private receive(): void {
    const input = this.wantsInput ? this.queues?.input : undefined;
    const piece = input?.take();
    if (!input || (!piece && !input.isEnded)) return;
    this.noteProgress();
    if (input.takeSleeper()) this.wake();
    this.wantsInput = false;
    this.push(piece ?? null);
  }

  /** One that is still on its way does as well. */
  private wake(): void {
    if (this.socket.writable && this.socket.writableLength === 0) this.socket.write(WAKE_UP);
  }
}

/** The router's end, for a client that has just connected. It takes over the socket. */
export function offerSharedStream(socketFd: number): SharedStream {
  return closingOnFailure((keep) => {
    keep(socketFd);
    const fd = createSealedMemory("vpp-api", MEMORY_BYTES);
    try {
      const region = mapDescriptor(fd, MEMORY_BYTES);
      writeMark(bufferOf(region));
      sendMessage(socketFd, WAKE_UP, fd);
      return new SharedStream(socketFd, region, "requests");
    } finally {
      libc.close(fd);
    }
  });
}

function mapOffered({ descriptor }: Received): Region {
  if (descriptor === NO_DESCRIPTOR) throw new UserError("the router closed the connection");
  try {
    const region = mapDescriptor(descriptor, fstatSync(descriptor).size);
    if (hasMark(bufferOf(region))) return region;
    unmap(region);
    throw new UserError(`the router's shared memory does not have layout ${LAYOUT_VERSION}`, "use the socket");
  } finally {
    libc.close(descriptor);
  }
}

/** The client's end. */
export async function connectSharedStream(apiSocket: string): Promise<SharedStream> {
  const socketFd = connectTo(sharedSocketPath(apiSocket));
  let offer = receiveMessage(socketFd);
  // Bun's own reading would lose the descriptor, so it gets the socket only afterwards.
  for (; !offer; offer = receiveMessage(socketFd)) await Bun.sleep(1);
  return closingOnFailure((keep) => new SharedStream(keep(socketFd), mapOffered(offer), "replies"));
}
