/** The control plane's hold on the data plane: its memory, its nodes, and the ways to change them safely. */
import type { Config } from "../config/config.ts";
import { type ArenaBlock, allocateBlock, freeBlock } from "../system/arena.ts";
import type { Clock } from "../system/clock.ts";
import { Poller } from "../system/poller.ts";
import { IndexPool } from "../tables/index-pool.ts";
import { arcTables, FeatureArcs } from "./arcs.ts";
import { BufferAllocator, buffersSection, createPools, type PoolLayout } from "./buffer-pool.ts";
import { Catalog } from "./catalog.ts";
import { ControlPort } from "./control-port.ts";
import { FRAME_BYTES } from "./frame.ts";
import { Handoff, handoffTables } from "./handoff.ts";
import { MAX_WATCHES } from "./limits.ts";
import type { NodeDefinition } from "./node.ts";
import { NodeRegistry } from "./registry.ts";
import { type Columns, type Layout, SharedMemory, type Tables } from "./shared.ts";
import { Signals, signalBytes } from "./signals.ts";
import { graphTables } from "./tables.ts";
import type { ThreadSetup } from "./thread.ts";
import { traceTables } from "./trace-tables.ts";

export interface GraphOptions {
  readonly definitions: readonly NodeDefinition[];
  readonly tables: readonly Tables[];
  readonly config: Config;
  readonly threadCount: number;
  readonly workerCount: number;
  readonly clock: Clock;
  /** Makes a thread do one whole pass. */
  makePass(thread: number): void;
  onFault(error: unknown): void;
}

/** Enough for a request, its reply from the control plane, and handoffs on the way. Traffic may never end. */
const MAX_SETTLE_ROUNDS = 8;
const MAX_RETIRED = 4096;

export class Graph {
  readonly threadCount: number;
  /** The workers are the threads from 1 to this. Any after them are HQoS threads. */
  readonly workerCount: number;
  readonly nodes: NodeRegistry;
  readonly arcs: FeatureArcs;
  readonly control: ControlPort;
  readonly signals: Signals;
  readonly pools: readonly PoolLayout[];
  /** What each graph thread needs to start. */
  readonly setups: readonly ThreadSetup[];
  /** The slots of `thread.ready`. */
  readonly watches = new IndexPool("receive queues", MAX_WATCHES);
  lastBarrierSeconds = 0;
  /** For the event log: told after each barrier when it began. */
  onBarrier: ((startSeconds: number) => void) | undefined;
  /** Each lists blocks that packets need until the threads have ended. `release` frees them. */
  readonly blockOwners: (() => ArenaBlock[])[] = [];
  private readonly options: GraphOptions;
  private readonly memory = new SharedMemory();
  private readonly blocks: ArenaBlock[];
  private readonly attached = new Map<Tables, unknown[]>();
  private readonly handoffs: Handoff[];
  private retired: (() => void)[] = [];
  private barrierDepth = 0;

  constructor(options: GraphOptions) {
    const { config, threadCount, workerCount, onFault } = options;
    const catalog = new Catalog(options.definitions);
    this.options = options;
    this.threadCount = threadCount;
    this.workerCount = workerCount;
    for (const tables of [graphTables, arcTables, handoffTables, traceTables, ...options.tables]) {
      this.memory.allocate(tables, { threads: threadCount, config });
    }
    const { count, dataBytes } = config.get(buffersSection);
    [this.pools, this.blocks] = createPools(count, dataBytes, threadCount + 1);
    const signalsOffset = this.takeBlock(signalBytes(threadCount));
    const pollers = Array.from({ length: threadCount }, () => Poller.create().descriptors);
    const { directory } = this.memory;
    const shared = { directory, pools: this.pools, pollers, signalsOffset, workerCount };
    this.setups = pollers.map((_, index) => ({ ...shared, index, frameOffset: this.takeBlock(FRAME_BYTES) }));
    this.signals = new Signals(signalsOffset, pollers);
    this.handoffs = Array.from({ length: threadCount + 1 }, (_, row) => new Handoff(this.memory, this.signals, row));
    this.nodes = new NodeRegistry(catalog, this.rows(graphTables));
    this.arcs = new FeatureArcs(catalog, this.attach(arcTables));
    this.control = new ControlPort({
      catalog,
      nodes: this.nodes,
      handoff: this.handoffs[threadCount],
      allocator: new BufferAllocator(this.pools, threadCount),
      errorCounters: this.attach(graphTables).errors,
      onFault,
    });
  }

