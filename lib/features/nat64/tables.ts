/**
 * NAT64's state, which all threads share. A host has bindings, and a binding has sessions.
 * Addresses and ports are kept as they load from a packet, little-endian, so the fast path swaps no bytes.
 */
import { defineSection } from "../../config/section.ts";
import { MAX_INTERFACES } from "../../graph/limits.ts";
import { type ColumnsOf, column, defineTables } from "../../graph/shared.ts";
import { MAX_TABLES } from "../../net/fib/tables.ts";
import { ICMP4, TCP, UDP } from "../../wire/protocols.ts";
import { type IndexShape, indexWords, poolWords } from "./records.ts";

export const MAX_CAPACITY = 1 << 23;
export const MAX_ADDRESSES = 4096;
/** The fragmented packets that are remembered. */
export const MAX_DATAGRAMS = 8192;
/** On each thread. */
export const MAX_HELD_SYNS = 128;
export const TICKS_PER_SECOND = 8;

export const nat64Section = defineSection({
  name: "nat64",
  defaults: () => ({ sessions: 1 << 20, bindings: 1 << 20 }),
  keys: {
    "max-sessions"(settings, values) {
      settings.sessions = values.integer(1, MAX_CAPACITY);
    },
    "max-bindings"(settings, values) {
      settings.bindings = values.integer(1, MAX_CAPACITY);
    },
  },
});

export const SETTING = {
  udpSeconds: 0,
  icmpSeconds: 1,
  tcpTransitorySeconds: 2,
  tcpEstablishedSeconds: 3,
  tcpIncomingSynSeconds: 4,
  sessions: 5,
  bindings: 6,
  hostSessions: 7,
  hostBindings: 8,
  lowestIp6Mtu: 9,
  isStrict: 10,
  translatesOthers: 11,
} as const;

/** The index of a table, or a port, above a protocol. ICMP of both versions is ICMP4. */
export function withProtocol(value: number, protocol: number): number {
  return (value << 8) | protocol;
}

/** The protocols that have ports, or an identifier in their place, and then all others. */
export const KINDS = ["tcp", "udp", "icmp", "other"] as const;
export const OTHER = 3;

export function kindOf(protocol: number): number {
  return protocol === TCP ? 0 : protocol === UDP ? 1 : protocol === ICMP4 ? 2 : OTHER;
}

/** One cache line, which assembly/nat64.ts reads too. It starts with its two keys. */
export const SESSION = {
  host: 0,
  remote: 4,
  /** The host's port, and the remote one above it. */
  insidePorts: 5,
  tableAndProtocol: 6,
  outsideRemote: 7,
  address: 8,
  /** The remote port, and the binding's above it. */
  outsidePorts: 9,
  protocol: 10,
  /** The tick of the last packet that kept it alive. */
  seen: 13,
  status: 14,
  binding: 15,
  words: 16,
} as const;
export const SESSIONS_BY_INSIDE: IndexShape = { keyAt: SESSION.host, keyWords: 7, linkAt: 11 };
export const SESSIONS_BY_OUTSIDE: IndexShape = { keyAt: SESSION.outsideRemote, keyWords: 4, linkAt: 12 };

/** A status is a state, which is zero in a free record; two flags; and the number of the record's earlier uses. */
export const STATE_MASK = 0xf;
/** A packet with no SYN, FIN or RST changes nothing but `seen`, so the kernels may translate it. */
export const PLAIN = 0x10;
export const HAIRPIN = 0x20;
export const GENERATION = 0x100;

export const BINDING = {
  host: 0,
  insidePortAndProtocol: 1,
  /** A record of `addresses`. */
  address: 2,
  outsidePortAndProtocol: 3,
  sessions: 6,
  origin: 7,
  words: 8,
} as const;
export const BINDINGS_BY_INSIDE: IndexShape = { keyAt: BINDING.host, keyWords: 2, linkAt: 4 };
export const BINDINGS_BY_OUTSIDE: IndexShape = { keyAt: BINDING.address, keyWords: 2, linkAt: 5 };
/** A binding's origin, which is zero in a free record. */
export const DYNAMIC = 1;
export const STATIC = 2;

/** `paired` is the record of the address that the host's new bindings get. */
export const HOST = { address: 0, table: 4, bindings: 6, sessions: 7, paired: 8, words: 9 } as const;
export const HOSTS: IndexShape = { keyAt: HOST.address, keyWords: 5, linkAt: 5 };

