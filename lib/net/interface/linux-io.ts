/** What the nodes of the drivers for Linux devices, TAP and AF_PACKET, have in common. */
import { meta } from "../../graph/buffer.ts";
import { FRAME_SIZE } from "../../graph/limits.ts";
import type { Indices, TraceRecord } from "../../graph/node.ts";
import type { Services } from "../../graph/services.ts";
import type { GraphThread } from "../../graph/thread.ts";
import { Errno } from "../../system/libc.ts";
import { createReceiver } from "./device-input.ts";
import { ipStartOf } from "./locate.ts";
import { describeOutgoing } from "./output.ts";
import { COUNTERS, DROPS, interfaceTables, RX_NO_BUFFER, TX_ERRORS } from "./tables.ts";
import { segmentInTunnel } from "./tunnel-gso.ts";
import { ACCEPTED, describeOffloads, IN_TUNNEL, OFFLOAD_ERRORS, readVirtioHeader } from "./virtio-header.ts";

export const RX_REASONS = {
  noBuffer: "no buffers",
  truncated: "packet truncated",
  ...OFFLOAD_ERRORS,
} as const;

/** A frame of GSO packets ends here, so that one queue ties up few of the largest buffers and keeps no other waiting. */
const MAX_BATCH_BYTES = 512 * 1024;

/** The packets that one receive queue puts into the frame. */
export class RxBatch {
  private readonly thread: GraphThread;
  private readonly errors: Indices<typeof RX_REASONS>;
  private readonly counters: Float64Array;
  private readonly queueInterface: Int32Array;
  private readonly queueNumber: Int32Array;
  private readonly isEthernet: Uint8Array;
  private readonly receive: ReturnType<typeof createReceiver>;
  private queue = 0;
  private count = 0;
  private attempts = 0;
  private byteCount = 0;

  constructor(thread: GraphThread, errors: Indices<typeof RX_REASONS>) {
    const columns = thread.attach(interfaceTables);
    this.thread = thread;
    this.errors = errors;
    this.counters = columns.counters;
    this.queueInterface = columns.queueInterface;
    this.queueNumber = columns.queueNumber;
    this.isEthernet = columns.queueIsEthernet;
    this.receive = createReceiver(thread);
  }

  get interfaceIndex(): number {
    return this.queueInterface[this.queue];
  }

  begin(queue: number): void {
    this.queue = queue;
    this.attempts = 0;
  }

  /** Whether to try for another packet. Losses use up turns too, so that a flood of them cannot hold the thread. */
  takeTurn(): boolean {
    if (this.attempts++ < FRAME_SIZE && this.byteCount < MAX_BATCH_BYTES) return true;
    this.thread.ready[this.queue] = 1;
    return false;
  }

  /** Takes over an initialised buffer, whose virtio header is at the arena offset `header`. */
  add(buffer: number, header: number): void {
    const { allocator } = this.thread;
    const isEthernet = this.isEthernet[this.queue] !== 0;
    const verdict = readVirtioHeader(header, buffer, isEthernet, this.errors);
    if (verdict === ACCEPTED) {
      this.push(buffer);
      return;
    }
    if (verdict !== IN_TUNNEL) this.lose(verdict);
    else if (!segmentInTunnel(buffer, ipStartOf(buffer, isEthernet), allocator, this.push))
      this.lose(this.errors.noBuffer);
    allocator.free(buffer);
  }

  /** Counts a packet that does not enter the graph. */
  lose(error: number): void {
    this.thread.frame.count(error, 1);
    this.counters[this.interfaceIndex * COUNTERS + (error === this.errors.noBuffer ? RX_NO_BUFFER : DROPS)]++;
  }

  /** Passes the packets on, and returns their number. */
  finish(): number {
    const { count } = this;
    if (count > 0) this.receive(this.interfaceIndex, count, this.byteCount);
    this.thread.frame.emit(count);
    this.count = 0;
    this.byteCount = 0;
    return count;
  }

  private readonly push = (buffer: number): void => {
    // Only the segments of a tunnel's packet can be more than a frame holds.
    if (this.count === FRAME_SIZE) {
      this.finish();
      this.attempts = FRAME_SIZE;
    }
    meta.argument0[buffer] = this.queueNumber[this.queue];
    this.thread.frame.buffers[this.count++] = buffer;
    this.byteCount += meta.length[buffer];
  };
}

export function describeIncoming(driver: string, { meta, nextNode }: TraceRecord): string[] {
  const origin = `${driver}: hw_if_index ${meta.rxInterface} rx-queue ${meta.argument0}`;
  return [`${origin} next ${nextNode} len ${meta.length}`, ...describeOffloads(meta)];
}

export const TX_REASONS = {
  down: "host device is down",
  gone: "host device is gone",
  full: "host device is busy",
  tooLong: "frame too long for the host device",
  refused: "host device refused the packet",
} as const;

function reasonFor(code: number, errors: Indices<typeof TX_REASONS>): number {
  if (code === Errno.ENETDOWN || code === Errno.EIO) return errors.down;
  if (code === Errno.ENXIO || code === Errno.EBADFD) return errors.gone;
  if (code === Errno.EAGAIN || code === Errno.ENOBUFS) return errors.full;
  return code === Errno.EMSGSIZE ? errors.tooLong : errors.refused;
}

/** Returns the function by which a transmit node counts a packet that Linux turned down with an errno. */
export function createTxFailure(thread: GraphThread, errors: Indices<typeof TX_REASONS>): (code: number) => void {
  const { frame } = thread;
  const { counters } = thread.attach(interfaceTables);
  return (code) => {
    frame.count(reasonFor(code, errors), 1);
    counters[frame.instance * COUNTERS + TX_ERRORS]++;
  };
}

export function describeTransmitted(record: TraceRecord, services: Services): string[] {
  return [...describeOffloads(record.meta), ...describeOutgoing(record, services)];
}
