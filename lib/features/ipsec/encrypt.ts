/** Outbound ESP, RFC 4303 section 3.3. Each method returns the target of the packet at a position of the frame. */
import { endOf, type MetaField, meta, NO_BUFFER } from "../../graph/buffer.ts";
import type { Indices } from "../../graph/node.ts";
import type { GraphThread } from "../../graph/thread.ts";
import * as encapsulation from "../../net/tunnel/encapsulation.ts";
import { OuterRoute } from "../../net/tunnel/outer-route.ts";
import { bytes, sumBytes, view } from "../../system/arena.ts";
import { nonZeroChecksumOf } from "../../wire/checksum.ts";
import * as esp from "../../wire/esp.ts";
import { pseudoHeaderSum, setPacketLength, versionOf } from "../../wire/ip.ts";
import * as ip4 from "../../wire/ip4.ts";
import { ESP, UDP } from "../../wire/protocols.ts";
import { UDP_CHECKSUM, UDP_HEADER_BYTES, UDP_LENGTH } from "../../wire/transport.ts";
import { ipipTables } from "../ipip/index.ts";
import { ClearHeaders } from "./clear-headers.ts";
import { EspRuns } from "./runs.ts";
import { IN_UDP, IV, indexOfHandle, SA_WORDS, Sa, SENT_HIGH, SENT_LOW, STATE_WORDS, USES_ESN } from "./tables.ts";
import { saError, ThreadSas } from "./thread-sas.ts";

export const ENCRYPT_ERRORS = {
  rxPkts: { info: "ESP pkts received" },
  handoff: "hand-off queue full",
  seqCycled: "sequence number cycled (packet dropped)",
  cryptoEngineError: "crypto engine error (packet dropped)",
  noBuffers: "no buffers (packet dropped)",
  noProtection: "no protecting SA (packet dropped)",
  noEncryption: "no Encrypting SA (packet dropped)",
  malformed: "neither IPv4 nor IPv6",
  tooBig: "ESP packet exceeds the MTU",
  tooDeep: "tunnels nest too deep",
} as const;

export const NO_CARRIER = -1;
/** In the place of a target: the packet may go on. */
const READY = -1;

export class Encryptor {
  /** The tunnels of the ipip feature. */
  readonly carriers: Int32Array;
  private readonly thread: GraphThread;
  private readonly errors: Indices<typeof ENCRYPT_ERRORS>;
  private readonly route: OuterRoute;
  private readonly runs: EspRuns;
  private readonly held: ThreadSas;
  private readonly sas: Int32Array;
  private readonly states: Int32Array;
  private readonly rewrite4: number;
  private readonly rewrite6: number;
  private readonly clear = new ClearHeaders();
  // The sizes for the packet at hand, from `prepare`.
  /** UDP, the ESP header and the IV. */
  private prefixBytes = 0;
  private textBytes = 0;
  private packetBytes = 0;
  // The tunnel of the packet at hand, if those after it may follow its pattern.
  private runTunnels: Int32Array | undefined;
  private runTunnel = 0;

  /** Packets that agree in the field `shared` have the same SA and tunnel. */
  constructor(thread: GraphThread, errors: Indices<typeof ENCRYPT_ERRORS>, shared: MetaField) {
    this.thread = thread;
    this.errors = errors;
    this.route = new OuterRoute(thread);
    this.carriers = thread.attach(ipipTables).tunnels;
    this.runs = new EspRuns(thread, errors, shared);
    this.held = ThreadSas.of(thread);
    this.sas = this.held.columns.sas;
    // A rehearsal must use up no sequence number.
    this.states = thread.isRehearsal ? this.held.columns.states.slice() : this.held.columns.states;
    this.rewrite4 = thread.nodeIndex("ip4-rewrite");
    this.rewrite6 = thread.nodeIndex("ip6-rewrite");
  }

  /** `encrypt` returns the target of a packet, by the full rules. It gets the first of each run. */
  encryptFrame(count: number, encrypt: (position: number) => number): void {
    const { buffers, targets } = this.thread.frame;
    this.route.startFrame();
    for (let i = 0; i < count; ) {
      this.runTunnels = undefined;
      targets[i] = encrypt(i);
      const sa = indexOfHandle(meta.sa[buffers[i]]);
      i = this.runTunnels ? this.runs.follow(i, count, sa, this.runTunnels, this.runTunnel, this.route.mtu) : i + 1;
    }
  }

