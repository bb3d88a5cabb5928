/** The last step of routing: the TTL, the MTU, and the link header. */
import { arcTables, followChain, NO_FEATURES } from "../../graph/arcs.ts";
import { endOf, HOP_OPTIONS, LINK_MULTICAST, LINK_SCOPE, LOCAL_ORIGIN, meta } from "../../graph/buffer.ts";
import { defineNode, type NodeContext, type TraceRecord } from "../../graph/node.ts";
import type { Services } from "../../graph/services.ts";
import type { GraphThread } from "../../graph/thread.ts";
import { bytes, view } from "../../system/arena.ts";
import { hex } from "../../text/format.ts";
import { hexDump } from "../../wire/describe.ts";
import { Icmp6Error } from "../../wire/icmp.ts";
import { IP, type IpLayout } from "../../wire/ip.ts";
import * as ip4 from "../../wire/ip4.ts";
import * as ip6 from "../../wire/ip6.ts";
import { HOP_BY_HOP } from "../../wire/protocols.ts";
import { Fib } from "../fib/fib.ts";
import * as fib from "../fib/tables.ts";
import { wireLength } from "../interface/offload.ts";
import { askForIcmp } from "./icmp-error.ts";
import { ip4InputNode } from "./input4.ts";
import { ip6InputNode } from "./input6.ts";
import { acceptOptions } from "./options6.ts";
import { outputArcs } from "./tables.ts";

const { ADJACENCY_SHIFT, HEADER_END, MTU } = fib;
const UNUSUAL = LOCAL_ORIGIN | LINK_MULTICAST | LINK_SCOPE | HOP_OPTIONS;
const SEND = -1;

const ERRORS = {
  unresolved: "next hop is not resolved",
  linkMulticast: "unicast packet in a multicast frame",
  scope: "address is not routable",
  badOption: "bad or unknown hop-by-hop option",
};

type Next = Record<"output" | "fragment" | "icmpError", string>;

function nextOf({ name }: IpLayout): Next {
  return { output: "interface-output", fragment: `${name}-frag`, icmpError: `${name}-icmp-error` };
}

function describeRewrite(label: string, { meta, data }: TraceRecord, services: Services): string[] {
  const { adjacencies } = services.get(Fib);
  const adjacency = `${label} ${meta.adjacency} : ${adjacencies.describe(adjacencies.at(meta.adjacency))}`;
  return [`tx_sw_if_index ${meta.txInterface} ${adjacency} flow hash: 0x${hex(meta.flowHash, 8)}`, ...hexDump(data)];
}

/** Returns the function that finds the target of a packet that may not simply be sent, or SEND after all. */
function createExaminer(
  thread: GraphThread,
  ip: IpLayout,
  { next, errors }: NodeContext<Next, typeof ERRORS>,
): (buffer: number, mtu: number) => number {
  const { frame } = thread;
  const { timeExpired, mtuExceeded } = ip.family === 4 ? thread.errorsOf(ip4InputNode) : thread.errorsOf(ip6InputNode);

  function report(buffer: number, error: number, message: number, data: number): number {
    askForIcmp(buffer, error, message, data);
    return next.icmpError;
  }

  function examineTransit(buffer: number, start: number, flags: number): number {
    // RFC 1812 section 5.3.4.
    if (flags & LINK_MULTICAST) return frame.reject(buffer, errors.linkMulticast);
    if (flags & LINK_SCOPE) {
      return ip.family === 4
        ? frame.reject(buffer, errors.scope)
        : report(buffer, errors.scope, Icmp6Error.beyondScope, 0);
    }
    if (flags & HOP_OPTIONS) {
      const at = start + ip6.HEADER_BYTES;
      const length = ip6.extensionBytes(view, HOP_BY_HOP, at, endOf(buffer));
      if (length === 0) return frame.reject(buffer, errors.badOption);
      if (!acceptOptions(buffer, at, at + length, errors.badOption)) return next.icmpError;
    }
    return bytes[start + ip.ttl] <= 1 ? report(buffer, timeExpired, ip.icmpErrors.timeExceeded, 0) : SEND;
  }

  return (buffer, mtu) => {
    if (mtu === 0) return frame.reject(buffer, errors.unresolved);
    const start = meta.start[buffer];
    const isOurs = (meta.flags[buffer] & LOCAL_ORIGIN) !== 0;
    const verdict = isOurs ? SEND : examineTransit(buffer, start, meta.flags[buffer]);
    if (verdict !== SEND || wireLength(buffer) <= mtu) return verdict;
    if (ip.family === 4 ? !(view.getUint16(start + ip4.FRAGMENT) & ip4.DONT_FRAGMENT) : isOurs) return next.fragment;
    // As in VPP, an IPv6 packet is quoted as it would have left.
    if (ip.family === 6) bytes[start + ip.ttl]--;
    return report(buffer, mtuExceeded, ip.icmpErrors.tooBig, mtu);
  };
}

