/** Finds each packet's route, and sends the packet to the node that its adjacency calls for. */
import { meta } from "../../graph/buffer.ts";
import { FRAME_SIZE } from "../../graph/limits.ts";
import { defineNode, type NodeContext, type TraceRecord } from "../../graph/node.ts";
import type { GraphThread } from "../../graph/thread.ts";
import { hex } from "../../text/format.ts";
import { describeIp } from "../../wire/describe.ts";
import type { IpLayout } from "../../wire/ip.ts";
import * as ip4 from "../../wire/ip4.ts";
import * as ip6 from "../../wire/ip6.ts";
import { route4, route6, routeOf } from "../fib/lookup.ts";
import * as fib from "../fib/tables.ts";
import { perFamily } from "./families.ts";
import { flowHash } from "./flow-hash.ts";
import { askForIcmp } from "./icmp-error.ts";

const { ADJACENCY_SHIFT, KIND, REWRITE } = fib;
const MAX_LOOKUPS = 5;

type Next = Record<"rewrite" | "glean" | "incomplete" | "receive" | "icmpError", string>;
type Errors = Record<"dstLookupMiss" | "drop" | "unreachable" | "prohibited" | "lookupLoop", string>;

function nextOf({ family, name }: IpLayout): Next {
  return {
    rewrite: `${name}-rewrite`,
    glean: `${name}-glean`,
    incomplete: family === 4 ? "ip4-arp" : "ip6-discover-neighbor",
    receive: `${name}-receive`,
    icmpError: `${name}-icmp-error`,
  };
}

function errorsOf({ name }: IpLayout): Errors {
  return {
    dstLookupMiss: `${name} destination lookup miss`,
    drop: `${name} route drops, or has no working path`,
    unreachable: `${name} route is unreachable`,
    prohibited: `${name} route is prohibited`,
    lookupLoop: `${name} lookups lead in a circle`,
  };
}

function formatTrace({ meta, data }: TraceRecord): string[] {
  return [`fib ${meta.fib} dpo-idx ${meta.adjacency} flow hash: 0x${hex(meta.flowHash, 8)}`, ...describeIp(data)];
}

/** Returns the function that finds the target of a packet by the full rules. Its route has been counted. */
function createFollower(
  thread: GraphThread,
  ip: IpLayout,
  { next, errors }: NodeContext<Next, Errors>,
): (buffer: number, route: number) => number {
  const { frame } = thread;
  const columns = thread.attach(fib.fibTables);
  const { routeList, routeCounters, forwarding, buckets, adjacencies, flowSeed } = columns;
  const flowFields = columns[`flowFields${ip.family}`];
  const defaultRoute = columns[`defaultRoute${ip.family}`];
  const linkLocal = thread.nodeIndex("ip6-link-local");

  function adjacencyOf(buffer: number, route: number, round: number): number {
    const list = routeList[route];
    const adjacency = forwarding[list];
    meta.flowHash[buffer] = 0;
    if (adjacency >= 0) return adjacency;
    const hash = flowHash(ip, buffer, flowFields[meta.fib[buffer]], flowSeed[0] ^ round);
    meta.flowHash[buffer] = hash;
    return buckets[list * fib.MAX_BUCKETS + (((hash >>> 16) * -adjacency) >>> 16)];
  }

  function targetOf(buffer: number, route: number, kind: number): number {
    if (kind === REWRITE) return next.rewrite;
    if (kind === fib.INCOMPLETE) return next.incomplete;
    if (kind === fib.GLEAN) return next.glean;
    if (kind === fib.RECEIVE) return next.receive;
    if (kind === fib.LINK_LOCAL) return linkLocal;
    if (kind === fib.UNREACHABLE) askForIcmp(buffer, errors.unreachable, ip.icmpErrors.unreachable, 0);
    else if (kind === fib.PROHIBIT) askForIcmp(buffer, errors.prohibited, ip.icmpErrors.prohibited, 0);
    else return frame.reject(buffer, route === defaultRoute[meta.fib[buffer]] ? errors.dstLookupMiss : errors.drop);
    return next.icmpError;
  }

  return (buffer, firstRoute) => {
    for (let round = 0, route = firstRoute; round < MAX_LOOKUPS; round++) {
      const adjacency = adjacencyOf(buffer, route, round);
      const kind = adjacencies[(adjacency << ADJACENCY_SHIFT) + KIND];
      meta.adjacency[buffer] = adjacency;
      if (kind !== fib.LOOKUP && kind !== fib.SOURCE_LOOKUP) return targetOf(buffer, route, kind);
      meta.fib[buffer] = adjacencies[(adjacency << ADJACENCY_SHIFT) + fib.TABLE];
      const address = meta.start[buffer] + (kind === fib.LOOKUP ? ip.destination : ip.source);
      route = routeOf(columns, ip.family, meta.fib[buffer], address);
      routeCounters[2 * route]++;
      routeCounters[2 * route + 1] += meta.length[buffer];
    }
    return frame.reject(buffer, errors.lookupLoop);
  };
}

