/** ICMP (RFC 792) and ICMPv6 (RFC 4443), which share their header layout. */

export const HEADER_BYTES = 8;
export const TYPE = 0;
export const CODE = 1;
export const CHECKSUM = 2;
/** An MTU or pointer in errors; identifier and sequence number in echoes. */
export const DATA = 4;
export const ECHO_ID = 4;
export const ECHO_SEQUENCE = 6;

export const Icmp4Type = {
  echo_reply: 0,
  destination_unreachable: 3,
  source_quench: 4,
  redirect: 5,
  echo_request: 8,
  time_exceeded: 11,
  parameter_problem: 12,
} as const;

export const Icmp6Type = {
  destination_unreachable: 1,
  packet_too_big: 2,
  time_exceeded: 3,
  parameter_problem: 4,
  echo_request: 128,
  echo_reply: 129,
  multicast_listener_request: 130,
  multicast_listener_report: 131,
  router_solicitation: 133,
  router_advertisement: 134,
  neighbor_solicitation: 135,
  neighbor_advertisement: 136,
  redirect: 137,
  multicast_listener_report_v2: 143,
} as const;

/** A type and a code in one number, as they lie in the header. */
function message(type: number, code: number): number {
  return (type << 8) | code;
}

export const Icmp4Error = {
  unreachable: message(Icmp4Type.destination_unreachable, 1),
  prohibited: message(Icmp4Type.destination_unreachable, 10),
  unknownProtocol: message(Icmp4Type.destination_unreachable, 2),
  portUnreachable: message(Icmp4Type.destination_unreachable, 3),
  tooBig: message(Icmp4Type.destination_unreachable, 4),
  sourceRouteFailed: message(Icmp4Type.destination_unreachable, 5),
  timeExceeded: message(Icmp4Type.time_exceeded, 0),
  reassemblyTimeExceeded: message(Icmp4Type.time_exceeded, 1),
  badField: message(Icmp4Type.parameter_problem, 0),
} as const;

export const Icmp6Error = {
  unreachable: message(Icmp6Type.destination_unreachable, 0),
  prohibited: message(Icmp6Type.destination_unreachable, 1),
  beyondScope: message(Icmp6Type.destination_unreachable, 2),
  portUnreachable: message(Icmp6Type.destination_unreachable, 4),
  tooBig: message(Icmp6Type.packet_too_big, 0),
  timeExceeded: message(Icmp6Type.time_exceeded, 0),
  reassemblyTimeExceeded: message(Icmp6Type.time_exceeded, 1),
  badField: message(Icmp6Type.parameter_problem, 0),
  unknownProtocol: message(Icmp6Type.parameter_problem, 1),
  unknownOption: message(Icmp6Type.parameter_problem, 2),
  incompleteHeaderChain: message(Icmp6Type.parameter_problem, 3),
} as const;

/** Unknown types count as errors too (RFC 1122 3.2.2 allows no answer to them). */
export function isIcmp4Error(type: number): boolean {
  const LAST_QUERY = 18;
  return (type >= 3 && type <= 5) || type === 11 || type === 12 || type > LAST_QUERY;
}

export function isIcmp6Error(type: number): boolean {
  return type < 128;
}
