/**
 * Running one packet through the graph without any effect. The real nodes run, on the calling thread, and read the
 * real configuration. But they get buffers, handoff queues and a tracer of their own, and an empty copy of every
 * per-thread column, counters included; no input node runs, no device transmits, and the control plane gets nothing.
 * So only a node that writes to a column that all threads share has to look at `thread.isRehearsal`.
 */
import type { Config } from "../config/config.ts";
import { type ArenaBlock, allocateBlock, bytes, freeBlock } from "../system/arena.ts";
import type { Clock } from "../system/clock.ts";
import { arcTables, followChain, NO_FEATURES } from "./arcs.ts";
import { initBuffer, meta, TRACED } from "./buffer.ts";
import { createPools } from "./buffer-pool.ts";
import { handoffInputNode } from "./core-nodes.ts";
import { FRAME_BYTES } from "./frame.ts";
import type { Graph } from "./graph.ts";
import { handoffTables } from "./handoff.ts";
import { type Arc, type NodeDefinition, SLEEP } from "./node.ts";
import { SharedMemory } from "./shared.ts";
import { signalBytes } from "./signals.ts";
import { GraphThread } from "./thread.ts";
import { readTraces, type TraceStep } from "./trace-reader.ts";
import { traceTables } from "./trace-tables.ts";

export interface Rehearsal {
  readonly graph: Graph;
  readonly definitions: readonly NodeDefinition[];
  readonly config: Config;
  readonly clock: Clock;
  /** The nodes that hand packets to a device. */
  readonly exits: ReadonlySet<NodeDefinition>;
  /** The packet starts on this arc. */
  readonly arc: Arc;
  readonly rxInterface: number;
  readonly packet: Uint8Array;
}

const BUFFERS = 256;
const BUFFER_BYTES = 2048;
/** Each handoff takes one. */
const ROUNDS = 8;

function harmless(node: NodeDefinition, isExit: boolean): NodeDefinition {
  if (node.type === "input" || node.type === "pre-input") {
    return node === handoffInputNode ? node : { ...node, create: () => () => SLEEP };
  }
  if (node.type !== "template" || !isExit) return node;
  return { ...node, create: ({ frame }: GraphThread) => frame.freeAll.bind(frame) };
}

function createThreads(rehearsal: Rehearsal, memory: SharedMemory, blocks: ArenaBlock[]): GraphThread[] {
  const { graph, exits, clock } = rehearsal;
  const hold = (byteLength: number): number => blocks[blocks.push(allocateBlock(byteLength)) - 1].offset;
  const [pools, poolBlocks] = createPools(BUFFERS, BUFFER_BYTES, graph.threadCount + 1);
  blocks.push(...poolBlocks);
  const definitions = rehearsal.definitions.map((node) => harmless(node, exits.has(node)));
  const signalsOffset = hold(signalBytes(graph.threadCount));
  // The threads take turns, and leave no frame behind.
  const own = { directory: memory.directory, pools, signalsOffset, frameOffset: hold(FRAME_BYTES), isRehearsal: true };
  return graph.setups.map((setup) => new GraphThread({ ...setup, ...own }, definitions, clock));
}

function launch({ arc, rxInterface, packet }: Rehearsal, thread: GraphThread): void {
  const buffer = thread.allocator.allocate(packet.length);
  initBuffer(buffer, packet.length, rxInterface);
  bytes.set(packet, meta.start[buffer]);
  meta.flags[buffer] = TRACED;
  const cursor = thread.arcCursors(arc)[rxInterface];
  const { chains } = thread.attach(arcTables);
  const first = cursor === NO_FEATURES ? thread.nodeIndex(arc.end) : followChain(chains, buffer, cursor);
  thread.handoff.send(thread.index, buffer, first);
  thread.handoff.flush();
}

/** The steps of the packet, from its first node on, and of any packets that were made from it. */
export function rehearse(rehearsal: Rehearsal): TraceStep[] {
  const { graph, config } = rehearsal;
  const sizing = { threads: graph.threadCount, config };
  const memory = SharedMemory.withOwnState(graph.setups[0].directory, [handoffTables, traceTables], sizing);
  const blocks: ArenaBlock[] = [];
  try {
    const threads = createThreads(rehearsal, memory, blocks);
    // Where there are workers, only they receive.
    launch(rehearsal, threads[Math.min(1, graph.workerCount)]);
    for (let round = 0; round < ROUNDS; round++) for (const thread of threads) thread.step();
    const [trace] = readTraces(
      graph.nodes,
      threads.map((thread) => thread.attach(traceTables)),
    );
    return trace.steps().slice(1);
  } finally {
    for (const block of blocks) freeBlock(block);
    memory.release();
  }
}
