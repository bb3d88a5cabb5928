/** The control plane's view of bindings and sessions. It holds the barrier for a slice of a table at a time. */
import type { Graph } from "../../graph/graph.ts";
import { ipTables } from "../../net/ip/tables.ts";
import { type IpAddress, storeAddressWords } from "../../wire/address.ts";
import { Flow, swap16, swap32 } from "./flow.ts";
import { CLOSED, STATE_NAMES } from "./lifetime.ts";
import { NO_RECORD, type RecordPool } from "./records.ts";
import { State } from "./state.ts";
import { BINDING, DYNAMIC, nat64Tables, SESSION, STATE_MASK, STATIC, secondsSince } from "./tables.ts";

const SLICE_RECORDS = 512;

export interface Binding {
  readonly host: IpAddress;
  readonly hostPort: number;
  readonly address: IpAddress;
  readonly port: number;
  readonly protocol: number;
  readonly tableIndex: number;
}

export interface ListedBinding extends Binding {
  readonly isStatic: boolean;
  readonly sessions: number;
}

export interface ListedSession extends Binding {
  readonly remote: IpAddress;
  readonly remotePort: number;
  readonly state: string;
  readonly idleSeconds: number;
}

export function wordOf({ value }: IpAddress): number {
  return swap32(Number(value));
}

function addressOf(...words: number[]): IpAddress {
  const value = words.reduce((sum, word) => (sum << 32n) | BigInt(swap32(word) >>> 0), 0n);
  return { family: words.length === 1 ? 4 : 6, value };
}

function bindingOf(flow: Flow): Binding {
  const [hostPort, port] = [swap16(flow.hostPort), swap16(flow.port)];
  const { protocol, table: tableIndex } = flow;
  return { host: addressOf(...flow.host), hostPort, address: addressOf(flow.address), port, protocol, tableIndex };
}

function flowOf({ host, hostPort, address, port, protocol, tableIndex }: Binding): Flow {
  const flow = Object.assign(new Flow(), { protocol, table: tableIndex, address: wordOf(address) });
  storeAddressWords(host, flow.host, 0);
  flow.host.set(flow.host.map(swap32));
  return Object.assign(flow, { hostPort: swap16(hostPort), port: swap16(port) });
}

export class Bindings {
  readonly state: State;
  private readonly graph: Graph;

  constructor(graph: Graph) {
    this.graph = graph;
    this.state = new State(graph.attach(nat64Tables), graph.attach(ipTables).listeners4);
    this.state.seed();
  }

  *all(): Generator<ListedBinding> {
    const { state } = this;
    const { words } = state.bindings;
    const flow = new Flow();
    yield* this.collect(state.bindings, BINDING.words, (binding) => {
      const origin = words[binding + BINDING.origin];
      if (origin === 0) return undefined;
      state.readBinding(binding, flow);
      return { ...bindingOf(flow), isStatic: origin === STATIC, sessions: words[binding + BINDING.sessions] };
    });
  }

  *sessions(nowSeconds: number): Generator<ListedSession> {
    const { words } = this.state.sessions;
    yield* this.collectSessions((session, flow) => ({
      ...bindingOf(flow),
      remote: addressOf(flow.remote),
      remotePort: swap16(flow.remotePort),
      state: STATE_NAMES[words[session + SESSION.status] & STATE_MASK],
      idleSeconds: Math.max(0, Math.floor(secondsSince(words[session + SESSION.seen], nowSeconds))),
    }));
  }

  /** Their dynamic bindings go with them. */
  removeSessions(isDoomed: (flow: Flow, isDynamic: boolean) => boolean): void {
    const { sessions, bindings } = this.state;
    const removing = this.collectSessions((session, flow) => {
      const origin = bindings.words[sessions.words[session + SESSION.binding] + BINDING.origin];
      if (isDoomed(flow, origin === DYNAMIC)) this.state.removeSession(session);
    });
    removing.next();
  }

  /** Dynamic bindings that have either end make way. Returns false if there is no room. */
  addStatic(binding: Binding, address: number): boolean {
    const { state } = this;
    const flow = flowOf(binding);
    return this.graph.barrier(() => {
      this.endSessionsOf(state.findBindingByInside(state.findHost(flow), flow));
      this.endSessionsOf(state.findBindingByOutside(address, flow));
      return !state.bindings.isFull && state.addBinding(flow, address, STATIC) !== NO_RECORD;
    });
  }

  removeStatic(binding: Binding): void {
    const { state } = this;
    const flow = flowOf(binding);
    this.graph.barrier(() => {
      const record = state.findBindingByInside(state.findHost(flow), flow);
      this.endSessionsOf(record);
      state.removeBinding(record);
    });
  }

  /** Under the barrier. */
  private endSessionsOf(binding: number): void {
    const { sessions, bindings } = this.state;
    if (binding === NO_RECORD) return;
    for (let session = SESSION.words; bindings.words[binding + BINDING.sessions] > 0; session += SESSION.words) {
      const isInUse = (sessions.words[session + SESSION.status] & STATE_MASK) !== CLOSED;
      if (isInUse && sessions.words[session + SESSION.binding] === binding) this.state.removeSession(session);
    }
  }

  private collectSessions<T>(visit: (session: number, flow: Flow) => T | undefined): Generator<T> {
    const { state } = this;
    const flow = new Flow();
    return this.collect(state.sessions, SESSION.words, (session) => {
      if ((state.sessions.words[session + SESSION.status] & STATE_MASK) === CLOSED) return undefined;
      state.readSession(session, flow);
      return visit(session, flow);
    });
  }

  private *collect<T>(pool: RecordPool, recordWords: number, visit: (record: number) => T | undefined): Generator<T> {
    for (let record = recordWords; record <= pool.last; ) {
      const end = Math.min(pool.last, record + SLICE_RECORDS * recordWords);
      const found: T[] = [];
      this.graph.barrier(() => {
        for (; record <= end; record += recordWords) {
          const item = visit(record);
          if (item !== undefined) found.push(item);
        }
      });
      yield* found;
    }
  }
}