  /** The control plane's view of shared tables. */
  attach<L extends Layout>(tables: Tables<L>): Columns<L> {
    return this.rows(tables)[this.threadCount];
  }

  /** Every thread's view, and then the control plane's. They differ only in the per-thread columns. */
  rows<L extends Layout>(tables: Tables<L>): readonly Columns<L>[] {
    if (!this.attached.has(tables)) {
      const rows = Array.from({ length: this.threadCount + 1 }, (_, row) => this.memory.attach(tables, row));
      this.attached.set(tables, rows);
    }
    return this.attached.get(tables) as Columns<L>[];
  }

  /** Runs `change` while every thread is between two passes. A sleeping thread is not even woken. */
  barrier<T>(change: () => T): T {
    const startSeconds = this.options.clock.now();
    try {
      if (this.barrierDepth++ === 0) this.signals.raiseBarrier();
      return change();
    } finally {
      if (--this.barrierDepth === 0) this.signals.lowerBarrier();
      this.lastBarrierSeconds = this.options.clock.now();
      if (this.barrierDepth === 0) this.onBarrier?.(startSeconds);
    }
  }

  /** A barrier, after which the threads run their `onReconfigure` hooks and all input nodes. */
  reconfigure<T>(change: () => T): T {
    try {
      return this.barrier(() => {
        this.signals.advanceEpoch();
        return change();
      });
    } finally {
      for (let thread = 0; thread < this.threadCount; thread++) this.signals.ring(thread);
    }
  }

  /** Calls `release` once no thread can still be reading what was just unlinked from a table. */
  retire(release: () => void): void {
    if (this.retired.push(release) >= MAX_RETIRED) this.reclaim();
  }

  reclaim(): void {
    if (this.retired.length === 0) return;
    const releases = this.barrier(() => this.retired);
    this.retired = [];
    for (const release of releases) release();
  }

  /** Lets every thread make a pass, and what follows from it run its course, so that cause precedes effect. */
  settle(): void {
    for (let round = 0; round < MAX_SETTLE_ROUNDS; round++) {
      for (let thread = 0; thread < this.threadCount; thread++) this.options.makePass(thread);
      if (this.barrier(() => this.handoffs.every(({ inbound }) => inbound.every((ring) => ring.size === 0)))) return;
      this.control.drain();
    }
  }

  /** Handles the packets that wait for the control plane. Commands call it first, and so see their effects. */
  catchUp(): void {
    if (!this.control.drain()) return;
    for (let thread = 0; thread < this.threadCount; thread++) this.options.makePass(thread);
  }

  /** Handles packets for the control plane as they come, until the router stops. */
  async serve(): Promise<void> {
    while (!this.signals.isStopping) {
      this.signals.takeDoorbell(this.threadCount);
      // Under a flood the doorbell is always rung, and commands must still get their turn.
      if (this.control.drain()) await new Promise(setImmediate);
      if (!this.signals.isStopping) await this.signals.controlDoorbell();
    }
  }

  /** Makes input on `fd` set `thread.ready[watch]` and run an input node. Call it while reconfiguring. */
  watch(thread: number, fd: number, watch: number, inputNode: string): void {
    this.attach(graphTables).watchNode[watch] = this.nodes.named(inputNode).index;
    this.signals.pollers[thread].watch(fd, watch);
  }

  unwatch(thread: number, fd: number): void {
    this.signals.pollers[thread].unwatch(fd);
  }

  /** Frees everything. No thread may be running, and no table be touched afterwards. */
  release(): void {
    for (const poller of this.signals.pollers) poller.close();
    for (const block of this.blocks.splice(0)) freeBlock(block);
    for (const block of this.blockOwners.splice(0).flatMap((list) => list())) freeBlock(block);
    this.memory.release();
  }

  private takeBlock(byteLength: number): number {
    const block = allocateBlock(byteLength);
    this.blocks.push(block);
    return block.offset;
  }
}