  /** The outer header follows a record of `tunnels`. With a `carrier`, that IP-in-IP tunnel's header goes inside. */
  inTunnelMode(position: number, sa: number, tunnels: Int32Array, tunnel: number, carrier: number): number {
    const { route, carriers } = this;
    const { buffers } = this.thread.frame;
    const carrierBytes = carrier === NO_CARRIER ? 0 : encapsulation.outerHeaderBytes(carriers, carrier);
    const outerBytes = encapsulation.outerHeaderBytes(tunnels, tunnel);
    route.find(tunnels, tunnel, position);
    const verdict = this.prepare(position, sa, outerBytes, carrierBytes, route.mtu);
    if (verdict !== READY) return verdict;
    const buffer = buffers[position];
    const inner = meta.start[buffer];
    const payload = inner - carrierBytes;
    const start = payload - this.prefixBytes - outerBytes;
    // DF would only get a packet dropped that the router itself has to fragment.
    const dontFragment = encapsulation.wantsDontFragment(tunnels, tunnel, inner) && this.packetBytes <= route.mtu;
    if (carrier !== NO_CARRIER) {
      const length = endOf(buffer) - payload;
      encapsulation.writeOuterHeader(carriers, carrier, payload, length, encapsulation.protocolOf(inner), inner, false);
    }
    encapsulation.writeOuterHeader(tunnels, tunnel, start, this.packetBytes, this.protocolOf(sa), inner, dontFragment);
    if (!this.seal(buffer, sa, start, payload, encapsulation.protocolOf(payload))) return this.engineFailed(buffer, sa);
    this.runTunnels = carrier === NO_CARRIER ? tunnels : undefined;
    this.runTunnel = tunnel;
    return route.targetOf(buffer, tunnels, tunnel);
  }

  /** For a whole packet that has been routed. It keeps its header and its adjacency. */
  inTransportMode(position: number, sa: number): number {
    const { frame } = this.thread;
    const original = frame.buffers[position];
    const isIp4 = versionOf(view, meta.start[original]) === 4;
    if (!this.clear.findOutbound(meta.start[original], endOf(original))) {
      return frame.reject(original, this.errors.malformed);
    }
    const { headerBytes, namedOffset } = this.clear;
    const mtu = this.route.mtuOf(meta.adjacency[original]);
    const verdict = this.prepare(position, sa, headerBytes, -headerBytes, mtu);
    if (verdict !== READY) return verdict;
    const buffer = frame.buffers[position];
    const payload = meta.start[buffer] + headerBytes;
    const start = meta.start[buffer] - this.prefixBytes;
    bytes.copyWithin(start, meta.start[buffer], payload);
    const nextHeader = bytes[start + namedOffset];
    bytes[start + namedOffset] = this.protocolOf(sa);
    if (isIp4 && this.packetBytes > mtu) view.setUint16(start + ip4.FRAGMENT, 0);
    setPacketLength(view, start, this.packetBytes);
    if (!this.seal(buffer, sa, start, payload, nextHeader)) return this.engineFailed(buffer, sa);
    return isIp4 ? this.rewrite4 : this.rewrite6;
  }

  private protocolOf(sa: number): number {
    return this.sas[sa * SA_WORDS + Sa.FLAGS] & IN_UDP ? UDP : ESP;
  }

  private engineFailed(buffer: number, sa: number): number {
    return this.held.reject(buffer, sa, saError.cryptoEngineError, this.errors.cryptoEngineError);
  }

