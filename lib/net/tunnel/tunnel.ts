/** What IP-in-IP tunnels and tunnel-mode SAs share: two endpoints, and the rules for the outer header. */
import { UserError } from "../../text/errors.ts";
import { formatAddress, type IpAddress, isUnicast, storeAddressWords } from "../../wire/address.ts";
import { DEFAULT_TTL } from "../../wire/ip.ts";
import type { FibTable } from "../fib/table.ts";

/** With their help. Each is the bit of its position, as in VPP. */
export const TUNNEL_OPTIONS = {
  "encap-copy-df": "the outer header gets the inner one's DF bit",
  "encap-set-df": "the outer header has the DF bit",
  "encap-copy-dscp": "the outer header gets the inner one's DSCP",
  "encap-copy-ecn": "the outer header gets the inner one's ECN field",
  "decap-copy-ecn": "congestion marks pass to the inner header, as they always do here",
  "encap-inner-hash": "the inner packet's flow picks among several paths to the far end",
  "encap-copy-hop-limit": "the outer header gets the inner one's TTL or hop limit",
  "encap-copy-flow-label": "the outer header gets the inner one's flow label",
} as const;
export type TunnelOption = keyof typeof TUNNEL_OPTIONS;
export const TUNNEL_OPTION_NAMES = Object.keys(TUNNEL_OPTIONS) as readonly TunnelOption[];

export function optionBit(option: TunnelOption): number {
  return 1 << TUNNEL_OPTION_NAMES.indexOf(option);
}

/** The code points that VPP has names for. */
export const DSCPS = {
  CS0: 0,
  CS1: 8,
  AF11: 10,
  AF12: 12,
  AF13: 14,
  CS2: 16,
  AF21: 18,
  AF22: 20,
  AF23: 22,
  CS3: 24,
  AF31: 26,
  AF32: 28,
  AF33: 30,
  CS4: 32,
  AF41: 34,
  AF42: 36,
  AF43: 38,
  CS5: 40,
  EF: 46,
  CS6: 48,
  CS7: 50,
} as const;
export type Dscp = keyof typeof DSCPS;

export interface Tunnel {
  readonly source: IpAddress;
  readonly destination: IpAddress;
  /** Where the outer packet is routed. */
  readonly table: FibTable;
  /** In the order of TUNNEL_OPTIONS. */
  readonly options: readonly TunnelOption[];
  readonly dscp: Dscp;
  /** Zero for the default. */
  readonly hopLimit: number;
}

export function requireValidEndpoints({ source, destination }: Tunnel): void {
  if (source.family !== destination.family) throw new UserError("a tunnel's two addresses must be of one family");
  const wrong = [source, destination].find((address) => !isUnicast(address));
  if (wrong) throw new UserError(`${formatAddress(wrong)} cannot end a tunnel`, "give a unicast address");
}

/** How nodes see a tunnel: a record of words. */
export const TUNNEL_WORDS = 16;
/** Zero in a record that is not in use. */
export const FAMILY = 0;
export const OPTIONS = 1;
export const TRAFFIC_CLASS = 2;
export const TTL = 3;
export const FIB = 4;
export const FLOW_LABEL = 5;
/** Both addresses, back to back, as the header has them. */
export const ADDRESSES = 8;

export function writeTunnel(words: Int32Array, at: number, tunnel: Tunnel | undefined, flowLabel = 0): void {
  words.fill(0, at, at + TUNNEL_WORDS);
  if (!tunnel) return;
  const { source, destination, table, options, dscp, hopLimit } = tunnel;
  words[at + FAMILY] = source.family;
  words[at + OPTIONS] = options.reduce((bits, option) => bits | optionBit(option), 0);
  // VPP's API gives CS7 the number 50, but RFC 2474 says 56.
  words[at + TRAFFIC_CLASS] = (dscp === "CS7" ? 56 : DSCPS[dscp]) << 2;
  words[at + TTL] = hopLimit || DEFAULT_TTL;
  words[at + FIB] = table.index;
  words[at + FLOW_LABEL] = flowLabel;
  storeAddressWords(source, words, at + ADDRESSES);
  storeAddressWords(destination, words, at + ADDRESSES + (source.family === 4 ? 1 : 4));
}
