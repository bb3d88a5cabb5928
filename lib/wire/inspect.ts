/** Reading the headers of an IP packet as a filter must: trusting no length, and past all extension headers. */
import type { Family } from "./address.ts";
import { versionOf } from "./ip.ts";
import * as ip4 from "./ip4.ts";
import * as ip6 from "./ip6.ts";
import { FRAGMENT, ICMP4, ICMP6, NO_NEXT_HEADER, TCP, UDP } from "./protocols.ts";
import { TCP_HEADER_BYTES, UDP_HEADER_BYTES } from "./transport.ts";

const DCCP = 33;
const SCTP = 132;
const MOBILITY = 135;
const UDP_LITE = 136;
const HIP = 139;
const SHIM6 = 140;
const ICMP_TYPE_AND_CHECKSUM_BYTES = 4;

/** `inspect` fills one in, so that nodes need not allocate. */
export class Inspection {
  protocol = 0;
  /** Where the upper-layer header begins and the packet ends. A later fragment has no such header. */
  start = 0;
  end = 0;
  isFragment = false;
  isLaterFragment = false;
  fragmentId = 0;
}

export function hasPorts(protocol: number): boolean {
  return protocol === TCP || protocol === UDP || protocol === SCTP || protocol === UDP_LITE || protocol === DCCP;
}

export function isIcmp(protocol: number): boolean {
  return protocol === ICMP4 || protocol === ICMP6;
}

function inspect4(view: DataView, at: number, end: number, found: Inspection): boolean {
  if (end - at < ip4.HEADER_BYTES || versionOf(view, at) !== 4) return false;
  const offsetBytes = ip4.fragmentOffsetBytes(view, at);
  found.protocol = view.getUint8(at + ip4.PROTOCOL);
  found.start = at + ip4.headerBytes(view, at);
  found.end = at + view.getUint16(at + ip4.TOTAL_LENGTH);
  found.isFragment = ip4.isFragment(view, at);
  found.isLaterFragment = offsetBytes > 0;
  found.fragmentId = view.getUint16(at + ip4.ID);
  // A fragment at 8 bytes could overwrite the TCP flags that the filter has seen (RFC 1858).
  if (offsetBytes === 8 && found.protocol === TCP) return false;
  return found.start >= at + ip4.HEADER_BYTES && found.start <= found.end && found.end <= end;
}

/** The last three count as protocols of their own when nothing follows them. */
function isSkipped(view: DataView, { protocol, start, end }: Inspection): boolean {
  if (ip6.isExtensionHeader(protocol)) return true;
  const mayEnd = protocol === MOBILITY || protocol === HIP || protocol === SHIM6;
  return mayEnd && (start === end || view.getUint8(start) !== NO_NEXT_HEADER);
}

function inspect6(view: DataView, at: number, end: number, found: Inspection): boolean {
  if (end - at < ip6.HEADER_BYTES || versionOf(view, at) !== 6) return false;
  found.protocol = view.getUint8(at + ip6.NEXT_HEADER);
  found.start = at + ip6.HEADER_BYTES;
  found.end = found.start + view.getUint16(at + ip6.PAYLOAD_LENGTH);
  found.isFragment = found.isLaterFragment = false;
  if (found.end > end) return false;
  while (!found.isLaterFragment && isSkipped(view, found)) {
    const header = found.start;
    const length = ip6.extensionBytes(view, found.protocol, header, found.end);
    if (length === 0) return false;
    if (found.protocol === FRAGMENT) {
      // A second fragment header could make a first fragment pass for a later one.
      if (found.isFragment) return false;
      found.isFragment = true;
      found.isLaterFragment = (view.getUint16(header + ip6.FRAGMENT_FIELD) & ip6.OFFSET_MASK) !== 0;
      found.fragmentId = view.getInt32(header + ip6.FRAGMENT_ID);
    }
    found.protocol = view.getUint8(header);
    found.start += length;
  }
  return true;
}

/**
 * Returns false if a header of the packet from `at` to `end` is cut short or malformed.
 * A first fragment must hold its upper-layer header too (RFC 1858, RFC 7112).
 */
export function inspect(view: DataView, at: number, end: number, family: Family, found: Inspection): boolean {
  if (!(family === 4 ? inspect4(view, at, end, found) : inspect6(view, at, end, found))) return false;
  const { protocol } = found;
  const portsOrType = hasPorts(protocol) ? UDP_HEADER_BYTES : isIcmp(protocol) ? ICMP_TYPE_AND_CHECKSUM_BYTES : 0;
  return found.isLaterFragment || found.end - found.start >= (protocol === TCP ? TCP_HEADER_BYTES : portsOrType);
}
