/** Inbound ESP, RFC 4303 section 3.4. A packet arrives at its IP header, with the offset of ESP in `meta.argument0`. */
import { advance, endOf, meta } from "../../graph/buffer.ts";
import type { Indices } from "../../graph/node.ts";
import type { GraphThread } from "../../graph/thread.ts";
import { inheritEcn } from "../../net/tunnel/ecn.ts";
import { isIpPacket, LASTING_FLAGS, protocolOf } from "../../net/tunnel/encapsulation.ts";
import { ADDRESSES, FAMILY } from "../../net/tunnel/tunnel.ts";
import { bytes, sumBytes, view } from "../../system/arena.ts";
import { nonZeroChecksumOf } from "../../wire/checksum.ts";
import * as esp from "../../wire/esp.ts";
import { IP, pseudoHeaderSum, setPacketLength, versionOf } from "../../wire/ip.ts";
import * as ip4 from "../../wire/ip4.ts";
import { NO_NEXT_HEADER, TCP, UDP } from "../../wire/protocols.ts";
import { TCP_CHECKSUM, UDP_CHECKSUM } from "../../wire/transport.ts";
import { ClearHeaders } from "./clear-headers.ts";
import { IS_AEAD, SA_WORDS, Sa } from "./tables.ts";
import { saError, ThreadSas } from "./thread-sas.ts";
import { ReplayWindows } from "./window.ts";

export const DECRYPT_ERRORS = {
  rxPkts: { info: "ESP pkts received" },
  handoff: "hand-off queue full",
  decryptionFailed: "ESP decryption failed",
  integError: "integrity check failed",
  replay: "SA replayed packet",
  runt: "undersized packet",
  noTailSpace: "padding is longer than the payload",
  badPadding: "bad padding",
  tunNoProto: "no tunnel protocol",
  unsupPayload: "unsupported payload",
  noSa: "the SA is gone",
  noEncryption: "SA has neither cipher nor integrity",
  congestion: "congestion mark on a packet without ECN",
  dummy: { info: "dummy packet" },
} as const;

/** In the place of a target: the packet may go on. */
export const OPENED = -1;

/** Whether a received packet has a tunnel's addresses. With `isReply`, they are the other way round. */
export function hasAddresses(packet: number, tunnels: Int32Array, tunnel: number, isReply: boolean): boolean {
  if (versionOf(view, packet) !== tunnels[tunnel + FAMILY]) return false;
  const { source, addressBytes } = tunnels[tunnel + FAMILY] === 4 ? IP[4] : IP[6];
  const wordCount = addressBytes >> 2;
  for (let word = 0; word < 2 * wordCount; word++) {
    const wanted = tunnels[tunnel + ADDRESSES + (isReply ? word ^ wordCount : word)];
    if (view.getInt32(packet + source + 4 * word) !== wanted) return false;
  }
  return true;
}

/** A NAT has changed the addresses that the checksum covers, and ESP has vouched for the rest (RFC 3948 3.1.2). */
function renewChecksum(start: number, protocol: number, at: number, end: number): void {
  const field = at + (protocol === TCP ? TCP_CHECKSUM : UDP_CHECKSUM);
  if ((protocol !== TCP && protocol !== UDP) || field + 2 > end) return;
  view.setUint16(field, 0);
  view.setUint16(field, nonZeroChecksumOf(pseudoHeaderSum(view, start, protocol, end - at) + sumBytes(at, end - at)));
}

/** `open` comes first. The other methods then unwrap its payload, and return the packet's target. */
export class Decryptor {
  private readonly thread: GraphThread;
  private readonly errors: Indices<typeof DECRYPT_ERRORS>;
  private readonly held: ThreadSas;
  private readonly windows: ReplayWindows;
  private readonly clear = new ClearHeaders();
  private readonly input4: number;
  private readonly input6: number;
  private payload = 0;
  private payloadEnd = 0;
  private nextHeader = 0;

  constructor(thread: GraphThread, errors: Indices<typeof DECRYPT_ERRORS>) {
    this.thread = thread;
    this.errors = errors;
    this.held = ThreadSas.of(thread);
    this.windows = new ReplayWindows(this.held.columns);
    this.input4 = thread.nodeIndex("ip4-input");
    this.input6 = thread.nodeIndex("ip6-input");
  }

