/** What the IP nodes know of each interface, and of who listens for packets that are for the router. */
import { MAX_INTERFACES } from "../../graph/limits.ts";
import type { Arc } from "../../graph/node.ts";
import { column, defineTables } from "../../graph/shared.ts";
import type { Family } from "../../wire/address.ts";

/** The three kinds of listener share a column for each family, from these offsets on. */
export const LISTENERS = { protocol: 0, icmp: 256, udp: 512 } as const;
const LISTENER_SLOTS = LISTENERS.udp + 65536;

export const ipTables = defineTables("ip", () => ({
  /** The index of the interface's table. */
  fibOf4: column(Int32Array, MAX_INTERFACES, { inArena: true }),
  fibOf6: column(Int32Array, MAX_INTERFACES),
  /** The source of the ICMP errors for packets that came in here, as big-endian words; zero if it has none. */
  address4: column(Int32Array, MAX_INTERFACES),
  address6: column(Int32Array, 4 * MAX_INTERFACES),
  /** Zero while IPv6 is not enabled. */
  linkLocal: column(Int32Array, 4 * MAX_INTERFACES),
  /** The adjacency that leads to the interface's link-local neighbours. */
  linkAdjacency: column(Int32Array, MAX_INTERFACES),
  /** The node that takes the ICMP errors about packets with TRANSLATED. */
  translator4: column(Int32Array, 1),
  translator6: column(Int32Array, 1),
  /** A node plus one, or zero. */
  listeners4: column(Int32Array, LISTENER_SLOTS),
  listeners6: column(Int32Array, LISTENER_SLOTS),
  /** By UDP port: its listener checks the payload itself, so it takes IPv6 packets without a checksum. */
  isTunnelPort6: column(Uint8Array, 65536),
}));

/** Valid packets, before their lookup. */
export const unicastArcs: Readonly<Record<Family, Arc>> = {
  4: { name: "ip4-unicast", end: "ip4-lookup" },
  6: { name: "ip6-unicast", end: "ip6-lookup" },
};

/** Routed packets with their link header on. `meta.l3Start` is set. */
export const outputArcs: Readonly<Record<Family, Arc>> = {
  4: { name: "ip4-output", end: "interface-output" },
  6: { name: "ip6-output", end: "interface-output" },
};
