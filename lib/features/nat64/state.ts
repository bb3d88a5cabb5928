/**
 * Hosts, bindings and sessions: RFC 6146 sections 3.1 and 3.2. A graph thread holds the lock while it uses them, and
 * the control plane the barrier. Only the kernels read without either, and check afterwards that the status still holds.
 */
import { randomSeed } from "../../system/random.ts";
import { Addresses } from "./addresses.ts";
import type { Flow } from "./flow.ts";
import { NO_RECORD, RecordIndex, RecordPool } from "./records.ts";
import * as tables from "./tables.ts";
import { BINDING, DYNAMIC, GENERATION, HOST, kindOf, OTHER, SESSION, STATIC, withProtocol } from "./tables.ts";

const SPINS = 256;
const NAP_MS = 0.05;

export class State {
  readonly addresses: Addresses;
  readonly hosts: RecordPool;
  readonly bindings: RecordPool;
  readonly sessions: RecordPool;
  private readonly lockWord: Int32Array;
  private readonly hostsByAddress: RecordIndex;
  private readonly bindingsByInside: RecordIndex;
  private readonly bindingsByOutside: RecordIndex;
  private readonly sessionsByInside: RecordIndex;
  private readonly sessionsByOutside: RecordIndex;

  constructor(columns: tables.Nat64Columns, listeners: Int32Array) {
    const { hosts, bindings, sessions } = columns;
    this.addresses = new Addresses(columns, listeners);
    this.hosts = new RecordPool(hosts, HOST.words);
    this.bindings = new RecordPool(bindings, BINDING.words);
    this.sessions = new RecordPool(sessions, SESSION.words);
    this.lockWord = columns.lock;
    this.hostsByAddress = new RecordIndex(tables.HOSTS, hosts, columns.hostsByAddress);
    this.bindingsByInside = new RecordIndex(tables.BINDINGS_BY_INSIDE, bindings, columns.bindingsByInside);
    this.bindingsByOutside = new RecordIndex(tables.BINDINGS_BY_OUTSIDE, bindings, columns.bindingsByOutside);
    this.sessionsByInside = new RecordIndex(tables.SESSIONS_BY_INSIDE, sessions, columns.sessionsByInside);
    this.sessionsByOutside = new RecordIndex(tables.SESSIONS_BY_OUTSIDE, sessions, columns.sessionsByOutside);
  }

  /** Once, so that nobody can aim keys at one bucket. */
  seed(): void {
    const { hostsByAddress, bindingsByInside, bindingsByOutside, sessionsByInside, sessionsByOutside } = this;
    for (const index of [hostsByAddress, bindingsByInside, bindingsByOutside, sessionsByInside, sessionsByOutside]) {
      index.setSeed(randomSeed());
    }
  }

  /** It is held for a fraction of a microsecond, unless its holder has lost its core. */
  lock(): void {
    const { lockWord } = this;
    for (let spins = 0; Atomics.load(lockWord, 0) !== 0 || Atomics.exchange(lockWord, 0, 1) !== 0; spins++) {
      if (spins > SPINS) Atomics.wait(lockWord, 0, 1, NAP_MS);
    }
  }

  unlock(): void {
    Atomics.store(this.lockWord, 0, 0);
  }

  findHost(flow: Flow): number {
    const { key } = this.hostsByAddress;
    flow.copyHost(key, HOST.address);
    key[HOST.table] = flow.table;
    return this.hostsByAddress.find();
  }

  findBindingByInside(host: number, flow: Flow): number {
    return host === NO_RECORD ? NO_RECORD : this.insideBindingKey(host, flow).find();
  }

  findBindingByOutside(address: number, flow: Flow): number {
    return this.outsideBindingKey(address, flow).find();
  }

  findSessionByInside(flow: Flow): number {
    return this.insideSessionKey(flow).find();
  }

  findSessionByOutside(flow: Flow): number {
    return this.outsideSessionKey(flow).find();
  }

  /** Its address has left the pool, and the control plane is ending its sessions. */
  isWithdrawn(binding: number): boolean {
    const { words } = this.bindings;
    const flags = this.addresses.words[words[binding + BINDING.address] + tables.ADDRESS.flags];
    return words[binding + BINDING.origin] === DYNAMIC && !(flags & tables.POOLED);
  }

  /** Fills in all of the flow but its remote end. */
  readBinding(binding: number, flow: Flow): void {
    const { words } = this.bindings;
    const host = words[binding + BINDING.host];
    flow.setHost(this.hosts.words, host + HOST.address);
    flow.table = this.hosts.words[host + HOST.table];
    flow.protocol = words[binding + BINDING.insidePortAndProtocol] & 0xff;
    flow.hostPort = words[binding + BINDING.insidePortAndProtocol] >> 8;
    flow.address = this.addresses.words[words[binding + BINDING.address] + tables.ADDRESS.value];
    flow.port = words[binding + BINDING.outsidePortAndProtocol] >> 8;
  }

