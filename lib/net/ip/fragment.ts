/** Cuts packets down to their adjacency's MTU: IPv4 by RFC 791, and the router's own IPv6 by RFC 8200. */
import { GSO, inheritMeta, meta, NO_BUFFER, PARTIAL_CHECKSUM } from "../../graph/buffer.ts";
import { CONSUMED } from "../../graph/frame.ts";
import { defineNode } from "../../graph/node.ts";
import { bytes, copyBytes, view } from "../../system/arena.ts";
import { randomSeed } from "../../system/random.ts";
import { finish, mix } from "../../tables/hash.ts";
import { describeIp } from "../../wire/describe.ts";
import { setPacketLength } from "../../wire/ip.ts";
import * as ip4 from "../../wire/ip4.ts";
import * as ip6 from "../../wire/ip6.ts";
import { FRAGMENT } from "../../wire/protocols.ts";
import { ADJACENCY_SHIFT, fibTables, MTU } from "../fib/tables.ts";
import { completeChecksum, segment } from "../interface/offload.ts";
import { perFamily } from "./families.ts";

/** Later fragments repeat only the options that ask for it. */
function blankUncopiedOptions(start: number): void {
  const end = start + ip4.headerBytes(view, start);
  for (let at = start + ip4.HEADER_BYTES; at < end; ) {
    const length = ip4.optionBytes(view, at, end) || end - at;
    if (!(bytes[at] & ip4.OPTION_COPIED)) bytes.fill(ip4.OPTION_NOP, at, at + length);
    at += length;
  }
}

/** The packet may be a fragment itself. */
function markFragment4(start: number, offset: number, isLast: boolean): void {
  const field = view.getUint16(start + ip4.FRAGMENT) + (offset >> 3);
  view.setUint16(start + ip4.FRAGMENT, isLast ? field : field | ip4.MORE_FRAGMENTS);
  if (offset > 0) blankUncopiedOptions(start);
}

function markFragment6(start: number, offset: number, isLast: boolean, id: number): void {
  const header = start + ip6.HEADER_BYTES;
  view.setUint16(header, bytes[start + ip6.NEXT_HEADER] << 8);
  view.setUint16(header + ip6.FRAGMENT_FIELD, isLast ? offset : offset | ip6.MORE_FRAGMENTS);
  view.setInt32(header + ip6.FRAGMENT_ID, id);
  bytes[start + ip6.NEXT_HEADER] = FRAGMENT;
}

export const fragmentNodes = perFamily(({ family, name, headerBytes: plainHeaderBytes }) =>
  defineNode({
    name: `${name}-frag`,
    next: { rewrite: `${name}-rewrite` },
    errors: {
      fragmented: { info: "packet fragmented" },
      fragmentSent: { info: "number of sent fragments" },
      cantFragmentHeader: "can't fragment header",
      malformed: "malformed packet",
      memory: "could not allocate buffer",
    },
    formatTrace: ({ data }) => describeIp(data),
    create(thread, { next, errors }) {
      const { frame, allocator } = thread;
      const { adjacencies } = thread.attach(fibTables);
      const addedBytes = family === 4 ? 0 : ip6.FRAGMENT_HEADER_BYTES;
      // Identifiers that cannot be guessed, as RFC 7739 asks.
      const secret = randomSeed();
      let serial = 0;

      /** Sends the fragments on, and returns how it went. */
      function cut(buffer: number): number {
        const start = meta.start[buffer];
        const headerBytes = family === 4 ? ip4.headerBytes(view, start) : plainHeaderBytes;
        const payloadBytes = meta.length[buffer] - headerBytes;
        const mtu = adjacencies[(meta.adjacency[buffer] << ADJACENCY_SHIFT) + MTU];
        const room = (mtu - headerBytes - addedBytes) & ~7;
        const base = family === 4 ? ip4.fragmentOffsetBytes(view, start) : 0;
        if (room <= 0) return errors.cantFragmentHeader;
        if (headerBytes < plainHeaderBytes || payloadBytes <= 0 || base + payloadBytes > 0xffff)
          return errors.malformed;
        if (meta.flags[buffer] & PARTIAL_CHECKSUM) completeChecksum(buffer);
        const id = finish(mix(secret, serial));
        serial = (serial + 1) | 0;
        for (let offset = 0; offset < payloadBytes; offset += room) {
          const size = Math.min(room, payloadBytes - offset);
          const piece = allocator.allocate(headerBytes + addedBytes + size);
          if (piece === NO_BUFFER) return errors.memory;
          inheritMeta(piece, buffer, headerBytes + addedBytes + size);
          const at = meta.start[piece];
          copyBytes(at, start, headerBytes);
          copyBytes(at + headerBytes + addedBytes, start + headerBytes + offset, size);
          if (family === 4) markFragment4(at, offset, offset + size === payloadBytes);
          else markFragment6(at, offset, offset + size === payloadBytes, id);
          setPacketLength(view, at, meta.length[piece]);
          sendOn(piece);
          frame.count(errors.fragmentSent, 1);
        }
        return errors.fragmented;
      }

      function sendOn(piece: number): void {
        frame.send(piece, next.rewrite);
      }

      /** A GSO packet becomes segments, which come back here one by one. */
      function cutSegments(buffer: number): number {
        meta.l3Start[buffer] = meta.start[buffer];
        return segment(buffer, allocator, sendOn) ? errors.fragmented : errors.memory;
      }

      return (count) => {
        for (let i = 0; i < count; i++) {
          const buffer = frame.buffers[i];
          const outcome = meta.flags[buffer] & GSO ? cutSegments(buffer) : cut(buffer);
          if (outcome !== errors.fragmented) {
            frame.drop(i, outcome);
            continue;
          }
          frame.count(outcome, 1);
          frame.targets[i] = CONSUMED;
          allocator.free(buffer);
        }
      };
    },
  }),
);
