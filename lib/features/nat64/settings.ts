import { MIN_MTU } from "../../wire/ip6.ts";
import { MAX_CAPACITY, type SETTING } from "./tables.ts";

/** Switches are 0 or 1. */
export type Settings = Readonly<Record<keyof typeof SETTING, number>>;

export const DEFAULT_TIMEOUTS = {
  udpSeconds: 300,
  icmpSeconds: 60,
  tcpTransitorySeconds: 240,
  tcpEstablishedSeconds: 7440,
  tcpIncomingSynSeconds: 6,
};

/** These limit nothing. The tables' size, from the start-up file, still does. */
export const DEFAULT_LIMITS = {
  sessions: MAX_CAPACITY,
  bindings: MAX_CAPACITY,
  hostSessions: MAX_CAPACITY,
  hostBindings: MAX_CAPACITY,
};

export const DEFAULT_SETTINGS: Settings = {
  ...DEFAULT_TIMEOUTS,
  ...DEFAULT_LIMITS,
  lowestIp6Mtu: MIN_MTU,
  isStrict: 0,
  translatesOthers: 1,
};

/** The keyword of each setting, in commands and in the running configuration. */
export const TIMEOUT_WORDS = {
  udpSeconds: "udp",
  icmpSeconds: "icmp",
  tcpTransitorySeconds: "tcp-trans",
  tcpEstablishedSeconds: "tcp-est",
  tcpIncomingSynSeconds: "tcp-incoming-syn",
} as const;

export const LIMIT_WORDS = {
  sessions: "sessions",
  bindings: "bindings",
  hostSessions: "sessions-per-host",
  hostBindings: "bindings-per-host",
} as const;
