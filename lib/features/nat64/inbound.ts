/** From IPv4 to IPv6, by the full rules. */
import { GSO, LINK_MULTICAST, LINK_SCOPE, meta, NO_BUFFER, PARTIAL_CHECKSUM } from "../../graph/buffer.ts";
import { CONSUMED } from "../../graph/frame.ts";
import type { GraphThread } from "../../graph/thread.ts";
import { completeChecksum } from "../../net/interface/offload.ts";
import { NO_MESSAGE } from "../../net/ip/icmp-error.ts";
import { sumBytes, view } from "../../system/arena.ts";
import { nonZeroChecksumOf } from "../../wire/checksum.ts";
import { Icmp4Error } from "../../wire/icmp.ts";
import { IP, pseudoHeaderSum } from "../../wire/ip.ts";
import * as ip4 from "../../wire/ip4.ts";
import * as ip6 from "../../wire/ip6.ts";
import { UDP } from "../../wire/protocols.ts";
import { TcpFlag, UDP_CHECKSUM, UDP_HEADER_BYTES, UDP_LENGTH } from "../../wire/transport.ts";
import { sendInFragments } from "./fragments.ts";
import { HeldSyns } from "./held-syns.ts";
import { NO_RECORD } from "./records.ts";
import { mtuToward } from "./routes.ts";
import { ADDRESS, OWN, SETTING } from "./tables.ts";
import { type Place, Translator } from "./translator.ts";
import { PASS, REASSEMBLE, TRANSLATE } from "./verdicts.ts";

export class Inbound extends Translator {
  private readonly heldSyns: HeldSyns;
  /** The record of the packet's destination. */
  private address = NO_RECORD;

  constructor(thread: GraphThread, place: Place) {
    super(thread, IP[4], place);
    this.heldSyns = new HeldSyns(thread);
  }

  protected concernsUs(buffer: number): boolean {
    this.flow.address = view.getInt32(meta.start[buffer] + ip4.DESTINATION, true);
    this.address = this.state.addresses.find(this.flow.address);
    return this.address !== NO_RECORD;
  }

  protected checkHeader(buffer: number): number {
    if (meta.flags[buffer] & (LINK_SCOPE | LINK_MULTICAST)) return this.unlessOwn(this.errors.badSource);
    return this.hasUnwantedProtocol ? this.unlessOwn(this.errors.unsupportedProtocol) : TRANSLATE;
  }

  protected admit(buffer: number): number {
    const { packet, flow, errors } = this;
    if (this.isIcmpError) return this.admitError();
    if (this.lacksChecksum(buffer)) {
      if (packet.isFragment) return REASSEMBLE;
      const length = view.getUint16(packet.payload + UDP_LENGTH);
      if (length < UDP_HEADER_BYTES || length > packet.payloadBytes) return errors.malformed;
    }
    flow.remote = view.getInt32(packet.source, true);
    flow.port = packet.readPorts(flow, false);
    const verdict = this.filter.inbound(flow, this.address, this.tcpFlags, packet.isIcmp && packet.isEchoRequest);
    const isSyn = (this.tcpFlags & (TcpFlag.SYN | TcpFlag.ACK | TcpFlag.RST)) === TcpFlag.SYN && !packet.isFragment;
    return verdict === errors.noTranslation && isSyn ? errors.unansweredSyn : verdict;
  }

  protected translate(buffer: number): number {
    const { packet, flow } = this;
    const remote = view.getInt32(packet.source, true);
    if (this.filter.breaksStrictness(flow.table, remote)) return this.refuse(buffer, this.errors.notGlobal);
    if (this.hasExpired(buffer)) return this.drop(buffer, this.errors.timeExpired, Icmp4Error.timeExceeded, 0);
    if (this.isIcmpError) return this.translateError(buffer);
    const mtu = this.fragmentingMtu(buffer);
    if (mtu !== 0 && meta.flags[buffer] & GSO) return this.retryInSegments(buffer);
    if (packet.offsetBytes === 0 && this.lacksChecksum(buffer)) this.addChecksum();
    const header = packet.payload - ip6.HEADER_BYTES - (packet.isFragment || mtu !== 0 ? ip6.FRAGMENT_HEADER_BYTES : 0);
    const isPartial = (meta.flags[buffer] & PARTIAL_CHECKSUM) !== 0;
    packet.writeIp6(header, packet.isFragment || mtu !== 0);
    this.prefixes.embed(flow.table, remote, header + ip6.SOURCE);
    flow.writeHost(header + ip6.DESTINATION);
    packet.rewriteUpperLayer(header, packet.payload, packet.end, flow.hostPort, false, isPartial);
    this.finish(buffer, header, flow.table);
    if (mtu === 0) return this.next.translated;
    if (isPartial) completeChecksum(buffer);
    return this.consume(buffer, sendInFragments(this.thread, buffer, mtu, this.next.translated));
  }

  protected refuse(buffer: number, error: number): number {
    if (error === this.errors.unansweredSyn && this.heldSyns.hold(buffer)) return CONSUMED;
    const message = error === this.errors.unsupportedProtocol ? Icmp4Error.unknownProtocol : NO_MESSAGE;
    return this.drop(buffer, error, message, 0);
  }

  /** What is for no host is for the router, if an interface has the address. */
  private unlessOwn(error: number): number {
    return this.state.addresses.words[this.address + ADDRESS.flags] & OWN ? PASS : error;
  }

  private admitError(): number {
    const verdict = this.icmpErrors.read();
    if (verdict !== TRANSLATE) return this.unlessOwn(verdict);
    const session = this.state.findSessionByOutside(this.flow);
    if (session === NO_RECORD) return this.unlessOwn(this.errors.unknownQuote);
    this.state.readSession(session, this.flow);
    return TRANSLATE;
  }

  private translateError(buffer: number): number {
    const translation = this.icmpErrors.translate(buffer);
    if (translation === NO_BUFFER) return this.consume(buffer, false);
    this.finish(translation, meta.start[translation], this.flow.table);
    this.thread.frame.send(translation, this.next.translated);
    return this.consume(buffer, true);
  }

  private lacksChecksum(buffer: number): boolean {
    const { protocol, payload } = this.packet;
    return protocol === UDP && !(meta.flags[buffer] & PARTIAL_CHECKSUM) && view.getUint16(payload + UDP_CHECKSUM) === 0;
  }

  /** IPv6 requires one (RFC 7915 section 4.5). */
  private addChecksum(): void {
    const { start, payload } = this.packet;
    const length = view.getUint16(payload + UDP_LENGTH);
    const sum = pseudoHeaderSum(view, start, UDP, length) + sumBytes(payload, length);
    view.setUint16(payload + UDP_CHECKSUM, nonZeroChecksumOf(sum));
  }

  /** The size to cut the translation to, or zero. No IPv6 router will do it for a sender that left DF clear. */
  private fragmentingMtu(buffer: number): number {
    const { packet, flow } = this;
    const length = packet.translatedHeaderBytes + this.wireBytes(buffer);
    if (!packet.mayFragment || length <= ip6.MIN_MTU) return 0;
    const scratch = packet.start - 16;
    flow.writeHost(scratch);
    const linkMtu = mtuToward(this.routes, 6, flow.table, scratch);
    const mtu = Math.max(ip6.MIN_MTU, Math.min(this.settings[SETTING.lowestIp6Mtu], linkMtu));
    return length > mtu ? mtu : 0;
  }
}
