/**
 * `vpp/plugin`, version 1. Every later release keeps all that is declared here. The router's objects have more members
 * than these, and those may change at any time.
 */

// ---- The plugin

export interface Constraints {
  readonly runsAfter?: readonly string[];
  readonly runsBefore?: readonly string[];
}

/** Its constraints name other plugins. The built-in features are initialised first. */
export interface Plugin extends Constraints {
  /** The version of this file that the plugin was written for. */
  readonly interfaceVersion: 1;
  readonly name: string;
  readonly version: string;
  readonly description: string;
  readonly sections?: readonly Section<unknown>[];
  readonly tables?: readonly Tables[];
  readonly nodes?: readonly Node[];
  /** Adds commands, messages and processes. It also runs on trial routers, so it touches nothing outside `router`. */
  init?(router: Router): void;
  /** Runs once, on the real router, before the first command. Open files and sockets here. */
  start?(router: Router): void | Promise<void>;
}

/** The file's default export. */
export function definePlugin(plugin: Plugin): Plugin;

/** Refuses a command, a message or a setting in words. `hint` says what would be right. */
export class UserError extends Error {
  constructor(message: string, hint?: string);
}

// ---- Packets. A buffer is a number, and so is a position in the memory that all packets share.

export const bytes: Uint8Array;
export const view: DataView;

export interface Meta<T> {
  /** The position of the current header. */
  readonly start: T;
  /** The bytes from there on. Check it before reading any: what follows is another packet. */
  readonly length: T;
  readonly flags: T;
  readonly rxInterface: T;
  readonly txInterface: T;
  /** The index of the routing table for the next lookup. The default table's is 0. */
  readonly fib: T;
  /** On the IP output arcs: the position of the IP header. */
  readonly l3Start: T;
  /** Two words that a node may leave for the next one, or for its own trace. */
  readonly argument0: T;
  readonly argument1: T;
}

/** Each field is an array by buffer, as in `meta.length[buffer]`. */
export const meta: Meta<Int32Array>;
/** A flag: the transport checksum is still to be computed, so its field holds only the pseudo-header's sum. */
export const PARTIAL_CHECKSUM: number;
/** A flag: the packet stands for many TCP or UDP segments. */
export const GSO: number;
/** A flag: the router made the packet, so it keeps its TTL. */
export const LOCAL_ORIGIN: number;
export const NO_BUFFER: number;

/** Makes a packet of a buffer that was just allocated. It has 192 bytes of headroom. */
export function initBuffer(buffer: number, length: number, rxInterface: number): void;
/** Steps past a header, or back over one with a negative count. */
export function advance(buffer: number, byteCount: number): void;
export function copyBytes(to: number, from: number, length: number): void;
/** The Internet checksum's sum of some bytes. */
export function sumBytes(start: number, length: number): number;
/** The value for a checksum field, from a sum that was taken with the field at zero. */
export function checksumOf(sum: number): number;
/** The checksum after one 16-bit word has changed. */
export function adjustChecksum(checksum: number, oldWord: number, newWord: number): number;

// ---- Nodes

export interface Arc {
  readonly name: string;
  readonly end: string;
}

/**
 * Where a node can be enabled for an interface. The unicast arcs have valid IP packets before their lookup; the others
 * have whole frames.
 */
export const arcs: Readonly<
  Record<"deviceInput" | "ip4Unicast" | "ip6Unicast" | "ip4Output" | "ip6Output" | "interfaceOutput", Arc>
>;

/** Up to 256 packets. Its arrays never change, so a node keeps them in constants. */
export interface Frame {
  readonly buffers: Int32Array;
  /** The node that each packet goes to. They start as the first of the node's `next`. */
  readonly targets: Uint16Array;
  continueArc(position: number): void;
  drop(position: number, error: number): void;
  count(error: number, amount: number): void;
  /** Sends a packet that is not in the frame, such as a new one. */
  send(buffer: number, node: number): void;
  /** For input nodes: passes on the first `count` packets, whose targets are set. */
  emit(count: number): void;
}

/** The target of a packet that the node has freed, handed off or kept. Set it at once. */
export const CONSUMED: number;