  /** Checks that the packet can be sent, and makes room. The payload is `extraBytes` longer than the packet. */
  private prepare(position: number, sa: number, ipBytes: number, extraBytes: number, mtu: number): number {
    const { sas, held, errors, thread } = this;
    const buffer = thread.frame.buffers[position];
    const record = sa * SA_WORDS;
    const alignment = sas[record + Sa.ALIGNMENT];
    const udpBytes = sas[record + Sa.FLAGS] & IN_UDP ? UDP_HEADER_BYTES : 0;
    const prefixBytes = udpBytes + esp.HEADER_BYTES + sas[record + Sa.IV_BYTES];
    const fixedBytes = ipBytes + prefixBytes + sas[record + Sa.ICV_BYTES];
    const textBytes = (meta.length[buffer] + extraBytes + esp.TRAILER_BYTES + alignment - 1) & -alignment;
    const limit = Math.min(mtu, ip4.MAX_PACKET_BYTES);
    if (this.isExhausted(sa)) return held.reject(buffer, sa, saError.seqCycled, errors.seqCycled);
    if (encapsulation.isNestedTooDeep(buffer)) return thread.frame.reject(buffer, errors.tooDeep);
    // RFC 4301 section 8.2.1.
    if (fixedBytes + textBytes > limit && encapsulation.discoversMtu(buffer)) {
      held.countFault(sa, saError.tooBig, 1);
      const innerMtu = ((limit - fixedBytes) & -alignment) - esp.TRAILER_BYTES - extraBytes;
      return this.route.reportTooBig(buffer, errors.tooBig, innerMtu);
    }
    if (fixedBytes + textBytes > ip4.MAX_PACKET_BYTES) return held.reject(buffer, sa, saError.tooBig, errors.tooBig);
    const before = ipBytes + prefixBytes + extraBytes;
    const after = fixedBytes + textBytes - before - meta.length[buffer];
    if (encapsulation.makeRoom(thread, position, before, after) === NO_BUFFER) {
      return held.reject(buffer, sa, saError.noBuffers, errors.noBuffers);
    }
    this.prefixBytes = prefixBytes;
    this.textBytes = textBytes;
    this.packetBytes = fixedBytes + textBytes;
    return READY;
  }

  private isExhausted(sa: number): boolean {
    const state = sa * STATE_WORDS;
    if (this.states[state + SENT_LOW] !== -1) return false;
    return !(this.sas[sa * SA_WORDS + Sa.FLAGS] & USES_ESN) || this.states[state + SENT_HIGH] === -1;
  }

  /** Completes the packet whose IP header has been written at `start`. */
  private seal(buffer: number, sa: number, start: number, payload: number, nextHeader: number): boolean {
    const { sas, held, textBytes } = this;
    const record = sa * SA_WORDS;
    const header = payload - sas[record + Sa.IV_BYTES] - esp.HEADER_BYTES;
    const end = endOf(buffer);
    const paddingBytes = payload + textBytes - esp.TRAILER_BYTES - end;
    for (let i = 0; i < paddingBytes; i++) bytes[end + i] = i + 1;
    view.setUint16(end + paddingBytes, (paddingBytes << 8) | nextHeader);
    this.writeHeader(header, sa);
    meta.argument0[buffer] = this.states[sa * STATE_WORDS + SENT_LOW];
    if (!held.transformOf(sa).seal(header, textBytes, this.states[sa * STATE_WORDS + SENT_HIGH])) return false;
    held.countPackets(sa, 1, end - payload);
    encapsulation.markEncapsulated(buffer, start, this.packetBytes);
    if (sas[record + Sa.FLAGS] & IN_UDP) writeUdp(buffer, header - UDP_HEADER_BYTES, sas[record + Sa.UDP_PORTS]);
    return true;
  }

  /** Uses up a sequence number and an IV. The IV has a counter of its own, which no command can set back. */
  private writeHeader(header: number, sa: number): void {
    const { sas, states } = this;
    const state = sa * STATE_WORDS;
    increment(states, state + SENT_HIGH);
    increment(states, state + IV);
    view.setInt32(header + esp.SPI, sas[sa * SA_WORDS + Sa.SPI]);
    view.setInt32(header + esp.SEQUENCE, states[state + SENT_LOW]);
    const ivWords = sas[sa * SA_WORDS + Sa.IV_BYTES] >> 2;
    for (let word = 0; word < ivWords; word++)
      view.setInt32(header + esp.HEADER_BYTES + 4 * word, states[state + IV + word]);
  }
}

/** A 64-bit number in two words, the high one first. */
function increment(words: Int32Array, at: number): void {
  words[at + 1] = (words[at + 1] + 1) | 0;
  if (words[at + 1] === 0) words[at] = (words[at] + 1) | 0;
}

/** RFC 3948 leaves the checksum out, but IPv6 needs one. */
function writeUdp(buffer: number, at: number, ports: number): void {
  const start = meta.start[buffer];
  const length = endOf(buffer) - at;
  view.setInt32(at, ports);
  view.setInt32(at + UDP_LENGTH, length << 16);
  if (versionOf(view, start) === 4) return;
  view.setUint16(
    at + UDP_CHECKSUM,
    nonZeroChecksumOf(pseudoHeaderSum(view, start, UDP, length) + sumBytes(at, length)),
  );
}
