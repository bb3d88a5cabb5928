/** A graph thread: the dispatcher, and all that a node can reach. */
import type { Clock } from "../system/clock.ts";
import { GARBAGE_CHECK_SECONDS, GarbageWatch } from "../system/garbage.ts";
import type { PollerDescriptors } from "../system/poller.ts";
import { arcTables, cursorsOf } from "./arcs.ts";
import { BufferAllocator, type PoolLayout } from "./buffer-pool.ts";
import { Catalog } from "./catalog.ts";
import { dropNode, ERROR_DROP, handoffInputNode } from "./core-nodes.ts";
import { CONSUMED, Frame } from "./frame.ts";
import { Handoff } from "./handoff.ts";
import { MAX_WATCHES } from "./limits.ts";
import {
  type Arc,
  type Indices,
  type InternalNode,
  type NextNodes,
  type NodeDefinition,
  POLL,
  type Reasons,
  SLEEP,
} from "./node.ts";
import { type Columns, type ColumnsOf, type Directory, type Layout, SharedMemory, type Tables } from "./shared.ts";
import { Signals } from "./signals.ts";
import { Stopwatch } from "./stopwatch.ts";
import {
  CALLS,
  graphTables,
  INPUT_DISABLED,
  INPUT_POLLING,
  INPUT_WAITING,
  NANOSECONDS,
  STAT_WORDS,
  VECTORS,
} from "./tables.ts";
import { Taps } from "./taps.ts";
import { TraceRecorder } from "./trace-recorder.ts";
import { traceTables } from "./trace-tables.ts";

/** Plain data from which a thread finds everything that is shared. */
export interface ThreadSetup {
  readonly index: number;
  readonly workerCount: number;
  readonly directory: Directory;
  readonly pools: readonly PoolLayout[];
  readonly pollers: readonly PollerDescriptors[];
  readonly signalsOffset: number;
  readonly frameOffset: number;
  readonly isRehearsal?: boolean;
}

/** A packet with TTL 255 that circles through a loopback interface stays well below this. */
const MAX_GRAPH_DEPTH = 8192;
/** A busy thread asks epoll this often, because a system call costs as much as 50 packets. */
const BUSY_POLL_SECONDS = 50e-6;

export class GraphThread {
  readonly index: number;
  readonly threadCount: number;
  /** Thread 0 is `vpp_main`, and the workers are those from 1 to this. Any after them are HQoS threads. */
  readonly workerCount: number;
  /** The thread only shows what would happen, so its nodes must not write to what all threads share. */
  readonly isRehearsal: boolean;
  readonly frame: Frame;
  readonly allocator: BufferAllocator;
  readonly handoff: Handoff;
  readonly tracer: TraceRecorder;
  readonly taps = new Taps();
  readonly clock: Clock;
  readonly errorCounters: Float64Array;
  /** Set for each watch whose descriptor has had input. Its node clears it. */
  readonly ready = new Uint8Array(MAX_WATCHES);
  /** Seconds since the router started, read once per pass. */
  now = 0;
  /** A plugin's node has thrown, and the thread goes on. */
  onNodeFault = (_node: string, _error: unknown): void => {};

  private readonly catalog: Catalog;
  private readonly memory: SharedMemory;
  private readonly signals: Signals;
  private readonly columns: ColumnsOf<typeof graphTables>;
  private readonly engineErrors: Indices<NonNullable<typeof dropNode.errors>>;
  private readonly reconfigureHooks: (() => void)[] = [];
  // By the index of a node's definition.
  private readonly handlers: ((count: number) => void)[] = [];
  private readonly polls: (() => number)[] = [];
  private readonly firstNext: Uint16Array;
  private readonly tracesOnExit: Uint8Array;
  private readonly due: Float64Array;
  private readonly watchCounts: Int32Array;
  /** Pre-input nodes first. */
  private readonly inputs: number[];
  private readonly handoffInput: number;
  private epoch = -1;
  private watchCount = 0;
  private polledAt = 0;
  private readonly stopwatch = new Stopwatch();