export interface Thread {
  /** Thread 0 is `vpp_main`. If there are workers, only they receive packets. Any thread can run any node. */
  readonly index: number;
  readonly threadCount: number;
  /** The workers are the threads from 1 to this. Any after them are HQoS threads. */
  readonly workerCount: number;
  /** Seconds since the router started. */
  readonly now: number;
  /** `trace path` is running, so a node must not write to a column that all threads share. */
  readonly isRehearsal: boolean;
  readonly frame: Frame;
  readonly allocator: {
    /** Both return NO_BUFFER when there is none. */
    allocate(byteCount: number): number;
    clone(buffer: number): number;
    free(buffer: number): void;
  };
  readonly handoff: {
    /** Queues a packet for a node on another thread. Returns false on congestion, and the caller keeps the packet. */
    send(thread: number, buffer: number, node: number): boolean;
  };
  attach<L extends Layout>(tables: Tables<L>): Columns<L>;
  /** Runs `hook` after each `graph.reconfigure`, before any node. */
  onReconfigure(hook: () => void): void;
}

/** Reasons to count. Plain text is a fault, and `info` marks what is routine. */
export type Reasons = Readonly<Record<string, string | { readonly info: string }>>;
export type NextNodes = Readonly<Record<string, string>>;

export interface Node<Errors extends Reasons = Reasons> {
  readonly name: string;
  readonly errors?: Errors;
}

interface TracedNode<Errors extends Reasons> extends Node<Errors> {
  /** `data` has the packet's first bytes, as the node got them. */
  formatTrace?(record: { readonly meta: Meta<number>; readonly data: Uint8Array }): string[];
}

export interface NodeContext<Next, Errors> {
  readonly index: number;
  readonly next: { readonly [K in keyof Next]: number };
  readonly errors: { readonly [K in keyof Errors]: number };
}

interface GraphNode<Next extends NextNodes, Errors extends Reasons, Run> extends TracedNode<Errors> {
  /** The names of the nodes that it sends to, such as `ip4-lookup` or `interface-output`. */
  readonly next?: Next;
  /** Runs once on each thread. What it returns should allocate nothing. */
  create(thread: Thread, context: NodeContext<Next, Errors>): Run;
}

/** Its function handles the first `count` packets of `thread.frame`. */
export function defineNode<Next extends NextNodes, Errors extends Reasons>(
  node: GraphNode<Next, Errors, (count: number) => void> & { readonly feature?: Constraints & { readonly arc: Arc } },
): Node<Errors>;

/** Its function returns the time at which it wants to run again. It also runs after each `graph.reconfigure`. */
export function defineInputNode<Next extends NextNodes, Errors extends Reasons>(
  node: GraphNode<Next, Errors, () => number>,
): Node<Errors>;
export const POLL: number;
export const SLEEP: number;

/** Its packets go to the handler of `graph.control.onPacket`. */
export function defineControlNode<Errors extends Reasons>(node: TracedNode<Errors>): Node<Errors>;

// ---- Shared tables. Each thread loads the file anew, so these are all that nodes and commands have in common.

type ArrayType = Uint8ArrayConstructor | Uint16ArrayConstructor | Int32ArrayConstructor | Float64ArrayConstructor;

export interface Column<A extends ArrayType = ArrayType> {
  readonly type: A;
  readonly length: number;
}
export type Layout = Readonly<Record<string, Column>>;
export type Columns<L extends Layout> = { readonly [K in keyof L]: L[K]["type"]["prototype"] };

export interface Tables<L extends Layout = Layout> {
  readonly name: string;
  layout(sizing: { readonly threads: number; readonly config: Config }): L;
}

/** Columns start zeroed. Only the pages that are written cost memory, so size them for the limit. */
export function defineTables<L extends Layout>(name: string, layout: Tables<L>["layout"]): Tables<L>;
export function column<A extends ArrayType>(type: A, length: number, options?: { perThread?: boolean }): Column<A>;
/** A column of which each thread has its own copy. */
export function counters(length: number): Column<Float64ArrayConstructor>;
export const MAX_INTERFACES: number;

export interface HashShape {
  readonly keyWords: number;
  readonly maxEntries: number;
}

/** The length of the Int32Array that a hash table needs. */
export function hashWords(shape: HashShape): number;

