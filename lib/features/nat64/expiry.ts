/** Ends what has been idle for too long, a slice at a time, so that forwarding never waits for it. */
import { initBuffer, LOCAL_ORIGIN, meta, NO_BUFFER } from "../../graph/buffer.ts";
import { type Indices, POLL, SLEEP } from "../../graph/node.ts";
import type { GraphThread } from "../../graph/thread.ts";
import { askForIcmp, NO_MESSAGE } from "../../net/ip/icmp-error.ts";
import { ipTables } from "../../net/ip/tables.ts";
import { bytes, sumBytes, view } from "../../system/arena.ts";
import { checksumOf } from "../../wire/checksum.ts";
import { Icmp4Error } from "../../wire/icmp.ts";
import { DEFAULT_TTL, IP, pseudoHeaderSum, setPacketLength, startHeader } from "../../wire/ip.ts";
import * as ip6 from "../../wire/ip6.ts";
import { TCP } from "../../wire/protocols.ts";
import * as transport from "../../wire/transport.ts";
import { Datagram } from "./datagram.ts";
import { setState } from "./filter.ts";
import { Flow } from "./flow.ts";
import { Fragments } from "./fragments.ts";
import { HeldSyns } from "./held-syns.ts";
import { CLOSED, ESTABLISHED, idleSeconds, PROBED } from "./lifetime.ts";
import { PrefixTable } from "./prefix.ts";
import { NO_RECORD } from "./records.ts";
import { State } from "./state.ts";
import { type Nat64Columns, nat64Tables, SESSION, STATE_MASK, secondsSince } from "./tables.ts";
import type { Errors } from "./verdicts.ts";

/** Each session is looked at this often. */
const ROUND_SECONDS = 1;
const SLICE_SESSIONS = 2048;
/** A slice ends early after this many changes, each of which costs far more than a look. */
const SLICE_CHANGES = 256;
const PROBE_BYTES = ip6.HEADER_BYTES + transport.TCP_HEADER_BYTES;

export const EXPIRY_NEXT = { lookup: "ip6-lookup", icmpError: "ip4-icmp-error" };

export class Expiry {
  private readonly thread: GraphThread;
  private readonly next: Indices<typeof EXPIRY_NEXT>;
  private readonly errors: Errors;
  private readonly columns: Nat64Columns;
  private readonly state: State;
  private readonly prefixes: PrefixTable;
  private readonly fragments: Fragments;
  private readonly heldSyns: HeldSyns;
  private readonly packet = new Datagram(IP[4]);
  private readonly flow = new Flow();
  private cursor = NO_RECORD;

  constructor(thread: GraphThread, next: Indices<typeof EXPIRY_NEXT>, errors: Errors) {
    this.thread = thread;
    this.next = next;
    this.errors = errors;
    this.columns = thread.attach(nat64Tables);
    this.state = new State(this.columns, thread.attach(ipTables).listeners4);
    this.prefixes = new PrefixTable(this.columns.prefixes);
    this.fragments = new Fragments(thread, errors);
    this.heldSyns = new HeldSyns(thread);
  }

  /** Returns when to run again. What all threads share is left to thread 0, which workers leave idle. */
  run(): number {
    const { thread, state, heldSyns } = this;
    for (let syn = heldSyns.takeExpired(); syn !== NO_BUFFER; syn = heldSyns.takeExpired()) this.refuseSyn(syn);
    if (thread.index !== 0 || !this.columns.isStarted[0]) return heldSyns.isEmpty ? SLEEP : thread.now + ROUND_SECONDS;
    state.lock();
    const forgotten = this.fragments.expire(SLICE_CHANGES);
    state.unlock();
    if (!this.sweepSlice() || forgotten === SLICE_CHANGES) return POLL;
    return thread.now + ROUND_SECONDS / Math.ceil((state.sessions.last + 1) / (SESSION.words * SLICE_SESSIONS));
  }

  /** Returns false if there was more to do than a slice may. */
  private sweepSlice(): boolean {
    const { state } = this;
    if (this.cursor >= state.sessions.last) this.cursor = NO_RECORD;
    const end = Math.min(state.sessions.last, this.cursor + SLICE_SESSIONS * SESSION.words);
    let changes = 0;
    while (this.cursor < end && changes < SLICE_CHANGES) {
      this.cursor += SESSION.words;
      if (!this.isOverdue(this.cursor)) continue;
      state.lock();
      if (this.isOverdue(this.cursor)) this.expire(this.cursor);
      state.unlock();
      changes++;
    }
    return changes < SLICE_CHANGES;
  }

  private isOverdue(session: number): boolean {
    const { sessions, settings } = this.columns;
    const state = sessions[session + SESSION.status] & STATE_MASK;
    const seconds = secondsSince(sessions[session + SESSION.seen], this.thread.now);
    return state !== CLOSED && seconds >= idleSeconds(state, settings);
  }

  private expire(session: number): void {
    const { sessions } = this.columns;
    if ((sessions[session + SESSION.status] & STATE_MASK) === ESTABLISHED) setState(sessions, session, PROBED);
    if (this.isOverdue(session)) this.state.removeSession(session);
    else this.probe(session);
  }

  /** A bare ACK, to which a host that still has the connection replies (RFC 6146 section 3.5.2.2). */
  private probe(session: number): void {
    const { flow, thread } = this;
    const buffer = thread.allocator.allocate(PROBE_BYTES);
    if (buffer === NO_BUFFER) return;
    this.state.readSession(session, flow);
    initBuffer(buffer, PROBE_BYTES, 0);
    meta.flags[buffer] = LOCAL_ORIGIN;
    meta.fib[buffer] = flow.table;
    const start = meta.start[buffer];
    const header = start + ip6.HEADER_BYTES;
    const length = transport.TCP_HEADER_BYTES;
    startHeader(view, start, IP[6], TCP, DEFAULT_TTL);
    setPacketLength(view, start, PROBE_BYTES);
    this.prefixes.embed(flow.table, flow.remote, start + ip6.SOURCE);
    flow.writeHost(start + ip6.DESTINATION);
    bytes.fill(0, header, header + length);
    view.setUint16(header + transport.SOURCE_PORT, flow.remotePort, true);
    view.setUint16(header + transport.DESTINATION_PORT, flow.hostPort, true);
    bytes[header + transport.TCP_DATA_OFFSET] = length << 2;
    bytes[header + transport.TCP_FLAGS] = transport.TcpFlag.ACK;
    const sum = pseudoHeaderSum(view, start, TCP, length) + sumBytes(header, length);
    view.setUint16(header + transport.TCP_CHECKSUM, checksumOf(sum));
    thread.frame.send(buffer, this.next.lookup);
  }

  /** If the connection has been opened from the inside meanwhile, the SYN goes in silence. */
  private refuseSyn(buffer: number): void {
    const { packet, flow, state } = this;
    packet.read(meta.start[buffer], meta.start[buffer] + meta.length[buffer]);
    flow.remote = view.getInt32(packet.source, true);
    flow.address = view.getInt32(packet.destination, true);
    flow.port = packet.readPorts(flow, false);
    state.lock();
    const isOpen = state.findSessionByOutside(flow) !== NO_RECORD;
    state.unlock();
    askForIcmp(buffer, this.errors.unansweredSyn, isOpen ? NO_MESSAGE : Icmp4Error.portUnreachable, 0);
    this.thread.frame.send(buffer, this.next.icmpError);
  }
}
