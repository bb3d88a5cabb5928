/** The control plane's place in the graph: it receives the packets of control nodes, and injects its own. */
import { bytes } from "../system/arena.ts";
import { initBuffer, LOCAL_ORIGIN, type MetaValues, meta, NO_BUFFER, TRACED } from "./buffer.ts";
import type { BufferAllocator } from "./buffer-pool.ts";
import type { Catalog } from "./catalog.ts";
import { dropNode, ERROR_DROP } from "./core-nodes.ts";
import { CONTROL_QUEUE_PACKETS, type Handoff } from "./handoff.ts";
import type { ControlNode, Indices, Reasons } from "./node.ts";
import type { NodeRegistry } from "./registry.ts";

export interface Injection {
  /** The name of the node that gets the packet: on the thread of the packet that is being handled, or else on 0. */
  readonly node: string;
  readonly bytes: Uint8Array;
  readonly meta: Partial<Pick<MetaValues, "rxInterface" | "txInterface" | "fib">>;
  /** The buffer that this packet answers. Its trace goes on here. */
  readonly cause?: number;
}

export interface ControlParts {
  readonly catalog: Catalog;
  readonly nodes: NodeRegistry;
  readonly handoff: Handoff;
  readonly allocator: BufferAllocator;
  readonly errorCounters: Float64Array;
  onFault(error: unknown): void;
}

export class ControlPort {
  private readonly parts: ControlParts;
  private readonly errors: Indices<NonNullable<typeof dropNode.errors>>;
  private readonly handlers = new Map<number, (buffer: number) => number>();
  private thread = 0;
  private readonly batch = new Int32Array(CONTROL_QUEUE_PACKETS);

  constructor(parts: ControlParts) {
    this.parts = parts;
    this.errors = parts.catalog.errorsOf(dropNode);
  }

  /** The handler returns the reason that the packet is counted under, and may not keep the buffer. */
  onPacket<Errors extends Reasons>(node: ControlNode<Errors>, handler: (buffer: number) => keyof Errors): void {
    const errors = this.parts.catalog.errorsOf(node);
    this.handlers.set(this.parts.catalog.indexOf(node.name), (buffer) => errors[handler(buffer)]);
  }

  /** Returns false, and counts why, if the packet could not be queued. */
  inject(packet: Injection): boolean {
    const { allocator, catalog, errorCounters, handoff } = this.parts;
    const buffer = allocator.allocate(packet.bytes.length);
    if (buffer === NO_BUFFER) {
      errorCounters[this.errors.injectNoBuffer]++;
      return false;
    }
    initBuffer(buffer, packet.bytes.length, packet.meta.rxInterface ?? 0);
    bytes.set(packet.bytes, meta.start[buffer]);
    meta.txInterface[buffer] = packet.meta.txInterface ?? 0;
    meta.fib[buffer] = packet.meta.fib ?? 0;
    meta.flags[buffer] = LOCAL_ORIGIN;
    if (packet.cause !== undefined) {
      meta.flags[buffer] |= meta.flags[packet.cause] & TRACED;
      meta.trace[buffer] = meta.trace[packet.cause];
    }
    const isQueued = this.sendOrFree(buffer, catalog.indexOf(packet.node), this.errors.injectQueueFull);
    handoff.flush();
    return isQueued;
  }

  /** Handles what has arrived, and returns whether there was anything. */
  drain(): boolean {
    let total = 0;
    for (const [thread, ring] of this.parts.handoff.inbound.entries()) {
      const count = ring.take(this.batch);
      this.thread = thread;
      for (let i = 0; i < count; i++) this.handle(this.batch[i]);
      total += count;
    }
    this.thread = 0;
    this.parts.handoff.flush();
    return total > 0;
  }

  /** The packet goes back into the graph to be dropped, so that its trace and its interface show the verdict. */
  private handle(buffer: number): void {
    const { catalog, nodes, onFault } = this.parts;
    let verdict = this.errors.controlFault;
    try {
      verdict = this.handlers.get(meta.resumeNode[buffer])?.(buffer) ?? verdict;
    } catch (error) {
      onFault(error);
    }
    meta.error[buffer] = verdict;
    const node = nodes.at(meta.resumeNode[buffer])?.definition;
    const isLost = node?.type === "control" && node.losesPackets;
    const isRoutine = nodes.errorAt(verdict)?.severity === "info" && !isLost;
    this.sendOrFree(buffer, catalog.indexOf(isRoutine ? dropNode.name : ERROR_DROP), verdict);
  }

  private sendOrFree(buffer: number, node: number, error: number): boolean {
    if (this.parts.handoff.send(this.thread, buffer, node)) return true;
    this.parts.errorCounters[error]++;
    this.parts.allocator.free(buffer);
    return false;
  }
}