/** From keys to non-negative integers. It has one writer at a time, who gives it a secret seed. */
export class HashTable {
  constructor(shape: HashShape, words: Int32Array, seed?: number);
  /** The key that the next call works on. */
  readonly key: Int32Array;
  readonly size: number;
  /** Returns -1 for a key that is not there. */
  get(): number;
  /** Returns false if the table is full. */
  set(value: number): boolean;
  delete(): void;
  entries(): Iterable<[Int32Array, number]>;
}

// ---- The start-up file

export interface Section<T> {
  readonly name: string;
  defaults(): T;
  readonly keys: Readonly<Record<string, { read(settings: T, values: SectionValues): void }["read"]>>;
}

export interface SectionValues {
  integer(min: number, max: number): number;
  /** `expected` completes "needs ...". */
  word(expected: string): string;
  oneOf<const V extends string>(choices: readonly V[]): V;
}

export interface Config {
  get<T>(section: Section<T>): T;
}

export function defineSection<T>(section: Section<T>): Section<T>;

// ---- Commands. Parsing, help and completion all follow from the declaration.

export interface Value<T> {
  readonly label: string;
  parse(input: never): T | undefined;
}
export interface Arg<T> {
  result(found: never): T;
}
/** A bare `Value` is required, and has no keyword. */
export type Args = Readonly<Record<string, Arg<unknown> | Value<unknown>>>;
export type Parsed<A extends Args> = {
  readonly [K in keyof A]: A[K] extends Arg<infer T> ? T : A[K] extends Value<infer T> ? T : never;
};

export function flag(keyword: string, help: string): Arg<boolean>;
export function option<T>(keyword: string, value: Value<T>, help: string): Arg<T | undefined>;
export function optional<T>(value: Value<T>): Arg<T | undefined>;
export function integer(min: number, max: number, label?: string): Value<number>;
export function text(label: string, maxLength: number): Value<string>;
export function choice<const K extends string>(helpByWord: Readonly<Record<K, string>>): Value<K>;
/** Something that is given by its name, which Tab completes. */
export function existing<T>(
  noun: string,
  find: (name: string) => T | undefined,
  names: () => Iterable<string>,
): Value<T>;
export function ipAddress(family?: 4 | 6): Value<IpAddress>;
export function ipPrefix(family?: 4 | 6): Value<IpAddress & { readonly length: number }>;

export interface IpAddress {
  readonly family: 4 | 6;
  readonly value: bigint;
}
export function formatAddress(address: IpAddress): string;

export interface Command {
  readonly path: string;
}
type Output = string | Iterable<string> | AsyncIterable<string>;

interface Described<A extends Args> {
  readonly summary: string;
  readonly args?: A;
  /** The line may hold keys, so it stays out of logs and the history. */
  readonly holdsSecrets?: boolean;
}

/** `run` does its whole job, or throws a `UserError` and changes nothing. It may return lines to print. */
export function command<A extends Args>(
  path: string,
  command: Described<A> & { run: ((args: Parsed<A>) => Output | Promise<Output>) | ((args: Parsed<A>) => void) },
): Command;
/** `data` is also what `--json` prints. */
export function show<D, A extends Args>(
  path: string,
  command: Described<A> & { data(args: Parsed<A>): D; text(data: D): Output },
): Command;
/** A line for the running configuration: `start`, and each keyword with its value, quoted if need be. */
export function scriptLine(start: string, options: Record<string, string | number | boolean | undefined>): string;

// ---- API messages

export interface Field<T = unknown> {
  fromJson(json: unknown): T;
}
export type Fields = Readonly<Record<string, Field>>;
export type Values<F extends Fields> = { [K in keyof F]: F[K] extends Field<infer T> ? T : never };

export const field: Readonly<
  Record<"u8" | "u16" | "u32" | "i32" | "f64" | "interfaceIndex", Field<number>> & {
    bool: Field<boolean>;
    string: Field<string>;
    address: Field<IpAddress>;
    prefix: Field<IpAddress & { readonly length: number }>;
  }
>;