  constructor(setup: ThreadSetup, definitions: readonly NodeDefinition[], clock: Clock) {
    const catalog = new Catalog(definitions);
    this.index = setup.index;
    this.threadCount = setup.pollers.length;
    this.workerCount = setup.workerCount;
    this.isRehearsal = setup.isRehearsal ?? false;
    this.catalog = catalog;
    this.clock = clock;
    this.memory = new SharedMemory(setup.directory);
    this.signals = new Signals(setup.signalsOffset, setup.pollers);
    this.columns = this.attach(graphTables);
    this.errorCounters = this.columns.errors;
    this.engineErrors = catalog.errorsOf(dropNode);
    this.allocator = new BufferAllocator(setup.pools, this.index);
    this.handoff = new Handoff(this.memory, this.signals, this.index);
    // Of the nodes that were added at run time, a trace ends only in those that transmit.
    const isLastNode = (node: number): boolean => node >= definitions.length || definitions[node] === dropNode;
    this.tracer = new TraceRecorder(this.attach(traceTables), clock, isLastNode);
    this.frame = new Frame({
      offset: setup.frameOffset,
      columns: this.columns,
      chains: this.attach(arcTables).chains,
      allocator: this.allocator,
      tracer: this.tracer,
      dropNode: catalog.indexOf(ERROR_DROP),
      noFrameError: this.engineErrors.noFrame,
    });
    this.due = new Float64Array(definitions.length);
    this.watchCounts = new Int32Array(definitions.length);
    this.firstNext = Uint16Array.from(definitions, (node) => Object.values(catalog.nextOf(node))[0] ?? CONSUMED);
    this.tracesOnExit = Uint8Array.from(definitions, (node) => Number(node.traceOnExit ?? false));
    this.handoffInput = catalog.indexOf(handoffInputNode.name);
    this.inputs = ["pre-input", "input"].flatMap((type) =>
      definitions.flatMap((node, i) => (node.type === type ? [i] : [])),
    );
    for (const [index, node] of definitions.entries()) this.instantiate(node, index);
  }

  /** This thread's view of shared tables. Call it in `create`, not for each frame. */
  attach<L extends Layout>(tables: Tables<L>): Columns<L> {
    return this.memory.attach(tables, this.index);
  }

  /** For each interface: a cursor for `frame.enterArc`, or NO_FEATURES. */
  arcCursors(arc: Arc): Int32Array {
    return cursorsOf(this.attach(arcTables), this.catalog, arc);
  }

  /** Runs `hook` after each `Graph.reconfigure`, before any node. It may allocate. */
  onReconfigure(hook: () => void): void {
    this.reconfigureHooks.push(hook);
  }

  /** Says how many descriptors on this thread wake an input node. With none at all, a busy thread skips epoll. */
  setWatchCount(inputNode: number, count: number): void {
    this.watchCount += count - this.watchCounts[inputNode];
    this.watchCounts[inputNode] = count;
  }

  /** Makes an input node run no later than `seconds`. */
  schedule(inputNode: number, seconds: number): void {
    this.due[inputNode] = Math.min(this.due[inputNode], seconds);
  }

  nodeIndex(name: string): number {
    return this.catalog.indexOf(name);
  }

  /** For counting under another node's errors. */
  errorsOf<Errors extends Reasons>(node: InternalNode<NextNodes, Errors>): Indices<Errors> {
    return this.catalog.errorsOf(node);
  }

  /** One pass: the inputs that are due, and then every frame to its end. Returns when the next pass is due. */
  step(): number {
    const { signals, due, inputs } = this;
    const ticket = signals.beginPass(this.index);
    this.now = this.clock.now();
    if (signals.takeDoorbell(this.index)) due[this.handoffInput] = POLL;
    if (signals.epoch !== this.epoch) this.reconfigure();
    this.stopwatch.beginPass(this.taps.afterNode !== undefined);
    for (let i = 0; i < inputs.length; i++) if (due[inputs[i]] <= this.now) this.runInput(inputs[i]);
    const { pending, offset } = this.frame;
    for (let count = pending.take(offset); count > 0; count = pending.take(offset)) {
      for (let node = pending.node; node !== CONSUMED; ) node = this.dispatch(node, count);
    }
    this.tracer.endPass();
    this.handoff.flush();
    this.columns.passes[0]++;
    signals.endPass(this.index, ticket);
    let next = SLEEP;
    for (let i = 0; i < inputs.length; i++) next = Math.min(next, due[inputs[i]]);
    return next;
  }

