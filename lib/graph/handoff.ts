/** Moving packets between threads. The control plane takes part as the row after the last graph thread. */
import { Ring, ringWords } from "../tables/ring.ts";
import { meta } from "./buffer.ts";
import { column, defineTables, type SharedMemory } from "./shared.ts";
import type { Signals } from "./signals.ts";

export const HANDOFF_QUEUE_PACKETS = 4096;
/** Smaller, because a flood of packets for a busy control plane must not tie up the buffers. */
export const CONTROL_QUEUE_PACKETS = 1024;

/** A ring for each pair of rows, so that none has two producers. */
export const handoffTables = defineTables("handoff", ({ threads }) => ({
  rings: column(Int32Array, (threads + 1) ** 2 * ringWords(HANDOFF_QUEUE_PACKETS)),
}));

export class Handoff {
  /** The rings to this row, one from each row. */
  readonly inbound: readonly Ring[];
  private readonly outbound: readonly Ring[];
  private readonly signals: Signals;
  private hasUnpublished = false;

  constructor(memory: SharedMemory, signals: Signals, row: number) {
    const { rings } = memory.attach(handoffTables, row);
    const controlRow = signals.pollers.length;
    const ringBetween = (from: number, to: number): Ring => {
      const start = (to * (controlRow + 1) + from) * ringWords(HANDOFF_QUEUE_PACKETS);
      const capacity = to === controlRow ? CONTROL_QUEUE_PACKETS : HANDOFF_QUEUE_PACKETS;
      return new Ring(rings.subarray(start, start + ringWords(capacity)));
    };
    this.inbound = Array.from({ length: controlRow + 1 }, (_, other) => ringBetween(other, row));
    this.outbound = Array.from({ length: controlRow + 1 }, (_, other) => ringBetween(row, other));
    this.signals = signals;
  }

  /** Queues a packet for a node on another row. Returns false on congestion, and the caller keeps the packet. */
  send(row: number, buffer: number, node: number): boolean {
    const ring = this.outbound[row];
    if (ring.room === 0) return false;
    meta.resumeNode[buffer] = node;
    ring.push(buffer);
    this.hasUnpublished = true;
    return true;
  }

  /** Lets the receivers see what was sent, and wakes them. */
  flush(): void {
    if (!this.hasUnpublished) return;
    this.hasUnpublished = false;
    for (let row = 0; row < this.outbound.length; row++) if (this.outbound[row].publish()) this.signals.ring(row);
  }
}
