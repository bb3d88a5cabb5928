/** From IPv6 to IPv4, by the full rules. */
import * as packets from "../../graph/buffer.ts";
import { GSO, meta, NO_BUFFER, PARTIAL_CHECKSUM } from "../../graph/buffer.ts";
import type { GraphThread } from "../../graph/thread.ts";
import { NO_MESSAGE } from "../../net/ip/icmp-error.ts";
import { ipTables } from "../../net/ip/tables.ts";
import { view } from "../../system/arena.ts";
import { randomSeed } from "../../system/random.ts";
import { finish, mix } from "../../tables/hash.ts";
import { Icmp6Error } from "../../wire/icmp.ts";
import { IP } from "../../wire/ip.ts";
import * as ip4 from "../../wire/ip4.ts";
import * as ip6 from "../../wire/ip6.ts";
import { UDP } from "../../wire/protocols.ts";
import { UDP_CHECKSUM } from "../../wire/transport.ts";
import { ADDRESS_UNREACHABLE } from "./icmp-codes.ts";
import { NO_RECORD } from "./records.ts";
import { isRouterAddress } from "./routes.ts";
import { type Place, Translator } from "./translator.ts";
import { TRANSLATE } from "./verdicts.ts";

const MAX_PAYLOAD_BYTES = ip4.MAX_PACKET_BYTES - ip4.HEADER_BYTES;

export class Outbound extends Translator {
  private readonly fibOf4: Int32Array;
  private readonly secret = randomSeed();
  private serial = 0;

  constructor(thread: GraphThread, place: Place) {
    super(thread, IP[6], place);
    this.fibOf4 = thread.attach(ipTables).fibOf4;
  }

  /** A number that cannot be guessed, for IPv4's identification (RFC 7739). */
  nextId(): number {
    this.serial = (this.serial + 1) | 0;
    return finish(mix(this.secret, this.serial));
  }

  protected concernsUs(buffer: number): boolean {
    const destination = meta.start[buffer] + ip6.DESTINATION;
    const table = meta.fib[buffer];
    return this.prefixes.covers(table, destination) && !isRouterAddress(this.routes, 6, table, destination);
  }

  protected checkHeader(buffer: number): number {
    const { packet, flow, errors } = this;
    const flags = meta.flags[buffer];
    flow.table = meta.fib[buffer];
    flow.remote = this.prefixes.extract(flow.table, packet.destination);
    // A source in the prefix could make a packet circle for ever (RFC 6146 section 5.4).
    const isLooping = !(flags & packets.LOCAL_ORIGIN) && this.prefixes.covers(flow.table, packet.source);
    if (isLooping || flags & packets.LINK_SCOPE) return errors.badSource;
    if (ip4.isSpecialNetwork(flow.remote & 0xff) || flags & packets.LINK_MULTICAST) return errors.badDestination;
    if (this.filter.breaksStrictness(flow.table, flow.remote)) return errors.notGlobal;
    if (packet.unfinishedRouteAt !== 0) return errors.sourceRoute;
    if (this.hasExpired(buffer)) return errors.timeExpired;
    if (this.hasUnwantedProtocol) return errors.unsupportedProtocol;
    return packet.offsetBytes + this.wireBytes(buffer) > MAX_PAYLOAD_BYTES ? errors.tooBig : TRANSLATE;
  }

  protected admit(buffer: number): number {
    const { packet, flow } = this;
    if (this.isIcmpError) return this.admitError();
    const isPartial = (meta.flags[buffer] & PARTIAL_CHECKSUM) !== 0;
    const hasNoChecksum = packet.protocol === UDP && !isPartial && view.getUint16(packet.payload + UDP_CHECKSUM) === 0;
    if (hasNoChecksum) return this.errors.zeroChecksum;
    flow.readHost(packet.source);
    flow.hostPort = packet.readPorts(flow, true);
    return this.filter.outbound(flow, this.tcpFlags);
  }

  protected translate(buffer: number): number {
    const { packet, flow } = this;
    if (meta.flags[buffer] & GSO && packet.payloadBytes > MAX_PAYLOAD_BYTES) return this.retryInSegments(buffer);
    if (!packet.mayFragment) packet.id = this.nextId();
    // Its sender has fragmented it once, and would not understand being told that it is too big.
    if (meta.flags[buffer] & packets.REASSEMBLED) packet.mayFragment = true;
    meta.flags[buffer] &= ~packets.HOP_OPTIONS;
    const table = this.fibOf4[meta.rxInterface[buffer]];
    const target = this.state.addresses.find(flow.remote) === NO_RECORD ? this.next.translated : this.next.hairpin;
    if (this.isIcmpError) {
      const translation = this.icmpErrors.translate(buffer);
      if (translation === NO_BUFFER) return this.consume(buffer, false);
      this.finish(translation, meta.start[translation], table);
      this.thread.frame.send(translation, target);
      return this.consume(buffer, true);
    }
    const header = packet.payload - ip4.HEADER_BYTES;
    const isPartial = (meta.flags[buffer] & PARTIAL_CHECKSUM) !== 0;
    packet.writeIp4(header, flow.address, flow.remote, this.wireBytes(buffer));
    packet.rewriteUpperLayer(header, packet.payload, packet.end, flow.port, true, isPartial);
    this.finish(buffer, header, table);
    return target;
  }

  protected refuse(buffer: number, error: number): number {
    const { errors, packet } = this;
    switch (error) {
      case errors.timeExpired:
        return this.drop(buffer, error, Icmp6Error.timeExceeded, 0);
      case errors.sourceRoute:
        return this.drop(buffer, error, Icmp6Error.badField, packet.unfinishedRouteAt);
      case errors.notGlobal:
        return this.drop(buffer, error, Icmp6Error.prohibited, 0);
      case errors.unsupportedProtocol:
        return this.drop(buffer, error, Icmp6Error.portUnreachable, 0);
      case errors.outOfPorts:
      case errors.sessionLimit:
      case errors.bindingLimit:
      case errors.hostSessionLimit:
      case errors.hostBindingLimit:
        return this.drop(buffer, error, packet.offsetBytes === 0 ? ADDRESS_UNREACHABLE : NO_MESSAGE, 0);
      default:
        return this.drop(buffer, error, NO_MESSAGE, 0);
    }
  }

  /** An error neither opens a session nor keeps one alive (RFC 5508 section 4.3). */
  private admitError(): number {
    const verdict = this.icmpErrors.read();
    if (verdict !== TRANSLATE) return verdict;
    const session = this.state.findSessionByInside(this.flow);
    if (session === NO_RECORD) return this.errors.unknownQuote;
    this.state.readSession(session, this.flow);
    return TRANSLATE;
  }
}
