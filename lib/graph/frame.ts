import { allEqual, arena, kernel } from "../system/arena.ts";
import { HashTable, NOT_FOUND } from "../tables/hash.ts";
import { followChain } from "./arcs.ts";
import { meta } from "./buffer.ts";
import type { BufferAllocator } from "./buffer-pool.ts";
import { FRAME_SIZE, MAX_NODES } from "./limits.ts";
import { PENDING_BYTES, PendingFrames } from "./pending.ts";
import type { ColumnsOf } from "./shared.ts";
import { EDGES, edgeKey, type graphTables, STAT_WORDS, VECTORS } from "./tables.ts";
import type { TraceRecorder } from "./trace-recorder.ts";

/** The target of a packet that the node has freed, queued elsewhere or kept. */
export const CONSUMED = 0xffff;

const VECTOR_BYTES = FRAME_SIZE * 4;
const TARGET_BYTES = FRAME_SIZE * 2;
export const FRAME_BYTES = VECTOR_BYTES + TARGET_BYTES + PENDING_BYTES;

const fillTargets = kernel<(frame: number, count: number, node: number) => void>("fillTargets");

export interface FrameParts {
  /** The arena offset of FRAME_BYTES for this thread. */
  readonly offset: number;
  readonly columns: ColumnsOf<typeof graphTables>;
  readonly chains: Uint16Array;
  readonly allocator: BufferAllocator;
  readonly tracer: TraceRecorder;
  readonly dropNode: number;
  readonly noFrameError: number;
}

/** The packets that the running node works on. Each thread has one, whose arrays never change. */
export class Frame {
  readonly buffers: Int32Array;
  /** The node that each packet goes to. An internal node finds them set to its first next node. */
  readonly targets: Uint16Array;
  /** Where the two lie in the arena, for kernels. */
  readonly offset: number;
  readonly pending: PendingFrames;
  /** The running node. */
  node = 0;
  /** What the running node was given when it was made from a template. */
  instance = 0;
  errorShift = 0;
  private readonly parts: FrameParts;
  private readonly edges: HashTable;
  /** By node: its latest target plus one, and that edge. */
  private readonly latestTarget = new Int32Array(MAX_NODES);
  private readonly latestEdge = new Int32Array(MAX_NODES);
  private readonly tally = new Uint16Array(MAX_NODES);
  private readonly tallied = new Uint16Array(FRAME_SIZE);

  constructor(parts: FrameParts) {
    this.parts = parts;
    this.offset = parts.offset;
    this.buffers = new Int32Array(arena, parts.offset, FRAME_SIZE);
    this.targets = new Uint16Array(arena, parts.offset + VECTOR_BYTES, FRAME_SIZE);
    this.pending = new PendingFrames(parts.offset + VECTOR_BYTES + TARGET_BYTES);
    this.edges = new HashTable(EDGES, parts.columns.edges);
  }

  /** Drops the packet at `position`, under one of the node's errors. */
  drop(position: number, error: number): void {
    this.targets[position] = this.reject(this.buffers[position], error);
  }

  /** Returns the target that drops the packet, for functions that return a packet's target. */
  reject(buffer: number, error: number): number {
    this.blame(buffer, error);
    return this.parts.dropNode;
  }

  /** Sets the error that the packet is counted under if it is dropped later on. */
  blame(buffer: number, error: number): void {
    meta.error[buffer] = error + this.errorShift;
  }

  /** Counts under one of the node's errors, with no packet to drop. */
  count(error: number, amount: number): void {
    this.parts.columns.errors[error + this.errorShift] += amount;
  }

  /** Sends the packet at `position` to the next feature of its arc. */
  continueArc(position: number): void {
    const buffer = this.buffers[position];
    this.targets[position] = followChain(this.parts.chains, buffer, meta.arcCursor[buffer]);
  }

  /** Starts the packet at `position` on a chain of features. `cursor` is from `thread.arcCursors`. */
  enterArc(position: number, cursor: number): void {
    this.targets[position] = followChain(this.parts.chains, this.buffers[position], cursor);
  }

  /** Sends the whole frame to one node. */
  sendAll(count: number, node: number): void {
    fillTargets(this.offset, count, node);
  }

  /** Frees the whole frame, as the nodes at the end of the graph do. */
  freeAll(count: number): void {
    this.parts.allocator.freeMany(this.buffers, count);
    this.sendAll(count, CONSUMED);
  }

  /** Sends a packet that is not in the frame to a node, ahead of those that are. */
  send(buffer: number, node: number): void {
    if (!this.pending.add(node, buffer)) this.lose(buffer);
    this.countEdge(node, 1);
  }

  /** Drops a packet that is not in the frame. */
  discard(buffer: number, error: number): void {
    this.send(buffer, this.reject(buffer, error));
  }

  /** For input nodes: passes on the first `count` packets, whose targets are set. The frame is then free again. */
  emit(count: number): void {
    if (count === 0) return;
    const { tracer, columns } = this.parts;
    tracer.mark(this.node, this.buffers, count);
    if (tracer.isActive) this.traceExits(count);
    columns.nodeStats[this.node * STAT_WORDS + VECTORS] += count;
    this.enqueue(count);
  }

  traceExits(count: number): void {
    const { buffers, targets } = this;
    for (let i = 0; i < count; i++)
      if (targets[i] !== CONSUMED) this.parts.tracer.record(this.node, buffers[i], targets[i]);
  }

  /**
   * Queues the packets for their targets, and returns CONSUMED.
   * But if they all go to one node and no other frame waits, they stay where they are, and it returns that node.
   */
  passOn(count: number): number {
    const target = this.targets[0];
    if (!this.pending.isEmpty || !allEqual(this.offset + VECTOR_BYTES, count)) {
      this.enqueue(count);
      return CONSUMED;
    }
    if (target !== CONSUMED) this.countEdge(target, count);
    this.pending.depth++;
    return target;
  }

  private enqueue(count: number): void {
    const { buffers, targets, offset } = this;
    if (!allEqual(offset + VECTOR_BYTES, count)) {
      this.enqueueMixed(count);
    } else if (targets[0] !== CONSUMED) {
      for (let i = this.pending.addMany(targets[0], offset, count); i < count; i++) this.lose(buffers[i]);
      this.countEdge(targets[0], count);
    }
  }

  private enqueueMixed(count: number): void {
    const { buffers, targets, pending, tally, tallied } = this;
    let distinct = 0;
    for (let i = 0; i < count; i++) {
      const target = targets[i];
      if (target === CONSUMED) continue;
      if (!pending.add(target, buffers[i])) this.lose(buffers[i]);
      if (tally[target]++ === 0) tallied[distinct++] = target;
    }
    for (let i = 0; i < distinct; i++) {
      this.countEdge(tallied[i], tally[tallied[i]]);
      tally[tallied[i]] = 0;
    }
  }

  private lose(buffer: number): void {
    this.parts.columns.errors[this.parts.noFrameError]++;
    this.parts.allocator.free(buffer);
  }

  private countEdge(target: number, vectors: number): void {
    const { node, latestTarget, latestEdge } = this;
    if (latestTarget[node] !== target + 1) {
      latestTarget[node] = target + 1;
      latestEdge[node] = this.edgeTo(target);
    }
    if (latestEdge[node] !== NOT_FOUND) this.parts.columns.edgeVectors[latestEdge[node]] += vectors;
  }

  private edgeTo(target: number): number {
    const { edges } = this;
    edges.key[0] = edgeKey(this.node, target);
    const edge = edges.get();
    return edge === NOT_FOUND && edges.set(edges.size) ? edges.size - 1 : edge;
  }
}