function findRoutes4(buffers: Int32Array, count: number, columns: fib.FibColumns, routes: Int32Array): void {
  const { trie4, defaultRoute4 } = columns;
  for (let i = 0; i < count; i++) {
    const buffer = buffers[i];
    routes[i] = route4(trie4, defaultRoute4, meta.fib[buffer], meta.start[buffer] + ip4.DESTINATION);
  }
}

function findRoutes6(buffers: Int32Array, count: number, columns: fib.FibColumns, routes: Int32Array): void {
  const { trie6, defaultRoute6 } = columns;
  for (let i = 0; i < count; i++) {
    const buffer = buffers[i];
    routes[i] = route6(trie6, defaultRoute6, meta.fib[buffer], meta.start[buffer] + ip6.DESTINATION);
  }
}

/**
 * Counts the packets on their routes, and gives them their adjacencies. Returns whether all are ready to be rewritten.
 * As a step of its own, it lets the cache misses of a large table overlap.
 */
function takeRoutes(buffers: Int32Array, count: number, columns: fib.FibColumns, routes: Int32Array): boolean {
  const { routeList, routeCounters, forwarding, adjacencies } = columns;
  let isPlain = true;
  for (let i = 0; i < count; ) {
    const first = i;
    const route = routes[i];
    const adjacency = forwarding[routeList[route]];
    let byteCount = 0;
    do {
      const buffer = buffers[i];
      byteCount = (byteCount + meta.length[buffer]) | 0;
      meta.adjacency[buffer] = adjacency;
    } while (++i < count && routes[i] === route);
    routeCounters[2 * route] += i - first;
    routeCounters[2 * route + 1] += byteCount;
    if (adjacency < 0 || adjacencies[(adjacency << ADJACENCY_SHIFT) + KIND] !== REWRITE) isPlain = false;
  }
  return isPlain;
}

export const lookupNodes = perFamily((ip) =>
  defineNode({
    name: `${ip.name}-lookup`,
    next: { ...nextOf(ip), ...(ip.family === 6 && { linkLocal: "ip6-link-local" }) },
    errors: errorsOf(ip),
    traceOnExit: true,
    formatTrace,
    create(thread, context) {
      const { buffers, targets } = thread.frame;
      const columns = thread.attach(fib.fibTables);
      const routes = new Int32Array(FRAME_SIZE);
      const follow = createFollower(thread, ip, context);
      return (count) => {
        if (ip.family === 4) findRoutes4(buffers, count, columns, routes);
        else findRoutes6(buffers, count, columns, routes);
        if (takeRoutes(buffers, count, columns, routes) && !thread.tracer.isActive) return;
        for (let i = 0; i < count; i++) targets[i] = follow(buffers[i], routes[i]);
      };
    },
  }),
);
