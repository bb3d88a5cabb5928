/** The full rules, as far as both directions share them. The steps are those of RFC 6146 section 3. */
import { endOf, GSO, LOCAL_ORIGIN, META_WORDS, meta, PARTIAL_CHECKSUM, TRANSLATED } from "../../graph/buffer.ts";
import { CONSUMED } from "../../graph/frame.ts";
import type { Indices } from "../../graph/node.ts";
import type { GraphThread } from "../../graph/thread.ts";
import { type FibColumns, fibTables } from "../../net/fib/tables.ts";
import { completeChecksum, segment, wireLength } from "../../net/interface/offload.ts";
import { askForIcmp, NO_MESSAGE } from "../../net/ip/icmp-error.ts";
import { ipTables } from "../../net/ip/tables.ts";
import { bytes } from "../../system/arena.ts";
import type { IpLayout } from "../../wire/ip.ts";
import { ICMP4, TCP } from "../../wire/protocols.ts";
import * as transport from "../../wire/transport.ts";
import { Datagram } from "./datagram.ts";
import { Filter } from "./filter.ts";
import { Flow } from "./flow.ts";
import { Fragments } from "./fragments.ts";
import { IcmpErrors } from "./icmp-errors.ts";
import { PrefixTable } from "./prefix.ts";
import { State } from "./state.ts";
import * as tables from "./tables.ts";
import { type Errors, PASS, REASSEMBLE, TAKEN, TRANSLATE } from "./verdicts.ts";

/** In front of a packet: room for the longer IP header, and for a link header after it. */
const MIN_HEADROOM_BYTES = 64;

export type Next = Record<"translated" | "untranslated" | "icmpError" | "reassembly" | "hairpin", string>;

export interface Place {
  readonly next: Indices<Next>;
  readonly errors: Errors;
  /** Otherwise the node gets packets that the router has made or translated already. */
  readonly isFeature: boolean;
}

export abstract class Translator {
  /** The arena offset of this direction's counters for interface 0. */
  readonly countersOffset: number;
  protected readonly thread: GraphThread;
  protected readonly next: Indices<Next>;
  protected readonly errors: Errors;
  protected readonly packet: Datagram;
  protected readonly flow = new Flow();
  protected readonly state: State;
  protected readonly filter: Filter;
  protected readonly prefixes: PrefixTable;
  protected readonly icmpErrors: IcmpErrors;
  protected readonly settings: Float64Array;
  protected readonly routes: FibColumns;
  private readonly fragments: Fragments;
  private readonly counters: Float64Array;
  private readonly isFeature: boolean;

  constructor(thread: GraphThread, ip: IpLayout, { next, errors, isFeature }: Place) {
    const columns = thread.attach(tables.nat64Tables);
    const direction = ip.family === 6 ? 0 : tables.COUNTER_NAMES.length;
    this.thread = thread;
    this.next = next;
    this.errors = errors;
    this.isFeature = isFeature;
    this.packet = new Datagram(ip);
    this.state = new State(columns, thread.attach(ipTables).listeners4);
    this.prefixes = new PrefixTable(columns.prefixes);
    this.filter = new Filter(thread, this.state, this.prefixes, errors);
    this.icmpErrors = new IcmpErrors(thread, this.packet, this.flow, this.prefixes, errors);
    this.settings = columns.settings;
    this.routes = thread.attach(fibTables);
    this.fragments = new Fragments(thread, errors);
    this.counters = columns.counters.subarray(thread.index * tables.COUNTERS_PER_THREAD + direction);
    this.countersOffset = this.counters.byteOffset;
  }

  /** Sets the target of the packet at a position of the frame. */
  take(position: number): void {
    const { frame } = this.thread;
    const buffer = frame.buffers[position];
    const verdict = this.concernsUs(buffer) ? this.examine(buffer) : PASS;
    if (verdict === PASS && this.isFeature) frame.continueArc(position);
    else frame.targets[position] = this.targetOf(buffer, verdict);
  }

  /** Looks at the destination alone. */
  protected abstract concernsUs(buffer: number): boolean;
  /** The verdict on the IP header. */
  protected abstract checkHeader(buffer: number): number;
  /** The verdict on a packet with its upper-layer header, which completes the flow. It runs under the lock. */
  protected abstract admit(buffer: number): number;
  /** These two return the packet's target. */
  protected abstract translate(buffer: number): number;
  protected abstract refuse(buffer: number, error: number): number;

  protected get isIcmpError(): boolean {
    return this.packet.isIcmp && !this.packet.isEcho;
  }

  protected get tcpFlags(): number {
    return this.packet.protocol === TCP ? bytes[this.packet.payload + transport.TCP_FLAGS] : 0;
  }

  protected hasExpired(buffer: number): boolean {
    return this.packet.ttl <= 1 && !(meta.flags[buffer] & LOCAL_ORIGIN);
  }

  protected get hasUnwantedProtocol(): boolean {
    const isOther = this.packet.checksumOffset === 0;
    return this.packet.hasForeignProtocol || (isOther && !this.settings[tables.SETTING.translatesOthers]);
  }