/** Puts the link header on. It writes whole words, and so some bytes of the headroom too. */
function prependHeader(adjacencies: Int32Array, record: number, buffer: number): void {
  const start = meta.start[buffer];
  const headerBytes = adjacencies[record + fib.HEADER_BYTES];
  view.setInt32(start - 4, adjacencies[record + HEADER_END - 1], true);
  view.setInt32(start - 8, adjacencies[record + HEADER_END - 2], true);
  view.setInt32(start - 12, adjacencies[record + HEADER_END - 3], true);
  view.setInt32(start - 16, adjacencies[record + HEADER_END - 4], true);
  if (headerBytes > 16) {
    view.setInt32(start - 20, adjacencies[record + HEADER_END - 5], true);
    view.setInt32(start - 24, adjacencies[record + HEADER_END - 6], true);
  }
  meta.start[buffer] = start - headerBytes;
  meta.length[buffer] += headerBytes;
  meta.txInterface[buffer] = adjacencies[record + fib.INTERFACE];
}

/** Returns the function that finds the target of a packet that is counted, or has features to pass. */
function createFinisher(thread: GraphThread, ip: IpLayout): (buffer: number, record: number) => number {
  const { adjacencies, countsAdjacencies, adjacencyCounters } = thread.attach(fib.fibTables);
  const { chains } = thread.attach(arcTables);
  const cursors = thread.arcCursors(outputArcs[ip.family]);
  return (buffer, record) => {
    if (countsAdjacencies[0]) {
      adjacencyCounters[2 * meta.adjacency[buffer]]++;
      adjacencyCounters[2 * meta.adjacency[buffer] + 1] += meta.length[buffer];
    }
    const cursor = cursors[meta.txInterface[buffer]];
    if (cursor === NO_FEATURES) return adjacencies[record + fib.OUTPUT_NODE];
    meta.l3Start[buffer] = meta.start[buffer] + adjacencies[record + fib.HEADER_BYTES];
    return followChain(chains, buffer, cursor);
  };
}

export const ip4RewriteNode = defineNode({
  name: "ip4-rewrite",
  startsArcs: [outputArcs[4]],
  next: nextOf(IP[4]),
  errors: ERRORS,
  traceOnExit: true,
  formatTrace: (record, services) => describeRewrite("dpo-idx", record, services),
  create(thread, context) {
    const { buffers, targets } = thread.frame;
    const { adjacencies, countsAdjacencies } = thread.attach(fib.fibTables);
    const cursors = thread.arcCursors(outputArcs[4]);
    const examine = createExaminer(thread, IP[4], context);
    const finish = createFinisher(thread, IP[4]);
    return (count) => {
      const isCounting = countsAdjacencies[0];
      for (let i = 0; i < count; i++) {
        const buffer = buffers[i];
        const start = meta.start[buffer];
        const flags = meta.flags[buffer];
        const record = meta.adjacency[buffer] << ADJACENCY_SHIFT;
        const mtu = adjacencies[record + MTU];
        const ttl = bytes[start + ip4.TTL];
        if (flags & UNUSUAL || ttl <= 1 || meta.length[buffer] > mtu) {
          const verdict = examine(buffer, mtu);
          targets[i] = verdict;
          if (verdict !== SEND) continue;
        }
        if (!(flags & LOCAL_ORIGIN)) {
          // RFC 1624, for a word that has fallen by 0x100.
          const checksum = view.getUint16(start + ip4.CHECKSUM) + 0x100;
          view.setUint16(start + ip4.CHECKSUM, checksum + ((checksum + 1) >>> 16));
          bytes[start + ip4.TTL] = ttl - 1;
        }
        prependHeader(adjacencies, record, buffer);
        const needsMore = isCounting | cursors[meta.txInterface[buffer]];
        targets[i] = needsMore ? finish(buffer, record) : adjacencies[record + fib.OUTPUT_NODE];
      }
    };
  },
});

export const ip6RewriteNode = defineNode({
  name: "ip6-rewrite",
  startsArcs: [outputArcs[6]],
  next: nextOf(IP[6]),
  errors: ERRORS,
  traceOnExit: true,
  formatTrace: (record, services) => describeRewrite("adj-idx", record, services),
  create(thread, context) {
    const { buffers, targets } = thread.frame;
    const { adjacencies, countsAdjacencies } = thread.attach(fib.fibTables);
    const cursors = thread.arcCursors(outputArcs[6]);
    const examine = createExaminer(thread, IP[6], context);
    const finish = createFinisher(thread, IP[6]);
    return (count) => {
      const isCounting = countsAdjacencies[0];
      for (let i = 0; i < count; i++) {
        const buffer = buffers[i];
        const hopLimit = meta.start[buffer] + ip6.HOP_LIMIT;
        const flags = meta.flags[buffer];
        const record = meta.adjacency[buffer] << ADJACENCY_SHIFT;
        const mtu = adjacencies[record + MTU];
        if (flags & UNUSUAL || bytes[hopLimit] <= 1 || meta.length[buffer] > mtu) {
          const verdict = examine(buffer, mtu);
          targets[i] = verdict;
          if (verdict !== SEND) continue;
        }
        if (!(flags & LOCAL_ORIGIN)) bytes[hopLimit]--;
        prependHeader(adjacencies, record, buffer);
        const needsMore = isCounting | cursors[meta.txInterface[buffer]];
        targets[i] = needsMore ? finish(buffer, record) : adjacencies[record + fib.OUTPUT_NODE];
      }
    };
  },
});