export interface Message<Kind = string, Q extends Fields = Fields, R extends Fields = Fields> {
  readonly kind: Kind;
  readonly fields: Q;
  readonly reply?: R;
}
type Messages = Readonly<Record<string, Message>>;
type NoFields = Record<never, never>;

/** NAME is answered by NAME_reply, which has `retval` and then the fields of `reply`. */
export function request<Q extends Fields, R extends Fields = NoFields>(
  summary: string,
  fields: Q,
  reply?: R,
): Message<"request", Q, R>;
/** NAME_dump is answered by any number of NAME_details. */
export function dump<Q extends Fields, R extends Fields>(summary: string, fields: Q, details: R): Message<"dump", Q, R>;
export function event<F extends Fields>(summary: string, fields: F): Message<"event", F>;

export interface Caller<M extends Messages> {
  /** Aborts when the client goes away. */
  readonly signal: AbortSignal;
  emit<N extends keyof M & string>(event: N, values: Values<M[N]["fields"]>): void;
}

export type Handlers<M extends Messages> = {
  readonly [N in keyof M as M[N]["kind"] extends "event" ? never : N]: M[N] extends Message<
    infer Kind,
    infer Q,
    infer R
  >
    ? Kind extends "dump"
      ? (request: Values<Q>) => Iterable<Values<R>>
      : (request: Values<Q>, caller: Caller<M>) => keyof R extends never ? unknown : Values<R> | Promise<Values<R>>
    : never;
};

// ---- The control plane

export interface Interface {
  readonly index: number;
  readonly name: string;
}

export class Interfaces {
  private constructor();
  /** An interface, as an argument of commands. */
  readonly value: Value<Interface>;
  /** Its index will be used again, so forget all about it. */
  readonly deleting: { on(listener: (deleted: Interface) => void): void };
  inNameOrder(): Interface[];
  /** Throws the API's error for an index that is not in use. */
  require(index: number): Interface;
}

export interface Process<Event> {
  /** Returns the events since the last call: none if the time passed first. */
  wait(timeoutSeconds?: number): Promise<Event[]>;
  signal(event: Event): boolean;
}

export interface Graph {
  readonly threadCount: number;
  readonly workerCount: number;
  readonly arcs: { set(node: Node, interfaceIndex: number, isEnabled: boolean): void };
  readonly control: {
    /** The handler returns the reason that the packet is counted under, and may not keep the buffer. */
    onPacket<Errors extends Reasons>(node: Node<Errors>, handler: (buffer: number) => keyof Errors): void;
    /** Sends a new packet to a node. Returns false if there is no room. */
    inject(packet: {
      readonly node: string;
      readonly bytes: Uint8Array;
      readonly meta: Partial<Pick<Meta<number>, "rxInterface" | "txInterface" | "fib">>;
    }): boolean;
  };
  attach<L extends Layout>(tables: Tables<L>): Columns<L>;
  /** Each thread's view, and then the control plane's. They differ only in the per-thread columns. */
  rows<L extends Layout>(tables: Tables<L>): readonly Columns<L>[];
  /** Runs `change` while no node runs. A single store needs no barrier. */
  barrier<T>(change: () => T): T;
  /** A barrier, after which the threads run their `onReconfigure` hooks and all input nodes. */
  reconfigure<T>(change: () => T): T;
}

export interface Router {
  readonly config: Config;
  readonly graph: Graph;
  readonly cli: { add(commands: readonly Command[]): void };
  readonly api: { serve<M extends Messages>(messages: M, handlers: NoInfer<Handlers<M>>): void };
  /** `lines` gives the commands that rebuild the plugin's configuration, in a stable order. */
  readonly runningConfig: { add(stage: "features", lines: () => Iterable<string>): void };
  /** A node's errors are in the statistics already. This adds other numbers. */
  readonly statistics: { add(source: { entries(): Iterable<{ kind: "gauge"; name: string; value(): number }> }): void };
  readonly log: { logger(className: string): (level: "error" | "warn" | "notice" | "info", text: string) => void };
  get<T>(service: { readonly prototype: T }): T;
  /** Starts a process node. `body` is a loop around `process.wait`. */
  spawn<Event = never>(name: string, body: (process: Process<Event>) => Promise<void>): Process<Event>;
  onStop(cleanup: () => void | Promise<void>): void;
}
