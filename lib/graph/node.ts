/** Declaring nodes. Both planes load the same declarations: graph threads run them, the control plane shows them. */
import type { MetaValues } from "./buffer.ts";
import type { Constraints } from "./order.ts";
import type { Services } from "./services.ts";
import type { GraphThread } from "./thread.ts";

/** A point in the graph at which features can be enabled for each interface. */
export interface Arc {
  readonly name: string;
  /** The node that packets reach after the last feature. */
  readonly end: string;
}

/** A reason to count. Plain text is a fault; `info` marks what is routine. */
export type Reason = string | { readonly info: string };
export type Reasons = Readonly<Record<string, Reason>>;
export type NextNodes = Readonly<Record<string, string>>;
export type Indices<T> = { readonly [K in keyof T]: number };

/** What the tracer kept of a packet at one node. */
export interface TraceRecord {
  readonly buffer: number;
  readonly meta: MetaValues;
  /** The first bytes from the current header on. */
  readonly data: Uint8Array;
  /** The node that the packet went to, in a record that was taken on exit. */
  readonly nextNode: string;
}

/** What an input node returns: the time at which it wants to run again, or one of these. */
export const POLL = 0;
export const SLEEP = Infinity;

interface Declaration<Next extends NextNodes, Errors extends Reasons> {
  readonly name: string;
  /** Where packets may go. They go to the first of these unless the node says otherwise. */
  readonly next?: Next;
  readonly errors?: Errors;
  /** Statistics name an error after its key, as `mtu_exceeded` for `mtuExceeded`. Older nodes of VPP use the text. */
  readonly namesErrorsByText?: boolean;
  /** The arcs that the node starts packets on. */
  readonly startsArcs?: readonly Arc[];
  /** Makes the node a feature, which can be enabled on this arc. */
  readonly feature?: Constraints & { readonly arc: Arc };
  /** Trace packets as they leave, not as they arrive. Input nodes always do. */
  readonly traceOnExit?: boolean;
  formatTrace?(record: TraceRecord, services: Services): string[];
}

export interface NodeContext<Next, Errors> {
  /** The node's own index. */
  readonly index: number;
  readonly next: Indices<Next>;
  readonly errors: Indices<Errors>;
}

/** `create` runs once per thread. The JIT treats what its closure holds as constants. */
export interface InternalNode<Next extends NextNodes = NextNodes, Errors extends Reasons = Reasons>
  extends Declaration<Next, Errors> {
  /**
   * A template is no node itself. `Graph.addNode` makes nodes of it at run time, which share its function
   * and tell themselves apart by `frame.instance`.
   */
  readonly type: "internal" | "template";
  /** The function handles the first `count` packets of `thread.frame`. */
  create(thread: GraphThread, context: NodeContext<Next, Errors>): (count: number) => void;
}

export interface InputNode<Next extends NextNodes = NextNodes, Errors extends Reasons = Reasons>
  extends Declaration<Next, Errors> {
  readonly type: "pre-input" | "input";
  /** The function also runs after each reconfiguration, and when a descriptor that it watches has input. */
  create(thread: GraphThread, context: NodeContext<Next, Errors>): () => number;
}

/** A node whose packets go to the control plane, for protocols that are rare and need its state. */
export interface ControlNode<Errors extends Reasons = Reasons> extends Declaration<NextNodes, Errors> {
  readonly type: "control";
  /** Its packets were meant to be forwarded, so each is a drop, even under a routine reason. */
  readonly losesPackets?: boolean;
}

export type NodeDefinition = InternalNode | InputNode | ControlNode;

export function defineNode<Next extends NextNodes, Errors extends Reasons>(
  node: Omit<InternalNode<Next, Errors>, "type"> & { readonly type?: "template" },
): InternalNode<Next, Errors> {
  return { type: "internal", ...node };
}

export function defineInputNode<Next extends NextNodes, Errors extends Reasons>(
  node: Omit<InputNode<Next, Errors>, "type"> & { readonly type?: "pre-input" },
): InputNode<Next, Errors> {
  return { type: "input", ...node };
}

export function defineControlNode<Errors extends Reasons>(
  node: Omit<ControlNode<Errors>, "type">,
): ControlNode<Errors> {
  return { type: "control", ...node };
}
