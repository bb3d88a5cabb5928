/** The records that this feature shares with its kernels, assembly/acl*.ts. Offsets are in words unless they say bytes. */
import { KEY } from "../../tables/records.ts";
import type { Family } from "../../wire/address.ts";

// A verdict. The first three are the actions of rules too.
export const DENY = 0;
export const PERMIT = 1;
export const REFLECT = 2;
export const BY_SESSION = 3;

/** What one interface applies in one direction. */
export const Policy = {
  /** Rises whenever the list or one of its ACLs changes. */
  epoch: 0,
  count: 1,
  /** Zero spares the lookup. */
  hasSessions: 2,
  /** Their indices, of 16 bits each. */
  acls: 4,
  words: 132,
} as const;

/** The timeouts are in ticks. */
export const Settings = {
  udpIdle: 0,
  tcpIdle: 1,
  tcpTransient: 2,
  isReclassifying: 3,
  countsHits: 4,
  limit: 5,
} as const;

/** Times are ticks in 32 bits, which may wrap: only their differences count. */
export const TICKS_PER_SECOND = 64;

export function ticksOf(seconds: number): number {
  return (seconds * TICKS_PER_SECOND) | 0;
}

/** What was read from one packet, and decided. In bytes. Addresses lie as on the wire, and ports as numbers. */
export const Flow = {
  policy: 0,
  flags: 4,
  /** These two are arena offsets, or zero. */
  rule: 8,
  session: 12,
  /** The next six, as one vector. */
  fields: 16,
  source4: 16,
  destination4: 20,
  /** For ICMP: the type and the code. */
  sourcePort: 24,
  destinationPort: 26,
  protocol: 28,
  tcpFlags: 29,
  sessionKey: 32,
  source6: 80,
  destination6: 96,
} as const;
export const FLOW_BYTES: Readonly<Record<Family, number>> = { 4: 48, 6: 112 };

// A flow's flags.
export const HAS_NO_SESSION = 1;
export const LATER_FRAGMENT = 2;
/** It is traced, a fragment or malformed, so TypeScript has a part in its verdict. */
export const IS_UNUSUAL = 4;
export const MALFORMED = 8;
export const FIRST_FRAGMENT = 16;
/** It may belong to a session, but not open one. */
export const IS_ANSWER = 32;

/** The same for both directions, in bytes. "Near" is the host on the interface's side: the source of its input. */
export const SessionKey = {
  near4: 0,
  far4: 4,
  /** For ICMP: the identifier of a query, and the type of its request. */
  nearPort: 8,
  farPort: 10,
  protocol: 12,
  /** For ICMP: 1 if the near host asks, and 2 if the far one does. */
  asker: 13,
  interface: 14,
  near6: 16,
  far6: 32,
} as const;
export const SESSION_KEY_WORDS: Readonly<Record<Family, number>> = { 4: 4, 6: 12 };

/** A record of a session table, in bytes. */
export const Session = {
  lastSeen: 4,
  /** That of the policy which opened it. */
  epoch: 8,
  /** All the TCP flags that input has seen, and then those of output. */
  flagsSeen: 12,
  isFromOutput: 14,
  isEnded: 15,
  key: 4 * KEY,
} as const;

/** A rule. `mask`, `lowest` and `span` are vectors like a flow's fields. Each IPv6 address is a mask and a value. */
export const RuleRecord = {
  action: 0,
  /** The ACL's index, and in the lower half the rule's number. */
  identity: 1,
  /** The bytes from the record to its packet and byte counters on thread 0, and from there to the next thread's. */
  hits: 2,
  hitRowBytes: 3,
  mask: 4,
  lowest: 8,
  span: 12,
  source6: 16,
  destination6: 24,
} as const;
export const RULE_WORDS: Readonly<Record<Family, number>> = { 4: 16, 6: 32 };

/** What the running node tells its kernels, in this order. They add to the last two. */
export const CONTEXT_FIELDS = [
  "frame",
  "flows",
  "buckets",
  "stack",
  "policies",
  "compiled",
  "settings",
  "sessions",
  "chains",
  "flowBytes",
  "isIp6",
  "isOutput",
  "hasLinkHeader",
  "row",
  "isRehearsal",
  "dropNode",
  "denyError",
  "now",
  "sessionHits",
  "permits",
] as const;
export type Context = Readonly<Record<(typeof CONTEXT_FIELDS)[number], number>>;
