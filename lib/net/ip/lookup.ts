/** Finds each packet's route, and sends the packet to the node that its adjacency calls for. */
import { meta } from "../../graph/buffer.ts";
import { FRAME_SIZE } from "../../graph/limits.ts";
import { defineNode, type NodeContext, type TraceRecord } from "../../graph/node.ts";
import type { GraphThread } from "../../graph/thread.ts";
import { hex } from "../../text/format.ts";
import { describeIp } from "../../wire/describe.ts";
import { IP, type IpLayout } from "../../wire/ip.ts";
import { route4, route6, routeOf } from "../fib/lookup.ts";
import * as fib from "../fib/tables.ts";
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

/** Returns the function that finds the target of a packet whose route, already counted, is more than one next hop. */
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

/**
 * Returns the function that finishes a frame whose routes have been found.
 * Finding them all first lets the cache misses of a large table overlap.
 */
function createForwarder(
  thread: GraphThread,
  routes: Int32Array,
  follow: (buffer: number, route: number) => number,
): (count: number) => void {
  const { buffers, targets } = thread.frame;
  const { routeList, routeCounters, forwarding, adjacencies } = thread.attach(fib.fibTables);
  return (count) => {
    for (let i = 0; i < count; i++) {
      const buffer = buffers[i];
      const route = routes[i];
      const adjacency = forwarding[routeList[route]];
      routeCounters[2 * route]++;
      routeCounters[2 * route + 1] += meta.length[buffer];
      meta.adjacency[buffer] = adjacency;
      meta.flowHash[buffer] = 0;
      if (adjacency < 0 || adjacencies[(adjacency << ADJACENCY_SHIFT) + KIND] !== REWRITE) {
        targets[i] = follow(buffer, route);
      }
    }
  };
}

export const ip4LookupNode = defineNode({
  name: "ip4-lookup",
  next: nextOf(IP[4]),
  errors: errorsOf(IP[4]),
  traceOnExit: true,
  formatTrace,
  create(thread, context) {
    const { buffers } = thread.frame;
    const { trie4, defaultRoute4 } = thread.attach(fib.fibTables);
    const { destination } = IP[4];
    const routes = new Int32Array(FRAME_SIZE);
    const forward = createForwarder(thread, routes, createFollower(thread, IP[4], context));
    return (count) => {
      for (let i = 0; i < count; i++) {
        routes[i] = route4(trie4, defaultRoute4, meta.fib[buffers[i]], meta.start[buffers[i]] + destination);
      }
      forward(count);
    };
  },
});

export const ip6LookupNode = defineNode({
  name: "ip6-lookup",
  next: { ...nextOf(IP[6]), linkLocal: "ip6-link-local" },
  errors: errorsOf(IP[6]),
  traceOnExit: true,
  formatTrace,
  create(thread, context) {
    const { buffers } = thread.frame;
    const { trie6, defaultRoute6 } = thread.attach(fib.fibTables);
    const { destination } = IP[6];
    const routes = new Int32Array(FRAME_SIZE);
    const forward = createForwarder(thread, routes, createFollower(thread, IP[6], context));
    return (count) => {
      for (let i = 0; i < count; i++) {
        routes[i] = route6(trie6, defaultRoute6, meta.fib[buffers[i]], meta.start[buffers[i]] + destination);
      }
      forward(count);
    };
  },
});
