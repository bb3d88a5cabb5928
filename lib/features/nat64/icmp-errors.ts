/** Translates an ICMP error and the packet that it quotes: RFC 7915 sections 4.2, 4.3, 5.2 and 5.3. */
import { inheritMeta, meta, NO_BUFFER } from "../../graph/buffer.ts";
import type { GraphThread } from "../../graph/thread.ts";
import { type FibColumns, fibTables } from "../../net/fib/tables.ts";
import { NO_MESSAGE } from "../../net/ip/icmp-error.ts";
import { ipTables } from "../../net/ip/tables.ts";
import { bytes, copyBytes, sumBytes, view } from "../../system/arena.ts";
import { checksumOf, isValidSum } from "../../wire/checksum.ts";
import * as icmp from "../../wire/icmp.ts";
import { IP, type IpLayout, pseudoHeaderSum } from "../../wire/ip.ts";
import * as ip4 from "../../wire/ip4.ts";
import * as ip6 from "../../wire/ip6.ts";
import { Datagram, GROWTH_BYTES } from "./datagram.ts";
import type { Flow } from "./flow.ts";
import { message4To6, message6To4, NO_POINTER, plateauBelow, pointer4To6, pointer6To4 } from "./icmp-codes.ts";
import type { PrefixTable } from "./prefix.ts";
import { mtuToward } from "./routes.ts";
import { type Errors, TRANSLATE } from "./verdicts.ts";

const { Icmp4Error, Icmp6Error } = icmp;
const MIN_QUOTED_UPPER_BYTES = 8;
const MAX_BYTES = { 4: 576, 6: ip6.MIN_MTU };
/** RFC 4884: where an error gives the length of its quote, which extensions follow, and in what unit. */
const QUOTE_LENGTH = { 4: { at: 5, unit: 4 }, 6: { at: 4, unit: 8 } };
const MIN_EXTENDED_QUOTE_BYTES = 128;

function mayHaveExtensions(ip: IpLayout, message: number): boolean {
  const type = message >> 8;
  return ip.family === 4 || type === icmp.Icmp6Type.destination_unreachable || type === icmp.Icmp6Type.time_exceeded;
}

export class IcmpErrors {
  private readonly thread: GraphThread;
  private readonly outer: Datagram;
  private readonly quoted: Datagram;
  private readonly flow: Flow;
  private readonly prefixes: PrefixTable;
  private readonly errors: Errors;
  private readonly routes: FibColumns;
  private readonly fibOf4: Int32Array;
  private readonly target: IpLayout;
  private message = NO_MESSAGE;
  private pointer = 0;

  constructor(thread: GraphThread, outer: Datagram, flow: Flow, prefixes: PrefixTable, errors: Errors) {
    this.thread = thread;
    this.outer = outer;
    this.quoted = new Datagram(outer.ip);
    this.flow = flow;
    this.prefixes = prefixes;
    this.errors = errors;
    this.routes = thread.attach(fibTables);
    this.fibOf4 = thread.attach(ipTables).fibOf4;
    this.target = outer.ip.family === 4 ? IP[6] : IP[4];
  }

  /** Checks the error in `outer`, and fills in the side of the flow that it comes from. Returns a verdict. */
  read(): number {
    const { outer, quoted, errors } = this;
    const { payload, payloadBytes, ip } = outer;
    if (!this.readMessage()) return errors.untranslatableIcmp;
    const sum = pseudoHeaderSum(view, outer.start, outer.protocol, payloadBytes) + sumBytes(payload, payloadBytes);
    if (!isValidSum(sum)) return errors.badIcmpChecksum;
    if (!quoted.read(payload + icmp.HEADER_BYTES, this.quoteEnd()) || quoted.offsetBytes > 0) return errors.badQuote;
    if (quoted.checksumOffset !== 0 && quoted.end - quoted.payload < MIN_QUOTED_UPPER_BYTES) return errors.badQuote;
    if (quoted.hasForeignProtocol || (quoted.isIcmp && !quoted.isEcho)) return errors.badQuote;
    for (let i = 0; i < ip.addressBytes; i++) {
      if (bytes[quoted.source + i] !== bytes[outer.destination + i]) return errors.badQuote;
    }
    if (ip.family === 4) {
      this.flow.remote = view.getInt32(quoted.destination, true);
      this.flow.port = quoted.readPorts(this.flow, true);
    } else {
      this.flow.readHost(quoted.destination);
      this.flow.hostPort = quoted.readPorts(this.flow, false);
    }
    return TRANSLATE;
  }

