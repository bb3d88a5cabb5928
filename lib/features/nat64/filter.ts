/** Filtering, and updating bindings and sessions: RFC 6146 section 3.5. The caller holds the lock. */
import type { GraphThread } from "../../graph/thread.ts";
import { TCP } from "../../wire/protocols.ts";
import type { Flow } from "./flow.ts";
import { CLOSED, DATAGRAMS, ICMP_QUERIES, isSteady, nextTcpState, UNCHANGED } from "./lifetime.ts";
import type { PrefixTable } from "./prefix.ts";
import { NO_RECORD } from "./records.ts";
import type { State } from "./state.ts";
import * as tables from "./tables.ts";
import { ADDRESS, BINDING, HAIRPIN, HOST, PLAIN, SESSION, SETTING, STATE_MASK } from "./tables.ts";
import { type Errors, PASS, TRANSLATE } from "./verdicts.ts";

export function setState(sessions: Int32Array, session: number, state: number): void {
  const rest = sessions[session + SESSION.status] & ~(STATE_MASK | PLAIN);
  Atomics.store(sessions, session + SESSION.status, rest | state | (isSteady(state) && !(rest & HAIRPIN) ? PLAIN : 0));
}

export class Filter {
  private readonly thread: GraphThread;
  private readonly state: State;
  private readonly prefixes: PrefixTable;
  private readonly settings: Float64Array;
  private readonly errors: Errors;

  constructor(thread: GraphThread, state: State, prefixes: PrefixTable, errors: Errors) {
    this.prefixes = prefixes;
    this.thread = thread;
    this.state = state;
    this.settings = thread.attach(tables.nat64Tables).settings;
    this.errors = errors;
  }

  /** Finds or makes the outside of a flow from a host. Returns a verdict. */
  outbound(flow: Flow, tcpFlags: number): number {
    const { state, errors } = this;
    const session = state.findSessionByInside(flow);
    if (session !== NO_RECORD) return this.resume(session, flow, tcpFlags, true);
    const host = state.findHost(flow);
    const binding = state.findBindingByInside(host, flow);
    if (binding !== NO_RECORD) return this.join(binding, flow, tcpFlags, true);
    if (!opensSession(flow, tcpFlags)) return errors.noTranslation;
    const refusal = this.checkSessionLimits(host);
    if (refusal !== TRANSLATE) return refusal;
    if (state.bindings.size >= this.settings[SETTING.bindings]) return errors.bindingLimit;
    if (this.ofHost(host, HOST.bindings) >= this.settings[SETTING.hostBindings]) return errors.hostBindingLimit;
    const address = state.addresses.choose(flow, this.ofHost(host, HOST.paired));
    if (address === NO_RECORD || this.isTaken(flow)) return errors.outOfPorts;
    if (!this.thread.isRehearsal) this.open(state.addBinding(flow, address, tables.DYNAMIC), flow, tcpFlags, true);
    return TRANSLATE;
  }

  /** Finds the host of a flow to the address with this record. Any remote end may use a binding. */
  inbound(flow: Flow, address: number, tcpFlags: number, isEchoRequest: boolean): number {
    const { state } = this;
    const session = state.findSessionByOutside(flow);
    if (session !== NO_RECORD) return this.resume(session, flow, tcpFlags, false);
    const binding = state.findBindingByOutside(address, flow);
    const isOwn = (state.addresses.words[address + ADDRESS.flags] & tables.OWN) !== 0;
    if (binding === NO_RECORD) return isOwn ? PASS : this.errors.noTranslation;
    const isRouters = isOwn && (isEchoRequest || state.addresses.routerListensOn(flow.protocol, flow.port));
    if (isRouters && state.bindings.words[binding + BINDING.origin] === tables.DYNAMIC) return PASS;
    return this.join(binding, flow, tcpFlags, false);
  }

  /** RFC 6052 section 3.1. */
  breaksStrictness(table: number, remote: number): boolean {
    return this.settings[SETTING.isStrict] !== 0 && this.prefixes.forbids(table, remote);
  }

  private resume(session: number, flow: Flow, tcpFlags: number, isFromHost: boolean): number {
    this.state.readSession(session, flow);
    if (!this.thread.isRehearsal) this.update(session, flow, tcpFlags, isFromHost);
    return TRANSLATE;
  }

  private join(binding: number, flow: Flow, tcpFlags: number, isFromHost: boolean): number {
    const { state } = this;
    state.readBinding(binding, flow);
    if (state.isWithdrawn(binding)) return this.errors.noTranslation;
    if (this.breaksStrictness(flow.table, flow.remote)) return this.errors.notGlobal;
    if (!opensSession(flow, tcpFlags)) return TRANSLATE;
    const refusal = this.checkSessionLimits(state.bindings.words[binding + BINDING.host]);
    if (refusal !== TRANSLATE) return refusal;
    if (this.isTaken(flow)) return this.errors.outOfPorts;
    if (!this.thread.isRehearsal) this.open(binding, flow, tcpFlags, isFromHost);
    return TRANSLATE;
  }

  /** With no ports, another host may be talking to the same remote end from the same address. */
  private isTaken(flow: Flow): boolean {
    return tables.kindOf(flow.protocol) === tables.OTHER && this.state.findSessionByOutside(flow) !== NO_RECORD;
  }

  private ofHost(host: number, field: number): number {
    return host === NO_RECORD ? 0 : this.state.hosts.words[host + field];
  }

  private checkSessionLimits(host: number): number {
    const { settings, errors } = this;
    if (this.state.sessions.size >= settings[SETTING.sessions]) return errors.sessionLimit;
    return this.ofHost(host, HOST.sessions) >= settings[SETTING.hostSessions] ? errors.hostSessionLimit : TRANSLATE;
  }

  private open(binding: number, flow: Flow, tcpFlags: number, isFromHost: boolean): void {
    const { state } = this;
    const session = state.addSession(flow, binding);
    if (state.addresses.find(flow.remote) !== NO_RECORD) state.sessions.words[session + SESSION.status] |= HAIRPIN;
    this.update(session, flow, tcpFlags, isFromHost);
  }

  private update(session: number, flow: Flow, tcpFlags: number, isFromHost: boolean): void {
    const { words } = this.state.sessions;
    const old = words[session + SESSION.status] & STATE_MASK;
    const plain = flow.isIcmp ? ICMP_QUERIES : DATAGRAMS;
    const next = flow.protocol === TCP ? nextTcpState(old, tcpFlags, isFromHost) : plain;
    if (next === UNCHANGED) return;
    words[session + SESSION.seen] = tables.ticksAt(this.thread.now);
    if (next !== old) setState(words, session, next);
  }
}

function opensSession(flow: Flow, tcpFlags: number): boolean {
  return flow.protocol !== TCP || nextTcpState(CLOSED, tcpFlags, true) !== UNCHANGED;
}