/**
 * An IPv4 address of the pool or of a static binding.
 * `busy` counts its bindings of each kind, and `busyHigh` the even and the odd ones above port 1023.
 */
export const ADDRESS = { value: 0, tenant: 2, flags: 3, busy: 4, busyHigh: 8, words: 14 } as const;
export const ADDRESSES: IndexShape = { keyAt: ADDRESS.value, keyWords: 1, linkAt: 1 };
export const ANY_TENANT = -1;
export const POOLED = 1;
/** An interface has the address too, so what is not for a host is for the router. */
export const OWN = 2;
export const PORT_MAP_WORDS = 65536 / 32;

/** What became of a first fragment, or the fragments that wait for it. The key is a node, a table, and the header's. */
export const DATAGRAM = { verdict: 12, started: 13, held: 14, table: 15, address: 16, host: 17, words: 21 } as const;
export const DATAGRAMS: IndexShape = { keyAt: 0, keyWords: 11, linkAt: 11 };

/** A prefix, its mask, and the two byte shuffles that take an IPv4 address out and put one in. */
export const PREFIX = { value: 0, mask: 16, extract: 32, embed: 48, bytes: 64 } as const;

export const DIRECTIONS = ["in2out", "out2in"] as const;
export const COUNTER_NAMES = [...KINDS, "drops"] as const;
export const DROPS = 4;
export const COUNTERS_PER_INTERFACE = DIRECTIONS.length * COUNTER_NAMES.length;
export const COUNTERS_PER_THREAD = MAX_INTERFACES * COUNTERS_PER_INTERFACE;

export const nat64Tables = defineTables("nat64", ({ threads, config }) => {
  const { sessions, bindings } = config.get(nat64Section);
  const [inArena, hugeFrom] = [true, 1 << 18];
  return {
    settings: column(Float64Array, Object.keys(SETTING).length),
    /** Whether any interface translates, or has done so. Until then thread 0 has no sessions to expire. */
    isStarted: column(Uint8Array, 1),
    lock: column(Int32Array, 1, { inArena }),
    /** By table. One with no mask uses that of table 0. */
    prefixes: column(Uint8Array, MAX_TABLES * PREFIX.bytes, { inArena }),

    sessions: column(Int32Array, poolWords(SESSION.words, sessions), { inArena, hugeFrom }),
    sessionsByInside: column(Int32Array, indexWords(2 * sessions), { inArena, hugeFrom }),
    sessionsByOutside: column(Int32Array, indexWords(2 * sessions), { inArena, hugeFrom }),
    bindings: column(Int32Array, poolWords(BINDING.words, bindings), { hugeFrom }),
    bindingsByInside: column(Int32Array, indexWords(bindings), { hugeFrom }),
    bindingsByOutside: column(Int32Array, indexWords(bindings), { hugeFrom }),
    hosts: column(Int32Array, poolWords(HOST.words, bindings), { hugeFrom }),
    hostsByAddress: column(Int32Array, indexWords(bindings), { hugeFrom }),

    addresses: column(Int32Array, poolWords(ADDRESS.words, MAX_ADDRESSES)),
    addressesByValue: column(Int32Array, indexWords(MAX_ADDRESSES)),
    /** A bit for each port that is taken, for each address and each kind that has ports. */
    portMaps: column(Int32Array, (MAX_ADDRESSES + 1) * OTHER * PORT_MAP_WORDS),

    datagrams: column(Int32Array, poolWords(DATAGRAM.words, MAX_DATAGRAMS)),
    datagramsByKey: column(Int32Array, indexWords(MAX_DATAGRAMS)),

    /** A queue of buffers with their ticks of arrival, after its front and its length. */
    heldSyns: column(Int32Array, 2 + 2 * MAX_HELD_SYNS, { perThread: true }),
    /** A row for each thread. */
    counters: column(Float64Array, threads * COUNTERS_PER_THREAD, { inArena }),
  };
});

export type Nat64Columns = ColumnsOf<typeof nat64Tables>;

/** Ticks wrap, so only their differences mean anything. */
export function ticksAt(seconds: number): number {
  return (seconds * TICKS_PER_SECOND) | 0;
}

/** Never more than have passed. */
export function secondsSince(tick: number, nowSeconds: number): number {
  return ((ticksAt(nowSeconds) - tick - 1) | 0) / TICKS_PER_SECOND;
}
