/** The inbound side of an interface's SPD, RFC 4301 section 5.2. */
import { DECRYPTED, endOf, meta } from "../../graph/buffer.ts";
import { defineNode, type Indices } from "../../graph/node.ts";
import type { GraphThread } from "../../graph/thread.ts";
import { routeOf } from "../../net/fib/lookup.ts";
import * as fib from "../../net/fib/tables.ts";
import { perFamily } from "../../net/ip/families.ts";
import { unicastArcs } from "../../net/ip/tables.ts";
import { localNodes, reassemblerOf } from "../../net/reassembly/nodes.ts";
import { PASS } from "../../net/reassembly/reassembler.ts";
import { isIpPacket } from "../../net/tunnel/encapsulation.ts";
import { FAMILY } from "../../net/tunnel/tunnel.ts";
import { bytes, view } from "../../system/arena.ts";
import * as esp from "../../wire/esp.ts";
import type { IpLayout } from "../../wire/ip.ts";
import * as ip6 from "../../wire/ip6.ts";
import { ESP, ICMP6, UDP } from "../../wire/protocols.ts";
import { UDP_HEADER_BYTES } from "../../wire/transport.ts";
import { hasAddresses } from "./decrypt.ts";
import { decryptNodes } from "./esp-nodes.ts";
import { Flow, isKeepalive, NO_POLICY } from "./flow.ts";
import * as tables from "./tables.ts";

const { BYPASS, NO_SA, POLICY_WORDS, Policy, PROTECT, SA_WORDS, Sa } = tables;

const ERRORS = {
  rxPolicyMatch: { info: "IPSec policy match" },
  rxPolicyBypass: { info: "IPSec policy bypass" },
  natKeepalive: { info: "NAT Keepalive" },
  rxPolicyDiscard: "IPSec policy discard",
  rxPolicyNoMatch: "IPSec policy not matched",
  unknownSpi: "unknown SPI",
  tooShort: "ESP header truncated",
  notProtected: "clear packet that a policy says to protect",
  wrongSelectors: "decrypted packet outside its SA's policies",
  malformed: "no IP header",
} as const;

/** In the place of a target. */
const NEXT_FEATURE = -1;
const NOT_ESP = -2;
/** The ICMPv6 types of multicast listener and neighbour discovery. */
const FIRST_LINK_TYPE = 130;
const LAST_LINK_TYPE = 137;

class InboundSpd {
  private readonly thread: GraphThread;
  private readonly ip: IpLayout;
  private readonly errors: Indices<typeof ERRORS>;
  private readonly columns: tables.IpsecColumns;
  private readonly routes: fib.FibColumns;
  private readonly flow: Flow;
  private readonly decrypt: number;
  private readonly reassemble: (position: number) => number;

  constructor(thread: GraphThread, ip: IpLayout, errors: Indices<typeof ERRORS>) {
    const [reassembler, reassemblyErrors] = [reassemblerOf(thread, ip.family), thread.errorsOf(localNodes[ip.family])];
    this.thread = thread;
    this.ip = ip;
    this.errors = errors;
    this.columns = thread.attach(tables.ipsecTables);
    this.routes = thread.attach(fib.fibTables);
    this.flow = new Flow(this.columns.policies);
    this.decrypt = thread.nodeIndex(decryptNodes[ip.family].name);
    this.reassemble = (position) => reassembler.take(position, reassemblyErrors);
  }

  targetOf(position: number): number {
    const { flow, columns } = this;
    const { frame } = this.thread;
    let buffer = frame.buffers[position];
    const spd = columns.spdOf[meta.rxInterface[buffer]] - 1;
    const wasDecrypted = meta.flags[buffer] & DECRYPTED;
    meta.flags[buffer] &= ~DECRYPTED;
    meta.spd[buffer] = spd;
    meta.argument1[buffer] = NO_POLICY;
    if (spd < 0) return NEXT_FEATURE;
    if (!isIpPacket(buffer)) return frame.reject(buffer, this.errors.malformed);
    const first = columns.firstPolicy[tables.listOf(spd, false)];
    flow.read(meta.start[buffer], endOf(buffer));
    if (wasDecrypted) return this.checkDecrypted(buffer, first);
    if (flow.upper.isFragment && (flow.protocol === ESP || flow.protocol === UDP) && this.isForRouter(buffer)) {
      const target = this.reassemble(position);
      if (target !== PASS) return target;
      buffer = frame.buffers[position];
      flow.read(meta.start[buffer], endOf(buffer));
    }
    const target = this.findSa(buffer, first);
    return target === NOT_ESP ? this.checkClear(buffer, first) : target;
  }

  private isForRouter(buffer: number): boolean {
    const { routes, ip } = this;
    const destination = meta.start[buffer] + ip.destination;
    if (ip.family === 6 && (ip6.isMulticast(view, destination) || ip6.isLinkLocal(view, destination))) return true;
    const adjacency = routes.forwarding[routes.routeList[routeOf(routes, ip.family, meta.fib[buffer], destination)]];
    return adjacency >= 0 && routes.adjacencies[(adjacency << fib.ADJACENCY_SHIFT) + fib.KIND] === fib.RECEIVE;
  }