  /** Steps until the router stops, sleeping whenever no input is due. */
  run(): void {
    const garbage = new GarbageWatch();
    try {
      for (let checkAt = 0; !this.signals.isStopping; ) {
        const due = this.step();
        if (this.now > checkAt) {
          garbage.check();
          checkAt = this.now + GARBAGE_CHECK_SECONDS;
        }
        this.waitUntil(due);
      }
    } finally {
      this.signals.leave(this.index);
    }
  }

  private waitUntil(due: number): void {
    const isIdle = due > this.now && this.signals.prepareToSleep(this.index);
    if (!isIdle && (this.watchCount === 0 || this.now - this.polledAt < BUSY_POLL_SECONDS)) return;
    if (isIdle) this.stopwatch.rest();
    this.signals.pollers[this.index].wait(isIdle ? due - this.clock.now() : 0, this.onReady);
    this.polledAt = this.now;
  }

  private readonly onReady = (watch: number): void => {
    this.ready[watch] = 1;
    this.due[this.columns.watchNode[watch]] = POLL;
  };

  private reconfigure(): void {
    this.epoch = this.signals.epoch;
    for (const hook of this.reconfigureHooks) hook();
    this.due.fill(POLL);
  }

  private runInput(node: number): void {
    this.enter(node);
    const vectorsBefore = this.columns.nodeStats[node * STAT_WORDS + VECTORS];
    const due = this.polls[node]();
    this.due[node] = due;
    const idleState = this.watchCounts[node] > 0 ? INPUT_WAITING : INPUT_DISABLED;
    this.columns.inputState[node] = due === SLEEP ? idleState : INPUT_POLLING;
    this.account(node, this.columns.nodeStats[node * STAT_WORDS + VECTORS] - vectorsBefore);
  }

  /** Returns the node that takes the frame on as it lies, or CONSUMED. */
  private dispatch(node: number, count: number): number {
    const { frame, tracer } = this;
    const definition = this.columns.nodeDefinition[node];
    this.enter(node);
    if (frame.pending.depth > MAX_GRAPH_DEPTH) {
      this.errorCounters[this.engineErrors.graphLoop] += count;
      frame.freeAll(count);
      return CONSUMED;
    }
    this.taps.beforeNode?.(count);
    frame.sendAll(count, this.firstNext[definition]);
    if (tracer.isActive && !this.tracesOnExit[definition]) {
      for (let i = 0; i < count; i++) tracer.record(node, frame.buffers[i], CONSUMED);
    }
    this.handlers[definition](count);
    if (tracer.isActive && this.tracesOnExit[definition]) frame.traceExits(count);
    const next = frame.passOn(count);
    this.columns.nodeStats[node * STAT_WORDS + VECTORS] += count;
    this.account(node, count);
    return next;
  }

  private enter(node: number): void {
    this.frame.node = node;
    this.frame.instance = this.columns.nodeInstance[node];
    this.frame.errorShift = this.columns.nodeErrorShift[node];
  }

  /** Charges the node with all the time since the last one ended, so that the dispatcher's own is counted too. */
  private account(node: number, count: number): void {
    const { nodeStats } = this.columns;
    const { weight } = this.stopwatch;
    nodeStats[node * STAT_WORDS + CALLS]++;
    if (weight === 0) return;
    const lap = this.stopwatch.lap();
    nodeStats[node * STAT_WORDS + NANOSECONDS] += weight * lap;
    this.taps.afterNode?.(count, lap);
  }

  private instantiate(node: NodeDefinition, index: number): void {
    const context = { index, next: this.catalog.nextOf(node), errors: this.catalog.errorsOf(node) };
    switch (node.type) {
      case "pre-input":
      case "input":
        this.polls[index] = node.create(this, context);
        break;
      case "control":
        this.handlers[index] = this.sendToControlPlane;
        break;
      default:
        this.handlers[index] = node.create(this, context);
    }
  }

  private readonly sendToControlPlane = (count: number): void => {
    const { frame } = this;
    for (let i = 0; i < count; i++) {
      if (this.handoff.send(this.threadCount, frame.buffers[i], frame.node)) frame.targets[i] = CONSUMED;
      else frame.drop(i, this.engineErrors.controlQueueFull);
    }
  };
}
