/** Packets for the router: checked, and passed to whichever node listens for their protocol, ICMP type or UDP port. */
import { endOf, GSO, LINK_SCOPE, LOCAL_ORIGIN, meta, PARTIAL_CHECKSUM } from "../../graph/buffer.ts";
import { defineNode } from "../../graph/node.ts";
import { bytes, sumBytes, view } from "../../system/arena.ts";
import { isValidSum } from "../../wire/checksum.ts";
import { describeIp } from "../../wire/describe.ts";
import * as icmp from "../../wire/icmp.ts";
import { pseudoHeaderSum } from "../../wire/ip.ts";
import * as ip4 from "../../wire/ip4.ts";
import * as ip6 from "../../wire/ip6.ts";
import { FRAGMENT, HOP_BY_HOP, NO_NEXT_HEADER, ROUTING, UDP } from "../../wire/protocols.ts";
import * as transport from "../../wire/transport.ts";
import { routeOf } from "../fib/lookup.ts";
import * as fib from "../fib/tables.ts";
import { completeChecksum } from "../interface/offload.ts";
import { perFamily } from "./families.ts";
import { askForIcmp } from "./icmp-error.ts";
import { acceptOptions } from "./options6.ts";
import { ipTables, LISTENERS } from "./tables.ts";

const ROUTING_TYPE = 2;
const SEGMENTS_LEFT = 3;

