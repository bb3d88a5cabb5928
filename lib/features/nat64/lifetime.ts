/** A session's states and how long each lasts: RFC 6146 section 3.5.2.2, with the updates of RFC 7857 section 2. */
import { TcpFlag } from "../../wire/transport.ts";
import { SETTING } from "./tables.ts";

/** Each state is its position here. `probed` is RFC 6146's TRANS for a connection that fell silent. */
export const STATE_NAMES = [
  ...["closed", "udp", "established", "v4-fin-rcv", "v6-fin-rcv"],
  ...["icmp", "v4-init", "v6-init", "both-fin-rcv", "trans", "probed"],
];
export const CLOSED = 0;
/** UDP, and the protocols that have no ports. */
export const DATAGRAMS = 1;
export const ESTABLISHED = 2;
const V4_FIN_RCV = 3;
const V6_FIN_RCV = 4;
export const ICMP_QUERIES = 5;
const V4_INIT = 6;
const V6_INIT = 7;
const BOTH_FIN_RCV = 8;
const TRANS = 9;
export const PROBED = 10;

/** The packet changes neither the state nor the timer. */
export const UNCHANGED = -1;

const { SYN, FIN, RST, ACK } = TcpFlag;

/** Whether a packet with no SYN, FIN or RST only restarts the timer. */
export function isSteady(state: number): boolean {
  return state <= V6_FIN_RCV;
}

/** The state after a TCP packet, in which the timer starts anew; or UNCHANGED. */
export function nextTcpState(state: number, flags: number, isFromHost: boolean): number {
  const opening = isFromHost ? V6_INIT : V4_INIT;
  const closing = isFromHost ? V6_FIN_RCV : V4_FIN_RCV;
  const isNewConnection = (flags & (SYN | ACK | RST)) === SYN;
  switch (state) {
    case CLOSED:
      return flags & SYN ? opening : UNCHANGED;
    case V4_INIT:
    case V6_INIT:
      if (!(flags & SYN)) return UNCHANGED;
      return state === opening ? state : ESTABLISHED;
    case BOTH_FIN_RCV:
      return isNewConnection ? opening : UNCHANGED;
    case TRANS:
      if (flags & RST) return UNCHANGED;
      return isNewConnection ? opening : ESTABLISHED;
    case V4_FIN_RCV:
    case V6_FIN_RCV:
      if (flags & RST) return TRANS;
      return flags & FIN && state !== closing ? BOTH_FIN_RCV : state;
    default:
      if (flags & RST) return TRANS;
      return flags & FIN ? closing : ESTABLISHED;
  }
}

/** How long a session stays in a state with no packet. */
export function idleSeconds(state: number, settings: Float64Array): number {
  const established = settings[SETTING.tcpEstablishedSeconds];
  const transitory = settings[SETTING.tcpTransitorySeconds];
  switch (state) {
    case DATAGRAMS:
      return settings[SETTING.udpSeconds];
    case ICMP_QUERIES:
      return settings[SETTING.icmpSeconds];
    case ESTABLISHED:
      // The wait for an answer to the probe is part of the timeout, as in RFC 5382's 2 hours and 4 minutes.
      return Math.max(established - transitory, established / 2);
    case V4_FIN_RCV:
    case V6_FIN_RCV:
    case PROBED:
      return established;
    default:
      return transitory;
  }
}
