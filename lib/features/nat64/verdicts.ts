import type { Indices } from "../../graph/node.ts";

export const ERRORS = {
  malformed: "malformed packet",
  unsupportedProtocol: "unsupported protocol",
  noTranslation: "no translation",
  badSource: "source cannot be translated",
  badDestination: "destination cannot be translated",
  notGlobal: "non-global address in the well-known prefix",
  timeExpired: "hop limit expired",
  sourceRoute: "routing header with segments left",
  zeroChecksum: "zero UDP checksum in IPv6",
  tooBig: "too big for IPv4",
  badIcmpChecksum: "bad icmp checksum",
  untranslatableIcmp: "icmp message has no translation",
  badQuote: "icmp error quotes a truncated or malformed packet",
  unknownQuote: "icmp error quotes no session",
  unansweredSyn: "incoming SYN for no binding",
  outOfPorts: "no free address and port",
  sessionLimit: "session limit reached",
  bindingLimit: "binding limit reached",
  hostSessionLimit: "host's session limit reached",
  hostBindingLimit: "host's binding limit reached",
  fragmentLimit: "too many fragments wait for their first",
  fragmentTimeout: "first fragment never came",
  noBuffer: "no buffer",
} as const;

export type Errors = Indices<typeof ERRORS>;

// A verdict on a packet is one of these, or the error that drops it.
export const TRANSLATE = -1;
/** It is not for the translator. */
export const PASS = -2;
/** Its checksum cannot be translated in pieces. */
export const REASSEMBLE = -3;
/** It is kept for later, or has been freed. */
export const TAKEN = -4;