/** Listeners get the packet at its IP header, with `meta.l3Start` and `meta.l4Start` set and its checksum checked. */
export const receiveNodes = perFamily((ip) =>
  defineNode({
    name: `${ip.name}-receive`,
    next: { reassembly: `${ip.name}-local-full-reassembly`, icmpError: `${ip.name}-icmp-error` },
    errors: {
      truncated: "header truncated",
      badHeader: "bad extension header or option",
      noPayload: { info: "no next header" },
      spoofedLocalPackets: `${ip.name} spoofed local-address packet drops`,
      srcLookupMiss: `${ip.name} source lookup miss`,
      unknownProtocol: "unknown ip protocol",
      udpLength: "inconsistent udp/ip lengths",
      udpChecksum: "bad udp checksum",
      noListener: "no listener for udp port",
      icmpChecksum: "bad icmp checksum",
      unknownType: "no listener for icmp type",
    },
    formatTrace: ({ meta, data }) => [`fib:${meta.fib} adj:${meta.adjacency}`, ...describeIp(data)],
    create(thread, { next, errors }) {
      const { frame } = thread;
      const routes = thread.attach(fib.fibTables);
      const { isTunnelPort6 } = thread.attach(ipTables);
      const listeners = thread.attach(ipTables)[`listeners${ip.family}`];

      function report(buffer: number, error: number, message: number, data: number): number {
        askForIcmp(buffer, error, message, data);
        return next.icmpError;
      }

      function isOwnAddress(buffer: number, address: number): boolean {
        const adjacency = routes.forwarding[routes.routeList[routeOf(routes, ip.family, meta.fib[buffer], address)]];
        return adjacency >= 0 && routes.adjacencies[(adjacency << fib.ADJACENCY_SHIFT) + fib.KIND] === fib.RECEIVE;
      }

      function hasValidSum(buffer: number, protocol: number, at: number, length: number): boolean {
        return isValidSum(pseudoHeaderSum(view, meta.start[buffer], protocol, length) + sumBytes(at, length));
      }

      function deliverUdp(buffer: number, at: number, room: number): number {
        if (room < transport.UDP_HEADER_BYTES) return frame.reject(buffer, errors.truncated);
        const length = view.getUint16(at + transport.UDP_LENGTH);
        if (length < transport.UDP_HEADER_BYTES || length > room) return frame.reject(buffer, errors.udpLength);
        const port = view.getUint16(at + transport.DESTINATION_PORT);
        // IPv6 lets only a tunnel leave the checksum out (RFC 6935).
        const isOmitted = view.getUint16(at + transport.UDP_CHECKSUM) === 0;
        const isValid = isOmitted ? ip.family === 4 || isTunnelPort6[port] !== 0 : hasValidSum(buffer, UDP, at, length);
        if (!isValid && !(meta.flags[buffer] & GSO)) return frame.reject(buffer, errors.udpChecksum);
        const listener = listeners[LISTENERS.udp + port];
        return listener ? listener - 1 : report(buffer, errors.noListener, ip.icmpErrors.portUnreachable, 0);
      }

      function deliverIcmp(buffer: number, at: number, room: number): number {
        if (room < icmp.HEADER_BYTES) return frame.reject(buffer, errors.truncated);
        if (!hasValidSum(buffer, ip.icmpProtocol, at, room)) return frame.reject(buffer, errors.icmpChecksum);
        const listener = listeners[LISTENERS.icmp + bytes[at]];
        return listener ? listener - 1 : frame.reject(buffer, errors.unknownType);
      }

      /** `named` is the byte that names the protocol of the header at `at`. */
      function deliver(buffer: number, named: number, at: number): number {
        const protocol = bytes[named];
        const room = endOf(buffer) - at;
        meta.l3Start[buffer] = meta.start[buffer];
        if (!(meta.flags[buffer] & GSO)) meta.l4Start[buffer] = at;
        if (room < 0 || meta.l4Start[buffer] !== at) return frame.reject(buffer, errors.truncated);
        if (protocol === UDP) return deliverUdp(buffer, at, room);
        if (protocol === ip.icmpProtocol) return deliverIcmp(buffer, at, room);
        if (listeners[LISTENERS.protocol + protocol]) return listeners[LISTENERS.protocol + protocol] - 1;
        if (protocol === NO_NEXT_HEADER) return frame.reject(buffer, errors.noPayload);
        const pointer = ip.family === 4 ? 0 : named - meta.start[buffer];
        return report(buffer, errors.unknownProtocol, ip.icmpErrors.unknownProtocol, pointer);
      }

      function receive4(buffer: number, start: number): number {
        if (ip4.isFragment(view, start)) return next.reassembly;
        return deliver(buffer, start + ip4.PROTOCOL, start + ip4.headerBytes(view, start));
      }

      /** Takes the extension headers in order, as RFC 8200 section 4 asks. */
      function receive6(buffer: number, start: number): number {
        let named = start + ip6.NEXT_HEADER;
        let at = start + ip6.HEADER_BYTES;
        if (ip6.fragmentHeaderNamedAt(view, start, endOf(buffer)) >= 0) return next.reassembly;
        while (ip6.isExtensionHeader(bytes[named])) {
          const protocol = bytes[named];
          const length = ip6.extensionBytes(view, protocol, at, endOf(buffer));
          if (length === 0 || protocol === FRAGMENT) return frame.reject(buffer, errors.truncated);
          if (protocol === HOP_BY_HOP && at !== start + ip6.HEADER_BYTES) {
            return report(buffer, errors.badHeader, icmp.Icmp6Error.unknownProtocol, named - start);
          }
          if (protocol === ROUTING && bytes[at + SEGMENTS_LEFT] !== 0) {
            return report(buffer, errors.badHeader, icmp.Icmp6Error.badField, at + ROUTING_TYPE - start);
          }
          if (protocol !== ROUTING && !acceptOptions(buffer, at, at + length, errors.badHeader)) return next.icmpError;
          named = at;
          at += length;
        }
        return deliver(buffer, named, at);
      }

      function receive(buffer: number): number {
        const start = meta.start[buffer];
        const flags = meta.flags[buffer];
        if (meta.length[buffer] < ip.headerBytes) return frame.reject(buffer, errors.truncated);
        if (ip.family === 4 && flags & LINK_SCOPE) return frame.reject(buffer, errors.srcLookupMiss);
        if (!(flags & LOCAL_ORIGIN) && isOwnAddress(buffer, start + ip.source)) {
          return frame.reject(buffer, errors.spoofedLocalPackets);
        }
        if ((flags & (PARTIAL_CHECKSUM | GSO)) === PARTIAL_CHECKSUM) completeChecksum(buffer);
        return ip.family === 4 ? receive4(buffer, start) : receive6(buffer, start);
      }

      return (count) => {
        for (let i = 0; i < count; i++) frame.targets[i] = receive(frame.buffers[i]);
      };
    },
  }),
);