  /** Returns OPENED, or the target of a packet that is not to be believed. */
  open(buffer: number, sa: number): number {
    const { held, errors, windows } = this;
    const { sas } = held.columns;
    const record = sa * SA_WORDS;
    const header = meta.argument0[buffer];
    const text = header + esp.HEADER_BYTES + sas[record + Sa.IV_BYTES];
    const textBytes = endOf(buffer) - sas[record + Sa.ICV_BYTES] - text;
    const isInside = isIpPacket(buffer) && header >= meta.start[buffer] + ip4.HEADER_BYTES;
    // Only a block cipher needs the alignment, and not every peer keeps it otherwise.
    const alignment = sas[record + Sa.ALIGNMENT];
    const isCut = alignment > esp.MIN_ALIGNMENT && textBytes % alignment !== 0;
    if (!isInside || textBytes < esp.TRAILER_BYTES || isCut) return held.reject(buffer, sa, saError.runt, errors.runt);
    const distance = windows.distanceOf(sa, view.getInt32(header + esp.SEQUENCE));
    if (windows.isReplay(sa, distance)) return held.reject(buffer, sa, saError.replay, errors.replay);
    if (!held.transformOf(sa).open(header, textBytes, windows.highHalfAt(sa, distance))) {
      return sas[record + Sa.FLAGS] & IS_AEAD
        ? held.reject(buffer, sa, saError.decryptionFailed, errors.decryptionFailed)
        : held.reject(buffer, sa, saError.integError, errors.integError);
    }
    held.countFault(sa, saError.lost, windows.accept(sa, distance));
    return this.readTrailer(buffer, sa, text, text + textBytes - esp.TRAILER_BYTES);
  }

  fromTunnelMode(buffer: number, sa: number): number {
    const outer = meta.start[buffer];
    meta.start[buffer] = this.payload;
    meta.length[buffer] = this.payloadEnd - this.payload;
    return this.deliverInner(buffer, sa, outer, this.nextHeader);
  }

  /** The payload must be a packet of this IP-in-IP tunnel, whose header goes too. */
  fromCarrier(buffer: number, sa: number, carriers: Int32Array, carrier: number): number {
    const { payload, clear } = this;
    const outer = meta.start[buffer];
    meta.start[buffer] = payload;
    meta.length[buffer] = this.payloadEnd - payload;
    const isCarrier = isIpPacket(buffer) && hasAddresses(payload, carriers, carrier, true);
    const isFragment = isCarrier && versionOf(view, payload) === 4 && ip4.isFragment(view, payload);
    if (!isCarrier || isFragment || !clear.findInbound(payload, this.payloadEnd)) {
      return this.held.reject(buffer, sa, saError.tunNoProto, this.errors.tunNoProto);
    }
    advance(buffer, clear.headerBytes);
    return this.deliverInner(buffer, sa, outer, bytes[payload + clear.namedOffset]);
  }

  fromTransportMode(buffer: number, sa: number): number {
    const { payload, payloadEnd, nextHeader, clear } = this;
    const old = meta.start[buffer];
    if (!clear.findInbound(old, meta.argument0[buffer]))
      return this.held.reject(buffer, sa, saError.runt, this.errors.runt);
    const start = payload - clear.headerBytes;
    const wasInUdp = bytes[old + clear.namedOffset] === UDP;
    bytes.copyWithin(start, old, old + clear.headerBytes);
    bytes[start + clear.namedOffset] = nextHeader;
    setPacketLength(view, start, payloadEnd - start);
    if (wasInUdp) renewChecksum(start, nextHeader, payload, payloadEnd);
    meta.start[buffer] = start;
    meta.length[buffer] = payloadEnd - start;
    return this.deliver(buffer);
  }

  private readTrailer(buffer: number, sa: number, text: number, trailer: number): number {
    const { held, errors } = this;
    const padding = trailer - bytes[trailer];
    if (padding < text) return held.reject(buffer, sa, saError.noTailSpace, errors.noTailSpace);
    for (let at = padding; at < trailer; at++) {
      if (bytes[at] !== at - padding + 1) return held.reject(buffer, sa, saError.badPadding, errors.badPadding);
    }
    held.countPackets(sa, 1, padding - text);
    this.payload = text;
    this.payloadEnd = padding;
    this.nextHeader = bytes[trailer + 1];
    return this.nextHeader === NO_NEXT_HEADER ? this.thread.frame.reject(buffer, errors.dummy) : OPENED;
  }

  private deliverInner(buffer: number, sa: number, outer: number, protocol: number): number {
    const inner = meta.start[buffer];
    if (!isIpPacket(buffer) || protocolOf(inner) !== protocol) {
      return this.held.reject(buffer, sa, saError.unsupPayload, this.errors.unsupPayload);
    }
    return inheritEcn(inner, outer) ? this.deliver(buffer) : this.thread.frame.reject(buffer, this.errors.congestion);
  }

  private deliver(buffer: number): number {
    meta.flags[buffer] &= LASTING_FLAGS;
    return versionOf(view, meta.start[buffer]) === 4 ? this.input4 : this.input6;
  }
}
