/**
 * The plain case of a lookup, for a whole frame. Each step is a loop of its own, with few branches that depend on the
 * packet, so that the cache misses of a large table overlap.
 */
import { meta } from "../../graph/buffer.ts";
import { FRAME_SIZE } from "../../graph/limits.ts";
import { view } from "../../system/arena.ts";
import { POSITION_MASK, ROOT_BITS } from "../../tables/trie.ts";
import * as ip4 from "../../wire/ip4.ts";
import * as ip6 from "../../wire/ip6.ts";
import { route6 } from "../fib/lookup.ts";
import { ADJACENCY_SHIFT, type FibColumns, KIND, MAX_BUCKETS, REWRITE } from "../fib/tables.ts";

/** By position in the frame. */
export const routes = new Int32Array(FRAME_SIZE);
const addresses = new Int32Array(FRAME_SIZE);

/** Takes one more byte for the packets that are at a ply. The result is negative if any is at a ply again. */
function descend(trie: Int32Array, count: number, shift: number): number {
  let all = 0;
  for (let i = 0; i < count; i++) {
    const slot = routes[i];
    const isPly = slot >> 31;
    const below = trie[((slot & POSITION_MASK) | ((addresses[i] >>> shift) & 0xff)) & isPly];
    const next = slot ^ ((slot ^ below) & isPly);
    routes[i] = next;
    all |= next | (next - 1);
  }
  return all;
}

export function findRoutes4(buffers: Int32Array, count: number, { trie4, defaultRoute4 }: FibColumns): void {
  // Negative while some packet is at a ply, or has no match.
  let all = 0;
  for (let i = 0; i < count; i++) {
    const buffer = buffers[i];
    const address = view.getInt32(meta.start[buffer] + ip4.DESTINATION);
    const slot = trie4[(meta.fib[buffer] << ROOT_BITS) | (address >>> 16)];
    addresses[i] = address;
    routes[i] = slot;
    all |= slot | (slot - 1);
  }
  if (all < 0) all = descend(trie4, count, 8);
  if (all < 0) all = descend(trie4, count, 0);
  for (let i = 0; all < 0 && i < count; i++) routes[i] |= defaultRoute4[meta.fib[buffers[i]]] & ((routes[i] - 1) >> 31);
}

export function findRoutes6(buffers: Int32Array, count: number, { trie6, defaultRoute6 }: FibColumns): void {
  for (let i = 0; i < count; i++) {
    const buffer = buffers[i];
    routes[i] = route6(trie6, defaultRoute6, meta.fib[buffer], meta.start[buffer] + ip6.DESTINATION);
  }
}

/** By position in the frame. */
const lists = new Int32Array(FRAME_SIZE);

function isOneRoute(count: number): boolean {
  const route = routes[0];
  for (let i = 1; i < count; i++) if (routes[i] !== route) return false;
  return true;
}

export const ALL_REWRITTEN = 0;
const SOME_SHARED = -1;

/**
 * Counts the packets on their routes, and gives them their adjacencies. Returns ALL_REWRITTEN, a negative number if
 * some have several paths, or else a positive one.
 */
export function takeRoutes(buffers: Int32Array, count: number, columns: FibColumns): number {
  const { routeList, routeCounters, forwarding, adjacencies } = columns;
  // Adding to one counter again and again would wait for each sum.
  if (isOneRoute(count)) {
    const route = routes[0];
    const list = routeList[route];
    const adjacency = forwarding[list];
    let byteCount = 0;
    for (let i = 0; i < count; i++) {
      const buffer = buffers[i];
      byteCount = (byteCount + meta.length[buffer]) | 0;
      meta.adjacency[buffer] = adjacency;
    }
    routeCounters[2 * route] += count;
    routeCounters[2 * route + 1] += byteCount;
    if (adjacency < 0) lists.fill(list, 0, count);
    return adjacency < 0 ? SOME_SHARED : adjacencies[(adjacency << ADJACENCY_SHIFT) + KIND] ^ REWRITE;
  }
  for (let i = 0; i < count; i++) {
    const route = routes[i];
    lists[i] = routeList[route];
    routeCounters[route << 1]++;
  }
  let result = ALL_REWRITTEN;
  for (let i = 0; i < count; i++) {
    const buffer = buffers[i];
    const adjacency = forwarding[lists[i]];
    const isShared = adjacency >> 31;
    routeCounters[(routes[i] << 1) | 1] += meta.length[buffer];
    meta.adjacency[buffer] = adjacency;
    result |= isShared | (adjacencies[((adjacency & ~isShared) << ADJACENCY_SHIFT) + KIND] ^ REWRITE);
  }
  return result;
}

/** `minusBuckets` is the list's entry in `forwarding`. */
export function bucketOf(buckets: Int32Array, list: number, minusBuckets: number, hash: number): number {
  return buckets[(Math.imul(list, MAX_BUCKETS) + (Math.imul(hash >>> 16, -minusBuckets) >>> 16)) | 0];
}

/** Picks by the flow hashes for the packets that have several paths. Returns ALL_REWRITTEN or a positive number. */
export function pickPaths(buffers: Int32Array, count: number, { buckets, adjacencies }: FibColumns): number {
  let result = ALL_REWRITTEN;
  for (let i = 0; i < count; i++) {
    const buffer = buffers[i];
    let adjacency = meta.adjacency[buffer];
    if (adjacency < 0) adjacency = bucketOf(buckets, lists[i], adjacency, meta.flowHash[buffer]);
    meta.adjacency[buffer] = adjacency;
    result |= adjacencies[(adjacency << ADJACENCY_SHIFT) + KIND] ^ REWRITE;
  }
  return result;
}