  /** The payload of the packet, or of its longest segment. */
  protected wireBytes(buffer: number): number {
    return wireLength(buffer) - (this.packet.payload - this.packet.start);
  }

  /** Makes the packet start at its new header, and counts it. */
  protected finish(buffer: number, header: number, table: number): void {
    meta.length[buffer] = endOf(buffer) - header;
    meta.start[buffer] = meta.l3Start[buffer] = header;
    meta.fib[buffer] = table;
    meta.flags[buffer] |= TRANSLATED;
    this.count(buffer, tables.kindOf(this.packet.isIcmp ? ICMP4 : this.packet.protocol));
  }

  /** Sends the segments of a GSO packet through this node one by one. */
  protected retryInSegments(buffer: number): number {
    meta.l3Start[buffer] = meta.start[buffer];
    return this.consume(buffer, segment(buffer, this.thread.allocator, this.retry));
  }

  /** Frees a packet that others were to replace. */
  protected consume(buffer: number, isReplaced: boolean): number {
    if (!isReplaced) return this.drop(buffer, this.errors.noBuffer, NO_MESSAGE, 0);
    this.thread.allocator.free(buffer);
    return CONSUMED;
  }

  protected drop(buffer: number, error: number, message: number, data: number): number {
    this.count(buffer, tables.DROPS);
    if (message === NO_MESSAGE) return this.thread.frame.reject(buffer, error);
    askForIcmp(buffer, error, message, data);
    return this.next.icmpError;
  }

  private readonly retry = (buffer: number): void => this.thread.frame.send(buffer, this.thread.frame.node);

  private count(buffer: number, counter: number): void {
    if (!this.thread.isRehearsal) this.counters[meta.rxInterface[buffer] * tables.COUNTERS_PER_INTERFACE + counter]++;
  }

  private targetOf(buffer: number, verdict: number): number {
    if (verdict === TRANSLATE) return this.translate(buffer);
    if (verdict === PASS) return this.next.untranslated;
    if (verdict === TAKEN) return CONSUMED;
    if (verdict !== REASSEMBLE) return this.refuse(buffer, verdict);
    if (!this.isFeature) return this.refuse(buffer, this.errors.malformed);
    // The reassembler is a feature too, so with the cursor put back it passes the whole packet to this node.
    meta.arcCursor[buffer]--;
    return this.next.reassembly;
  }

  private examine(buffer: number): number {
    const { packet, state } = this;
    if (!this.read(buffer)) return this.errors.malformed;
    const verdict = this.checkHeader(buffer);
    if (verdict !== TRANSLATE) return verdict;
    // The checksum of ICMPv6 covers the length of the whole message.
    if (packet.isFragment && packet.isIcmp) return REASSEMBLE;
    state.lock();
    const outcome = packet.isFragment ? this.admitFragment(buffer) : this.admit(buffer);
    state.unlock();
    return outcome;
  }

  private admitFragment(buffer: number): number {
    const { packet, flow, fragments } = this;
    const { isRehearsal } = this.thread;
    if (packet.offsetBytes > 0)
      return isRehearsal ? this.errors.fragmentTimeout : fragments.follow(buffer, packet, flow);
    const verdict = this.admit(buffer);
    if (!isRehearsal) fragments.settle(buffer, packet, flow, verdict);
    return verdict;
  }

  /** Returns whether the packet is sound: it has the length that it claims, and all that will be read of it. */
  private read(buffer: number): boolean {
    const { packet } = this;
    const start = meta.start[buffer];
    if (!packet.read(start, endOf(buffer)) || packet.payload + packet.payloadBytes !== packet.end) return false;
    if (start - 4 * (buffer + META_WORDS) < MIN_HEADROOM_BYTES) return false;
    const headerBytes = packet.protocol === TCP ? transport.TCP_HEADER_BYTES : packet.checksumOffset && 8;
    // A later fragment must not overwrite the header that was judged (RFC 1858).
    if ((packet.offsetBytes || packet.payloadBytes) < headerBytes) return false;
    if (packet.isFragment && (packet.offsetBytes + packet.payloadBytes > 0xffff || meta.flags[buffer] & GSO))
      return false;
    if (packet.hasMore && packet.payloadBytes % 8 !== 0) return false;
    return !(meta.flags[buffer] & PARTIAL_CHECKSUM) || this.acceptOffload(buffer);
  }

  /** A partial checksum stays so only if it is that of the header that gets translated. */
  private acceptOffload(buffer: number): boolean {
    const { packet } = this;
    const isOurs = meta.l4Start[buffer] === packet.payload && meta.checksumOffset[buffer] === packet.checksumOffset;
    if (isOurs && packet.checksumOffset !== 0 && !packet.isIcmp && !packet.isFragment) return true;
    if (meta.flags[buffer] & GSO || meta.l4Start[buffer] < packet.payload) return false;
    completeChecksum(buffer);
    return true;
  }
}
