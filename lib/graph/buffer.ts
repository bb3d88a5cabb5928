/**
 * A buffer is an integer: the index of the arena word at which its metadata begins.
 * Headroom follows the metadata, and then the packet, always in one piece.
 */
import { arena, bytes, words } from "../system/arena.ts";

export const NO_BUFFER = 0;
export const META_WORDS = 32;
export const HEADROOM_BYTES = 192;
export const DATA_OFFSET_BYTES = META_WORDS * 4 + HEADROOM_BYTES;
/** The longest IPv6 packet, with its link header. */
export const MAX_PACKET_BYTES = 65536 + 128;

/** The word of each field. The first 16 share a cache line, and assembly/frame.ts relies on their order. */
const FIELDS = {
  /** The arena offset of the current header. */
  start: 0,
  /** The bytes from `start` to the end of the packet. */
  length: 1,
  flags: 2,
  rxInterface: 3,
  // Fields from here on hold leftovers of earlier packets until a node or a flag vouches for them.
  txInterface: 4,
  /** The index of the table for the next IP lookup. */
  fib: 5,
  adjacency: 6,
  flowHash: 7,
  /** The packet's place in its chain of features. */
  arcCursor: 8,
  /** The counter that a drop is charged to. */
  error: 9,
  /** Where the Ethernet header began, after `ethernet-input`. */
  l2Start: 10,
  /** Where the IP header begins, in packets for the router and with GSO. */
  l3Start: 11,
  /** Where the transport header begins, in packets for the router and with PARTIAL_CHECKSUM. */
  l4Start: 12,
  /** With PARTIAL_CHECKSUM: the offset of the checksum field from `l4Start`. */
  checksumOffset: 13,
  /** With GSO: the payload bytes in each segment. */
  segmentBytes: 14,
  /** The node at which a packet resumes after a handoff. */
  resumeNode: 15,
  /** With TRACED: the trace that the packet belongs to. */
  trace: 16,
  /** The next buffer in a list, for the node that holds this one. */
  link: 17,
  /** Two words that a node may leave for the next one, or for its own trace. */
  argument0: 18,
  argument1: 19,
  /** With ENCRYPTED: the SPD that asked for it. */
  spd: 29,
  /** The handle of the packet's IPsec SA, on its way through ESP and with DECRYPTED. */
  sa: 30,
  /** With ARRIVAL_KEPT: the number of the copy that the drop capture took as the packet came in. */
  arrival: 31,
} as const;

export type MetaField = keyof typeof FIELDS;
export type MetaValues = Readonly<Record<MetaField, number>>;

function mapFields<T>(convert: (word: number) => T): Readonly<Record<MetaField, T>> {
  const entries = Object.entries(FIELDS).map(([name, word]) => [name, convert(word)]);
  return Object.fromEntries(entries);
}

/** A view per field, each shifted by its word, so that `meta.length[buffer]` is one load. */
export const meta = mapFields((word) => new Int32Array(arena, word * 4, words.length - META_WORDS));

/** Where a field lies in a copy of a buffer's metadata. */
export function wordOf(field: MetaField): number {
  return FIELDS[field];
}

/** Decodes a copy of a buffer's metadata. */
export function readMeta(copy: Int32Array): MetaValues {
  return mapFields((word) => copy[word]);
}

export const TRACED = 1 << 0;
/** The transport checksum field holds only the pseudo-header's sum. Output completes it, or lets the device. */
export const PARTIAL_CHECKSUM = 1 << 1;
/** A TCP or UDP packet that stands for many segments. It always has PARTIAL_CHECKSUM. */
export const GSO = 1 << 2;
/** The router made the packet, so it keeps its TTL. */
export const LOCAL_ORIGIN = 1 << 3;
/** It came in a broadcast or multicast frame. */
export const LINK_MULTICAST = 1 << 4;
/** One of its addresses is good on its own link alone. */
export const LINK_SCOPE = 1 << 5;
/** It has IPv6 hop-by-hop options, which have not been looked at yet. */
export const HOP_OPTIONS = 1 << 6;
/** Its driver found its headers, and set `l2Start`, `l3Start` and `l4Start`. */
export const HEADER_OFFSETS = 1 << 16;
export const ARRIVAL_KEPT = 1 << 17;
/** Three bits count how often the router has encapsulated the packet, which its outer TTL cannot tell. */
export const ONE_TUNNEL = 1 << 24;
export const TUNNEL_DEPTH = 7 * ONE_TUNNEL;
/** An IPsec policy has just had it encrypted, or decrypted. */
export const ENCRYPTED = 1 << 27;
export const DECRYPTED = 1 << 28;
/** Two bits that count the bridges which have flooded a frame, since Ethernet has no TTL to end a loop. */
export const FLOODED_ONCE = 1 << 29;
export const FLOOD_COUNT = 3 * FLOODED_ONCE;
/** It was put together from fragments. */
export const REASSEMBLED = 1 << 14;
/** It came in as a packet of the other IP version, so an ICMP error about it must be translated back. */
export const TRANSLATED = 1 << 15;

/** Where packets begin in an empty buffer. */
export function dataStart(buffer: number): number {
  return (buffer << 2) + DATA_OFFSET_BYTES;
}

/** Sets the fields that every packet has. */
export function initBuffer(buffer: number, length: number, rxInterface: number): void {
  meta.start[buffer] = dataStart(buffer);
  meta.length[buffer] = length;
  meta.flags[buffer] = 0;
  meta.rxInterface[buffer] = rxInterface;
}

/** Steps past a header, or back over one with a negative count. */
export function advance(buffer: number, byteCount: number): void {
  meta.start[buffer] += byteCount;
  meta.length[buffer] -= byteCount;
}

export function endOf(buffer: number): number {
  return meta.start[buffer] + meta.length[buffer];
}

/** Gives a packet that was made from another one its metadata, with the header positions moved along. */
export function inheritMeta(child: number, parent: number, length: number): void {
  const shift = dataStart(child) - meta.start[parent];
  words.copyWithin(child, parent, parent + META_WORDS);
  meta.start[child] += shift;
  meta.l3Start[child] += shift;
  meta.l4Start[child] += shift;
  meta.length[child] = length;
}

/** A view of the packet from its current header on. It allocates, so it is for the control plane. */
export function packetBytes(buffer: number): Uint8Array {
  return bytes.subarray(meta.start[buffer], endOf(buffer));
}
