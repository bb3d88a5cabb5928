/** Finds each packet's route, and sends the packet to the node that its adjacency calls for. */
import { meta } from "../../graph/buffer.ts";
import { defineNode, type NodeContext, type TraceRecord } from "../../graph/node.ts";
import type { GraphThread } from "../../graph/thread.ts";
import { kernel } from "../../system/arena.ts";
import { hex } from "../../text/format.ts";
import { describeIp } from "../../wire/describe.ts";
import type { IpLayout } from "../../wire/ip.ts";
import { routeOf } from "../fib/lookup.ts";
import * as fib from "../fib/tables.ts";
import { perFamily } from "./families.ts";
import { askForIcmp } from "./icmp-error.ts";
import { ALL_REWRITTEN, bucketOf, findRoutes4, findRoutes6, pickPaths, routes, takeRoutes } from "./route-frame.ts";

const { ADJACENCY_SHIFT, KIND, REWRITE } = fib;
const MAX_LOOKUPS = 5;
const hashFlows = kernel<(frame: number, from: number, end: number, ...settings: number[]) => void>("hashFlows");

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
): (position: number) => number {
  const { frame } = thread;
  const columns = thread.attach(fib.fibTables);
  const { routeList, routeCounters, forwarding, buckets, adjacencies, flowSeed } = columns;
  const flowFields = columns[`flowFields${ip.family}`];
  const defaultRoute = columns[`defaultRoute${ip.family}`];
  const linkLocal = thread.nodeIndex("ip6-link-local");

  function adjacencyOf(position: number, route: number, round: number): number {
    const buffer = frame.buffers[position];
    const list = routeList[route];
    const adjacency = forwarding[list];
    meta.flowHash[buffer] = 0;
    if (adjacency >= 0) return adjacency;
    hashFlows(frame.offset, position, position + 1, ip.family, flowFields.byteOffset, flowSeed[0] ^ round);
    return bucketOf(buckets, list, adjacency, meta.flowHash[buffer]);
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

  return (position) => {
    const buffer = frame.buffers[position];
    for (let round = 0, route = routes[position]; round < MAX_LOOKUPS; round++) {
      const adjacency = adjacencyOf(position, route, round);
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

export const lookupNodes = perFamily((ip) =>
  defineNode({
    name: `${ip.name}-lookup`,
    next: { ...nextOf(ip), ...(ip.family === 6 && { linkLocal: "ip6-link-local" }) },
    errors: errorsOf(ip),
    traceOnExit: true,
    formatTrace,
    create(thread, context) {
      const { buffers, targets, offset } = thread.frame;
      const columns = thread.attach(fib.fibTables);
      const flowFields = columns[`flowFields${ip.family}`].byteOffset;
      const follow = createFollower(thread, ip, context);
      return (count) => {
        if (ip.family === 4) findRoutes4(buffers, count, columns);
        else findRoutes6(buffers, count, columns);
        let result = takeRoutes(buffers, count, columns);
        if (result < 0) {
          hashFlows(offset, 0, count, ip.family, flowFields, columns.flowSeed[0]);
          result = pickPaths(buffers, count, columns);
        }
        if (result === ALL_REWRITTEN && !thread.tracer.isActive) return;
        for (let i = 0; i < count; i++) targets[i] = follow(i);
      };
    },
  }),
);
