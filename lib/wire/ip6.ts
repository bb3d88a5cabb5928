/** The IPv6 header and its extension headers, RFC 8200. Callers check the length of the fixed header first. */
import { DESTINATION_OPTIONS, FRAGMENT, HOP_BY_HOP, ROUTING } from "./protocols.ts";

export const HEADER_BYTES = 40;
export const MAX_PAYLOAD_BYTES = 0xffff;
export const MIN_MTU = 1280;

export const PAYLOAD_LENGTH = 4;
export const NEXT_HEADER = 6;
export const HOP_LIMIT = 7;
export const SOURCE = 8;
export const DESTINATION = 24;
export const FLOW_LABEL_MASK = 0xfffff;

export const FRAGMENT_HEADER_BYTES = 8;
export const FRAGMENT_FIELD = 2;
export const FRAGMENT_ID = 4;
export const MORE_FRAGMENTS = 1;
/** Masks the offset in bytes. */
export const OFFSET_MASK = 0xfff8;

export function isExtensionHeader(protocol: number): boolean {
  return protocol === HOP_BY_HOP || protocol === ROUTING || protocol === FRAGMENT || protocol === DESTINATION_OPTIONS;
}

/** The length of the extension header at `at`, or 0 if it does not fit before `end`. */
export function extensionBytes(view: DataView, protocol: number, at: number, end: number): number {
  if (at + 8 > end) return 0;
  const length = protocol === FRAGMENT ? FRAGMENT_HEADER_BYTES : (view.getUint8(at + 1) + 1) << 3;
  return at + length <= end ? length : 0;
}

const OPTION_PAD1 = 0;
export const OPTION_ROUTER_ALERT = 5;
/** The top two bits of an option's type say what a node that does not know it must do. */
export const OPTION_ACTION_SHIFT = 6;
export const OPTION_DISCARD = 1;
export const OPTION_REPORT_IF_UNICAST = 3;

/** In the options header from `at` to `end`: the first option that overruns it or may not be skipped, or `end`. */
export function firstBadOption(view: DataView, at: number, end: number): number {
  let option = at + 2;
  while (option < end) {
    const type = view.getUint8(option);
    const length = type === OPTION_PAD1 ? 1 : option + 1 < end ? 2 + view.getUint8(option + 1) : 2;
    if (type >> OPTION_ACTION_SHIFT !== 0 || option + length > end) return option;
    option += length;
  }
  return end;
}

export function isMulticast(view: DataView, address: number): boolean {
  return view.getUint8(address) === 0xff;
}

export function isLinkLocal(view: DataView, address: number): boolean {
  return view.getUint16(address) >> 6 === 0xfe80 >> 6;
}

function isSmall(view: DataView, address: number, value: number): boolean {
  const high = view.getInt32(address) | view.getInt32(address + 4) | view.getInt32(address + 8);
  return high === 0 && view.getInt32(address + 12) === value;
}

export function isUnspecified(view: DataView, address: number): boolean {
  return isSmall(view, address, 0);
}

export function isLoopback(view: DataView, address: number): boolean {
  return isSmall(view, address, 1);
}

/** For the packet from `at` to `end`: the position of the byte that names a fragment header as next, or -1. */
export function fragmentHeaderNamedAt(view: DataView, at: number, end: number): number {
  let named = at + NEXT_HEADER;
  for (let header = at + HEADER_BYTES; isExtensionHeader(view.getUint8(named)); ) {
    const length = extensionBytes(view, view.getUint8(named), header, end);
    if (length === 0) break;
    if (view.getUint8(named) === FRAGMENT) return named;
    named = header;
    header += length;
  }
  return -1;
}