  /** Among the SAs of the policies that protect, whatever their priority. */
  private findSa(buffer: number, first: number): number {
    const { flow, errors } = this;
    const { policies, sas } = this.columns;
    const isUdp = flow.protocol === UDP;
    if (!flow.hasUpper || flow.upper.isFragment || !(isUdp || flow.protocol === ESP)) return NOT_ESP;
    const header = flow.upper.start + (isUdp ? UDP_HEADER_BYTES : 0);
    const hasHeader = header + esp.HEADER_BYTES <= endOf(buffer);
    for (let policy = first - 1; policy !== NO_POLICY; policy = flow.after(policy)) {
      const handle = policies[policy * POLICY_WORDS + Policy.SA];
      const record = tables.indexOfHandle(handle) * SA_WORDS;
      const isOnPort =
        sas[record + Sa.FLAGS] & tables.IN_UDP && (sas[record + Sa.UDP_PORTS] & 0xffff) === flow.destinationPort;
      if (handle === NO_SA || (isUdp && !isOnPort)) continue;
      if (hasHeader && sas[record + Sa.SPI] !== view.getInt32(header + esp.SPI)) continue;
      const isTransport = sas[record + FAMILY] === 0;
      if (isTransport ? !flow.fitsAddresses(policy, false) : !hasAddresses(meta.start[buffer], sas, record, false))
        continue;
      if (!hasHeader) {
        const isAlive = isUdp && isKeepalive(flow.upper.start, endOf(buffer));
        return this.thread.frame.reject(buffer, isAlive ? errors.natKeepalive : errors.tooShort);
      }
      meta.sa[buffer] = handle;
      meta.argument0[buffer] = header;
      meta.argument1[buffer] = policy;
      this.thread.frame.count(errors.rxPolicyMatch, 1);
      return this.decrypt;
    }
    return NOT_ESP;
  }

  private checkClear(buffer: number, first: number): number {
    const { flow, errors } = this;
    const { frame } = this.thread;
    if (this.keepsLinkWorking(buffer)) return NEXT_FEATURE;
    const policy = flow.search(first, false);
    const action = policy === NO_POLICY ? NO_POLICY : this.columns.policies[policy * POLICY_WORDS + Policy.ACTION];
    if (action === NO_POLICY || action === PROTECT) {
      if (flow.protocol === ESP) return frame.reject(buffer, errors.unknownSpi);
      if (action === PROTECT) return frame.reject(buffer, errors.notProtected);
      return this.columns.isStrict[meta.rxInterface[buffer]]
        ? frame.reject(buffer, errors.rxPolicyNoMatch)
        : NEXT_FEATURE;
    }
    this.count(buffer, policy);
    if (action !== BYPASS) return frame.reject(buffer, errors.rxPolicyDiscard);
    frame.count(errors.rxPolicyBypass, 1);
    return NEXT_FEATURE;
  }

  /** Neighbour discovery is to IPv6 what ARP is to IPv4, which no SPD sees either. */
  private keepsLinkWorking(buffer: number): boolean {
    const { protocol, hasUpper, upper } = this.flow;
    if (this.ip.family !== 6 || protocol !== ICMP6 || !hasUpper || upper.start >= endOf(buffer)) return false;
    return bytes[upper.start] >= FIRST_LINK_TYPE && bytes[upper.start] <= LAST_LINK_TYPE && this.isForRouter(buffer);
  }

  /**
   * The packet must fit a policy of its SA. VPP never checks that, so configurations for it may have the two sides
   * swapped, or no policy for one family. Only a strict SPD refuses those.
   */
  private checkDecrypted(buffer: number, first: number): number {
    const { flow } = this;
    const { policies, isStrict } = this.columns;
    const isLenient = isStrict[meta.rxInterface[buffer]] === 0;
    let ofOtherFamily = NO_POLICY;
    let hasSelectors = false;
    for (let policy = first - 1; policy !== NO_POLICY; policy = flow.after(policy)) {
      if (policies[policy * POLICY_WORDS + Policy.SA] !== meta.sa[buffer]) continue;
      if (flow.fits(policy, false) || (isLenient && flow.fits(policy, true))) return this.count(buffer, policy);
      if (flow.isOfFamily(policy)) hasSelectors = true;
      else ofOtherFamily = policy;
    }
    if (isLenient && !hasSelectors && ofOtherFamily !== NO_POLICY) return this.count(buffer, ofOtherFamily);
    return this.thread.frame.reject(buffer, this.errors.wrongSelectors);
  }

  private count(buffer: number, policy: number): number {
    meta.argument1[buffer] = policy;
    this.columns.policyCounters[2 * policy]++;
    this.columns.policyCounters[2 * policy + 1] += meta.length[buffer];
    return NEXT_FEATURE;
  }
}

export const inputFeatureNodes = perFamily((ip) =>
  defineNode({
    name: `ipsec${ip.family}-input-feature`,
    // Reassembly would mix clear fragments with decrypted ones.
    feature: {
      arc: unicastArcs[ip.family],
      runsAfter: [`${ip.name}-not-enabled`],
      runsBefore: [`${ip.name}-full-reassembly-feature`],
    },
    next: { decrypt: decryptNodes[ip.family].name },
    errors: ERRORS,
    traceOnExit: true,
    formatTrace: ({ meta }) => [`spd ${meta.spd} policy ${meta.argument1}`],
    create(thread, { errors }) {
      const { frame } = thread;
      const spd = new InboundSpd(thread, ip, errors);
      return (count) => {
        for (let i = 0; i < count; i++) {
          const target = spd.targetOf(i);
          if (target === NEXT_FEATURE) frame.continueArc(i);
          else frame.targets[i] = target;
        }
      };
    },
  }),
);
