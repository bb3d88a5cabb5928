/** The last step of routing: the TTL, the MTU, and the link header. */
import { arcTables, followChain, NO_FEATURES } from "../../graph/arcs.ts";
import { advance, endOf, HOP_OPTIONS, LINK_MULTICAST, LINK_SCOPE, LOCAL_ORIGIN, meta } from "../../graph/buffer.ts";
import { defineNode, type NodeContext, type TraceRecord } from "../../graph/node.ts";
import type { Services } from "../../graph/services.ts";
import type { GraphThread } from "../../graph/thread.ts";
import { bytes, copyBytes, kernel, view } from "../../system/arena.ts";
import { hex } from "../../text/format.ts";
import { adjustChecksum } from "../../wire/checksum.ts";
import { hexDump } from "../../wire/describe.ts";
import { Icmp6Error } from "../../wire/icmp.ts";
import type { IpLayout } from "../../wire/ip.ts";
import * as ip4 from "../../wire/ip4.ts";
import * as ip6 from "../../wire/ip6.ts";
import { HOP_BY_HOP } from "../../wire/protocols.ts";
import { Fib } from "../fib/fib.ts";
import * as fib from "../fib/tables.ts";
import { wireLength } from "../interface/offload.ts";
import { perFamily } from "./families.ts";
import { askForIcmp } from "./icmp-error.ts";
import { ip4InputNode } from "./input4.ts";
import { ip6InputNode } from "./input6.ts";
import { acceptOptions } from "./options6.ts";
import { outputArcs } from "./tables.ts";

const { ADJACENCY_SHIFT, HEADER_END, MTU } = fib;
const UNUSUAL = LOCAL_ORIGIN | LINK_MULTICAST | LINK_SCOPE | HOP_OPTIONS;
const SEND = -1;

type RewritePlain = (frame: number, from: number, count: number, ...settings: number[]) => number;
const rewritePlain4 = kernel<RewritePlain>("rewritePlainIp4");
const rewritePlain6 = kernel<RewritePlain>("rewritePlainIp6");
const rewriteOwn = kernel<RewritePlain>("rewriteOwn");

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

/** Returns the function that finds the target of a packet that may not be sent, or else SEND. */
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

function takeHop(ip: IpLayout, start: number): void {
  const word = view.getUint16(start + ip4.TTL);
  bytes[start + ip.ttl]--;
  if (ip.family === 4)
    view.setUint16(start + ip4.CHECKSUM, adjustChecksum(view.getUint16(start + ip4.CHECKSUM), word, word - 0x100));
}

/** Returns the function that forwards any packet by the full rules, and returns its target. */
function createRewriter(
  thread: GraphThread,
  ip: IpLayout,
  context: NodeContext<Next, typeof ERRORS>,
): (buffer: number) => number {
  const { adjacencies, countsAdjacencies, adjacencyCounters } = thread.attach(fib.fibTables);
  const { chains } = thread.attach(arcTables);
  const cursors = thread.arcCursors(outputArcs[ip.family]);
  const examine = createExaminer(thread, ip, context);
  return (buffer) => {
    const adjacency = meta.adjacency[buffer];
    const record = adjacency << ADJACENCY_SHIFT;
    const verdict = examine(buffer, adjacencies[record + MTU]);
    if (verdict !== SEND) return verdict;
    const start = meta.start[buffer];
    const headerBytes = adjacencies[record + fib.HEADER_BYTES];
    const to = adjacencies[record + fib.INTERFACE];
    if (!(meta.flags[buffer] & LOCAL_ORIGIN)) takeHop(ip, start);
    copyBytes(start - headerBytes, adjacencies.byteOffset + 4 * (record + HEADER_END) - headerBytes, headerBytes);
    advance(buffer, -headerBytes);
    meta.txInterface[buffer] = to;
    if (countsAdjacencies[0]) {
      adjacencyCounters[2 * adjacency]++;
      adjacencyCounters[2 * adjacency + 1] += meta.length[buffer];
    }
    if (cursors[to] === NO_FEATURES) return adjacencies[record + fib.OUTPUT_NODE];
    meta.l3Start[buffer] = start;
    return followChain(chains, buffer, cursors[to]);
  };
}

export const rewriteNodes = perFamily((ip) =>
  defineNode({
    name: `${ip.name}-rewrite`,
    startsArcs: [outputArcs[ip.family]],
    next: nextOf(ip),
    errors: ERRORS,
    traceOnExit: true,
    formatTrace: (record, services) => describeRewrite(ip.family === 4 ? "dpo-idx" : "adj-idx", record, services),
    create(thread, context) {
      const { buffers, targets, offset } = thread.frame;
      const { adjacencies, countsAdjacencies } = thread.attach(fib.fibTables);
      const [records, cursors] = [adjacencies.byteOffset, thread.arcCursors(outputArcs[ip.family]).byteOffset];
      const chains = thread.attach(arcTables).chains.byteOffset;
      const rewrite = createRewriter(thread, ip, context);
      const skipPlain = (from: number, count: number): number => {
        if (countsAdjacencies[0]) return from;
        const end =
          ip.family === 4
            ? rewritePlain4(offset, from, count, records, cursors, chains, UNUSUAL)
            : rewritePlain6(offset, from, count, records, cursors, chains, UNUSUAL);
        return end === count ? end : rewriteOwn(offset, end, count, records, cursors, chains, LOCAL_ORIGIN);
      };
      return (count) => {
        for (let i = skipPlain(0, count); i < count; i = skipPlain(i + 1, count)) targets[i] = rewrite(buffers[i]);
      };
    },
  }),
);
