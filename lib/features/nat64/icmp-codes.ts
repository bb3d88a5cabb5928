/** What each ICMP error becomes in the other version: RFC 7915 sections 4.2 and 5.2. A message is a type and a code. */
import { NO_MESSAGE } from "../../net/ip/icmp-error.ts";
import { Icmp4Error, Icmp4Type, Icmp6Error, Icmp6Type } from "../../wire/icmp.ts";

export const NO_POINTER = -1;
export const ADDRESS_UNREACHABLE = (Icmp6Type.destination_unreachable << 8) | 3;
/** The RFC has code 10 here. Programs written for VPP expect this one, which hosts take the same way (RFC 1812). */
const FILTERED = (Icmp4Type.destination_unreachable << 8) | 13;
const MISSING_OPTION = 1;
const BAD_LENGTH = 2;

const { unreachable, prohibited, unknownProtocol, portUnreachable, tooBig } = Icmp6Error;

/** By the code of a destination unreachable. */
const UNREACHABLE_4_TO_6 = [
  ...[unreachable, unreachable, unknownProtocol, portUnreachable, tooBig, unreachable, unreachable, unreachable],
  ...[unreachable, prohibited, prohibited, unreachable, unreachable, prohibited, NO_MESSAGE, prohibited],
];
const UNREACHABLE_6_TO_4 = [
  ...[Icmp4Error.unreachable, FILTERED, Icmp4Error.unreachable, Icmp4Error.unreachable],
  Icmp4Error.portUnreachable,
];

/** Where each byte of a header went (figures 3 and 6). */
const POINTER_4_TO_6 = [0, 1, 4, 4, -1, -1, -1, -1, 7, 6, -1, -1, 8, 8, 8, 8, 24, 24, 24, 24];
const POINTER_6_TO_4 = [0, 1, -1, -1, 2, 2, 9, 8, ...Array<number>(16).fill(12), ...Array<number>(16).fill(16)];

export function message4To6(type: number, code: number): number {
  if (type === Icmp4Type.destination_unreachable) return UNREACHABLE_4_TO_6[code] ?? NO_MESSAGE;
  if (type === Icmp4Type.time_exceeded) return Icmp6Error.timeExceeded | code;
  const hasPointer = type === Icmp4Type.parameter_problem && code !== MISSING_OPTION && code <= BAD_LENGTH;
  return hasPointer ? Icmp6Error.badField : NO_MESSAGE;
}

export function message6To4(type: number, code: number): number {
  if (type === Icmp6Type.destination_unreachable) return UNREACHABLE_6_TO_4[code] ?? NO_MESSAGE;
  if (type === Icmp6Type.packet_too_big) return Icmp4Error.tooBig;
  if (type === Icmp6Type.time_exceeded) return Icmp4Error.timeExceeded | code;
  if (((type << 8) | code) === Icmp6Error.badField) return Icmp4Error.badField;
  return ((type << 8) | code) === unknownProtocol ? Icmp4Error.unknownProtocol : NO_MESSAGE;
}

export function pointer4To6(pointer: number): number {
  return POINTER_4_TO_6[pointer] ?? NO_POINTER;
}

export function pointer6To4(pointer: number): number {
  return POINTER_6_TO_4[pointer] ?? NO_POINTER;
}

const PLATEAUS = [65535, 32000, 17914, 8166, 4352, 2002, 1492, 1006, 508, 296];
const LOWEST_PLATEAU = 68;

/** For routers that name no MTU: the likeliest one below a packet's length, from RFC 1191 section 7. */
export function plateauBelow(length: number): number {
  for (let i = 0; i < PLATEAUS.length; i++) if (PLATEAUS[i] < length) return PLATEAUS[i];
  return LOWEST_PLATEAU;
}
