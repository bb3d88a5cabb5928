/** Fragments in buffers: reading them, and joining a chain of them. */
import { endOf, inheritMeta, meta, NO_BUFFER, REASSEMBLED } from "../../graph/buffer.ts";
import type { BufferAllocator } from "../../graph/buffer-pool.ts";
import { bytes, copyBytes, view } from "../../system/arena.ts";
import { type IpLayout, setPacketLength } from "../../wire/ip.ts";
import * as ip4 from "../../wire/ip4.ts";
import * as ip6 from "../../wire/ip6.ts";

/** `read` fills one in, so that nodes need not allocate. */
export class Piece {
  id = 0;
  offset = 0;
  size = 0;
  isLast = false;
  /** The bytes of the packet that every fragment repeats. */
  headerBytes = 0;

  /** Returns false if the packet is no fragment. Otherwise it notes the offset and payload in the metadata too. */
  read(ip: IpLayout, buffer: number): boolean {
    const start = meta.start[buffer];
    if (meta.length[buffer] < ip.headerBytes) return false;
    const payload = ip.family === 4 ? this.read4(start) : this.read6(start, endOf(buffer));
    if (payload < 0) return false;
    this.size = endOf(buffer) - payload;
    meta.argument0[buffer] = this.offset;
    meta.argument1[buffer] = payload;
    return true;
  }

  private read4(start: number): number {
    this.id = (view.getUint16(start + ip4.ID) << 8) | bytes[start + ip4.PROTOCOL];
    this.offset = ip4.fragmentOffsetBytes(view, start);
    this.isLast = !(view.getUint16(start + ip4.FRAGMENT) & ip4.MORE_FRAGMENTS);
    this.headerBytes = Math.max(ip4.HEADER_BYTES, ip4.headerBytes(view, start));
    return ip4.isFragment(view, start) ? start + this.headerBytes : -1;
  }

  private read6(start: number, end: number): number {
    const named = ip6.fragmentHeaderNamedAt(view, start, end);
    if (named < 0) return -1;
    const isFirstHeader = named === start + ip6.NEXT_HEADER;
    const header = isFirstHeader ? start + ip6.HEADER_BYTES : named + ((bytes[named + 1] + 1) << 3);
    const field = view.getUint16(header + ip6.FRAGMENT_FIELD);
    this.id = view.getInt32(header + ip6.FRAGMENT_ID);
    this.offset = field & ip6.OFFSET_MASK;
    this.isLast = !(field & ip6.MORE_FRAGMENTS);
    this.headerBytes = header - start;
    return header + ip6.FRAGMENT_HEADER_BYTES;
  }
}

// For buffers that `Piece.read` has seen.

export function offsetOf(buffer: number): number {
  return meta.argument0[buffer];
}

export function reachOf(buffer: number): number {
  return meta.argument0[buffer] + endOf(buffer) - meta.argument1[buffer];
}

/** The length of the header that the whole packet gets from its first fragment. */
export function wholeHeaderBytes(ip: IpLayout, first: number): number {
  return meta.argument1[first] - meta.start[first] - (ip.family === 4 ? 0 : ip6.FRAGMENT_HEADER_BYTES);
}

export function maxPacketBytes(ip: IpLayout): number {
  return ip.family === 4 ? ip4.MAX_PACKET_BYTES : ip6.HEADER_BYTES + ip6.MAX_PAYLOAD_BYTES;
}

/** How far a chain covers the payload without a hole, from `from` on. */
export function coveredFrom(first: number, from: number): number {
  let covered = from;
  for (let each = first; each !== NO_BUFFER && offsetOf(each) <= covered; each = meta.link[each]) {
    covered = Math.max(covered, reachOf(each));
  }
  return covered;
}

/** Makes the whole packet from a chain with no holes, with the metadata of `latest`. It may return NO_BUFFER. */
export function join(ip: IpLayout, allocator: BufferAllocator, first: number, total: number, latest: number): number {
  const headerBytes = wholeHeaderBytes(ip, first);
  const whole = allocator.allocate(headerBytes + total);
  if (whole === NO_BUFFER) return NO_BUFFER;
  inheritMeta(whole, latest, headerBytes + total);
  meta.flags[whole] |= REASSEMBLED;
  const start = meta.start[whole];
  copyBytes(start, meta.start[first], headerBytes);
  for (let each = first, done = 0; each !== NO_BUFFER; each = meta.link[each]) {
    if (reachOf(each) <= done) continue;
    copyBytes(start + headerBytes + done, meta.argument1[each] + done - offsetOf(each), reachOf(each) - done);
    done = reachOf(each);
  }
  if (ip.family === 4) {
    view.setUint16(start + ip4.FRAGMENT, view.getUint16(start + ip4.FRAGMENT) & ip4.DONT_FRAGMENT);
  } else {
    const named = ip6.fragmentHeaderNamedAt(view, meta.start[first], endOf(first)) - meta.start[first];
    bytes[start + named] = bytes[meta.start[first] + headerBytes];
  }
  setPacketLength(view, start, headerBytes + total);
  return whole;
}