  /** Makes the translation in a new buffer, once the flow is whole. It may return NO_BUFFER. */
  translate(original: number): number {
    const { outer, target } = this;
    const buffer = this.thread.allocator.allocate(MAX_BYTES[target.family]);
    if (buffer === NO_BUFFER) return NO_BUFFER;
    inheritMeta(buffer, original, 0);
    const start = meta.start[buffer];
    const header = start + target.headerBytes;
    const limit = start + MAX_BYTES[target.family];
    view.setUint32(header, this.message << 16);
    view.setUint32(header + icmp.DATA, this.pointer << (target.family === 4 ? 24 : 0));
    const end = this.writeExtensions(header, this.writeQuote(header + icmp.HEADER_BYTES, limit), limit);
    meta.length[buffer] = end - start;
    outer.payloadBytes = end - header;
    if (target.family === 4) outer.writeIp4(start, this.flow.address, this.flow.remote, outer.payloadBytes);
    else this.writeIp6(outer, start, view.getInt32(outer.source, true), false);
    if (this.message === target.icmpErrors.tooBig) view.setUint16(header + icmp.DATA + 2, this.mtuFor(original, start));
    const sum = pseudoHeaderSum(view, start, target.icmpProtocol, end - header) + sumBytes(header, end - header);
    view.setUint16(header + icmp.CHECKSUM, checksumOf(sum));
    return buffer;
  }

  private readMessage(): boolean {
    const { payload, ip } = this.outer;
    const type = bytes[payload + icmp.TYPE];
    const code = bytes[payload + icmp.CODE];
    this.message = ip.family === 4 ? message4To6(type, code) : message6To4(type, code);
    this.pointer = ip.family === 4 && this.message === Icmp6Error.unknownProtocol ? ip6.NEXT_HEADER : 0;
    if (ip.family === 4 && this.message === Icmp6Error.badField) this.pointer = pointer4To6(bytes[payload + icmp.DATA]);
    if (this.message === Icmp4Error.badField) this.pointer = pointer6To4(view.getUint32(payload + icmp.DATA));
    return this.message !== NO_MESSAGE && this.pointer !== NO_POINTER;
  }

  private quoteEnd(): number {
    const { payload, end, ip } = this.outer;
    const { at, unit } = QUOTE_LENGTH[ip.family];
    const length = mayHaveExtensions(ip, view.getUint16(payload)) ? bytes[payload + at] * unit : 0;
    return length < MIN_EXTENDED_QUOTE_BYTES ? end : Math.min(end, payload + icmp.HEADER_BYTES + length);
  }

  private writeIp6(datagram: Datagram, at: number, remote: number, isFromHost: boolean): void {
    datagram.writeIp6(at, datagram.isFragment);
    this.flow.writeHost(at + (isFromHost ? ip6.SOURCE : ip6.DESTINATION));
    this.prefixes.embed(this.flow.table, remote, at + (isFromHost ? ip6.DESTINATION : ip6.SOURCE));
  }

  /** Returns where it ends. */
  private writeQuote(at: number, limit: number): number {
    const { quoted, flow } = this;
    const upper = at + quoted.translatedHeaderBytes;
    const end = Math.min(limit, upper + quoted.end - quoted.payload);
    const isToHost = this.target.family === 6;
    copyBytes(upper, quoted.payload, end - upper);
    if (isToHost) this.writeIp6(quoted, at, flow.remote, true);
    else quoted.writeIp4(at, flow.remote, flow.address, quoted.payloadBytes);
    quoted.rewriteUpperLayer(at, upper, end, isToHost ? flow.hostPort : flow.port, isToHost, false);
    return end;
  }

  /** Passes on the extensions of RFC 4884, where they fit whole. Returns where the message ends. */
  private writeExtensions(header: number, quoteEnd: number, limit: number): number {
    const { outer, quoted, target } = this;
    const { at, unit } = QUOTE_LENGTH[target.family];
    const quote = header + icmp.HEADER_BYTES;
    const extensionBytes = outer.end - quoted.end;
    const room = (limit - quote - extensionBytes) & -unit;
    if (extensionBytes === 0 || room < MIN_EXTENDED_QUOTE_BYTES || !mayHaveExtensions(target, this.message)) {
      return quoteEnd;
    }
    const quoteBytes = Math.min(room, Math.max(MIN_EXTENDED_QUOTE_BYTES, (quoteEnd - quote) & -unit));
    bytes.fill(0, quoteEnd, quote + quoteBytes);
    copyBytes(quote + quoteBytes, quoted.end, extensionBytes);
    bytes[header + at] = quoteBytes / unit;
    return quote + quoteBytes + extensionBytes;
  }

  /** What the sender is told: the least of the reported MTU and those of the router's own two links. */
  private mtuFor(original: number, translation: number): number {
    const { outer, quoted, routes, flow } = this;
    const reported = view.getUint32(outer.payload + icmp.DATA);
    if (outer.ip.family === 4) {
      const named = reported & 0xffff || plateauBelow(view.getUint16(quoted.start + ip4.TOTAL_LENGTH));
      const mtu4 = Math.min(named, mtuToward(routes, 4, meta.fib[original], quoted.destination));
      const mtu6 = mtuToward(routes, 6, flow.table, translation + ip6.DESTINATION);
      return Math.max(ip6.MIN_MTU, Math.min(mtu4 + GROWTH_BYTES, mtu6));
    }
    const mtu6 = Math.max(ip6.MIN_MTU, Math.min(reported, mtuToward(routes, 6, flow.table, quoted.destination)));
    const mtu4 = mtuToward(routes, 4, this.fibOf4[meta.rxInterface[original]], translation + ip4.DESTINATION);
    return Math.min(mtu4, mtu6 - GROWTH_BYTES - (quoted.mayFragment ? ip6.FRAGMENT_HEADER_BYTES : 0));
  }
}