  readSession(session: number, flow: Flow): void {
    const { words } = this.sessions;
    flow.setHost(words, session + SESSION.host);
    flow.table = words[session + SESSION.tableAndProtocol] >> 8;
    flow.protocol = words[session + SESSION.protocol];
    flow.hostPort = words[session + SESSION.insidePorts] & 0xffff;
    flow.address = words[session + SESSION.address];
    flow.port = words[session + SESSION.outsidePorts] >>> 16;
    flow.remote = words[session + SESSION.remote];
    flow.remotePort = words[session + SESSION.insidePorts] >>> 16;
  }

  /** There is room for it, and no binding has either of its ends. */
  addBinding(flow: Flow, address: number, origin: number): number {
    const host = this.findHost(flow) || this.addHost();
    const binding = this.bindings.take();
    const { words } = this.bindings;
    words[binding + BINDING.sessions] = 0;
    words[binding + BINDING.origin] = origin;
    words[binding + BINDING.address] = address;
    words[binding + BINDING.outsidePortAndProtocol] = withProtocol(flow.port, flow.protocol);
    this.insideBindingKey(host, flow).insert(binding);
    if (this.ownsOutside(binding)) this.outsideBindingKey(address, flow).insert(binding);
    this.addresses.account(address, flow.protocol, flow.port, 1);
    this.hosts.words[host + HOST.bindings]++;
    if (!this.addresses.serves(this.hosts.words[host + HOST.paired], flow.table)) {
      this.hosts.words[host + HOST.paired] = address;
    }
    return binding;
  }

  /** It has no sessions. */
  removeBinding(binding: number): void {
    const { words } = this.bindings;
    const host = words[binding + BINDING.host];
    const outside = words[binding + BINDING.outsidePortAndProtocol];
    this.bindingsByInside.remove(binding);
    if (this.ownsOutside(binding)) this.bindingsByOutside.remove(binding);
    this.addresses.account(words[binding + BINDING.address], outside & 0xff, outside >> 8, -1);
    words[binding + BINDING.origin] = 0;
    this.bindings.release(binding);
    if (--this.hosts.words[host + HOST.bindings] > 0) return;
    this.hostsByAddress.remove(host);
    this.hosts.release(host);
  }

  /** There is room for it. The caller gives it a state, which also publishes it to the kernels. */
  addSession(flow: Flow, binding: number): number {
    const session = this.sessions.take();
    this.sessions.words[session + SESSION.binding] = binding;
    this.insideSessionKey(flow).insert(session);
    this.outsideSessionKey(flow).insert(session);
    this.countSession(binding, 1);
    return session;
  }

  /** A dynamic binding goes with its last session. */
  removeSession(session: number): void {
    const { words } = this.sessions;
    const binding = words[session + SESSION.binding];
    Atomics.store(words, session + SESSION.status, (words[session + SESSION.status] & -GENERATION) + GENERATION);
    this.sessionsByInside.remove(session);
    this.sessionsByOutside.remove(session);
    this.sessions.release(session);
    const left = this.countSession(binding, -1);
    if (left === 0 && this.bindings.words[binding + BINDING.origin] === DYNAMIC) this.removeBinding(binding);
  }

  /** Hosts share an address for a protocol with no ports, and only their sessions tell them apart. */
  private ownsOutside(binding: number): boolean {
    const { words } = this.bindings;
    const protocol = words[binding + BINDING.outsidePortAndProtocol] & 0xff;
    return kindOf(protocol) !== OTHER || words[binding + BINDING.origin] === STATIC;
  }

  private countSession(binding: number, change: number): number {
    const { words } = this.bindings;
    this.hosts.words[words[binding + BINDING.host] + HOST.sessions] += change;
    words[binding + BINDING.sessions] += change;
    return words[binding + BINDING.sessions];
  }

  /** The one that `findHost` has just missed. */
  private addHost(): number {
    const host = this.hosts.take();
    this.hosts.words[host + HOST.paired] = NO_RECORD;
    this.hostsByAddress.insert(host);
    return host;
  }

  private insideBindingKey(host: number, flow: Flow): RecordIndex {
    const index = this.bindingsByInside;
    index.key[0] = host;
    index.key[1] = withProtocol(flow.hostPort, flow.protocol);
    return index;
  }

  private outsideBindingKey(address: number, flow: Flow): RecordIndex {
    const index = this.bindingsByOutside;
    index.key[0] = address;
    index.key[1] = withProtocol(flow.port, flow.protocol);
    return index;
  }

  private insideSessionKey(flow: Flow): RecordIndex {
    const { key } = this.sessionsByInside;
    flow.copyHost(key, SESSION.host);
    key[SESSION.remote] = flow.remote;
    key[SESSION.insidePorts] = flow.hostPort | (flow.remotePort << 16);
    key[SESSION.tableAndProtocol] = withProtocol(flow.table, flow.protocol);
    return this.sessionsByInside;
  }

  private outsideSessionKey(flow: Flow): RecordIndex {
    const { key } = this.sessionsByOutside;
    key[0] = flow.remote;
    key[1] = flow.address;
    key[2] = flow.remotePort | (flow.port << 16);
    key[3] = flow.protocol;
    return this.sessionsByOutside;
  }
}
