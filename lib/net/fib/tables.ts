/**
 * What the data plane knows of routes. An address leads through a trie to a route, the route to its path list,
 * and the list to an adjacency: what to do with the packet. Many routes share a list, and many lists an adjacency.
 */
import { type ColumnsOf, column, counters, defineTables } from "../../graph/shared.ts";
import { type HashShape, hashWords } from "../../tables/hash.ts";
import { firstPlySlot, type TrieShape, trieSlots } from "../../tables/trie.ts";
import type { Family } from "../../wire/address.ts";

/** For each family. */
export const MAX_TABLES = 4096;
export const MAX_NEIGHBORS = 1 << 17;
/** For both families together. */
export const MAX_ROUTES = 1 << 22;
export const MAX_PATH_LISTS = 1 << 19;
export const MAX_ADJACENCIES = 1 << 20;
export const MAX_BUCKETS = 256;

export const TRIES: Readonly<Record<Family, TrieShape>> = {
  4: { addressBits: 32, maxRoots: MAX_TABLES, maxPlies: 1 << 19, maxGuards: 0 },
  6: { addressBits: 128, maxRoots: MAX_TABLES, maxPlies: 1 << 19, maxGuards: 1 << 21 },
};

/** The kinds of adjacency. */
export const DROP = 0;
/** Put a link header on the packet, and send it. */
export const REWRITE = 1;
/** A next hop whose link address is not known yet. */
export const INCOMPLETE = 2;
/** The destination itself is on the link. */
export const GLEAN = 3;
export const RECEIVE = 4;
export const UNREACHABLE = 5;
export const PROHIBIT = 6;
/** Look the destination, or the source, up in another table. */
export const LOOKUP = 7;
export const SOURCE_LOOKUP = 8;
export const LINK_LOCAL = 9;

/** An adjacency is one cache line of words, which assembly/ip-rewrite.ts reads too. Adjacency 0 drops. */
export const ADJACENCY_SHIFT = 4;
export const KIND = 0;
export const INTERFACE = 1;
/** Zero unless the kind is REWRITE, so that no other kind passes for one. */
export const MTU = 2;
export const OUTPUT_NODE = 3;
export const TABLE = 4;
export const HEADER_BYTES = 5;
/** The link header ends where this word begins. */
export const HEADER_END = 12;

/** From an interface, with the family in its high half, and an address, to a neighbour's adjacency. */
export const NEIGHBORS: HashShape = { keyWords: 5, maxEntries: 2 * MAX_NEIGHBORS };

export function neighborScope(family: Family, interfaceIndex: number): number {
  return (family << 16) | interfaceIndex;
}

/** What may go into the hash that picks one of several paths. Each is the bit of its position, as assembly/flow-hash.ts knows. */
export const FLOW_FIELDS = ["src", "dst", "sport", "dport", "proto", "reverse", "symmetric", "flowlabel"] as const;
export type FlowField = (typeof FLOW_FIELDS)[number];

export function flowBit(field: FlowField): number {
  return 1 << FLOW_FIELDS.indexOf(field);
}

const SMALL_TABLE_WORDS = 1 << 18;

function trieColumn(shape: TrieShape): ReturnType<typeof column<Int32ArrayConstructor>> {
  return column(Int32Array, trieSlots(shape), { hugeFrom: firstPlySlot(shape) + SMALL_TABLE_WORDS });
}

export const fibTables = defineTables("fib", () => ({
  trie4: trieColumn(TRIES[4]),
  trie6: trieColumn(TRIES[6]),
  leafLengths4: column(Uint8Array, trieSlots(TRIES[4])),
  leafLengths6: column(Uint8Array, trieSlots(TRIES[6])),
  // By table. The default route stays out of the trie, so that an empty table touches none of its root.
  defaultRoute4: column(Int32Array, MAX_TABLES),
  defaultRoute6: column(Int32Array, MAX_TABLES),
  flowFields4: column(Uint8Array, MAX_TABLES, { inArena: true }),
  flowFields6: column(Uint8Array, MAX_TABLES, { inArena: true }),
  flowSeed: column(Int32Array, 1),

  routeList: column(Int32Array, MAX_ROUTES, { hugeFrom: SMALL_TABLE_WORDS }),
  /** Packets and bytes. */
  routeCounters: counters(2 * MAX_ROUTES, { hugeFrom: SMALL_TABLE_WORDS }),

  /** By path list: its one adjacency, or minus the number of its buckets. */
  forwarding: column(Int32Array, MAX_PATH_LISTS),
  buckets: column(Int32Array, MAX_PATH_LISTS * MAX_BUCKETS),

  adjacencies: column(Int32Array, MAX_ADJACENCIES << ADJACENCY_SHIFT, { inArena: true }),
  countsAdjacencies: column(Uint8Array, 1),
  /** Packets and bytes. */
  adjacencyCounters: counters(2 * MAX_ADJACENCIES),
  neighbors: column(Int32Array, hashWords(NEIGHBORS)),
}));

export type FibColumns = ColumnsOf<typeof fibTables>;
