import { MAX_INTERFACES } from "../../graph/limits.ts";
import { column, defineTables } from "../../graph/shared.ts";
import { TUNNEL_WORDS } from "../../net/tunnel/tunnel.ts";
import { type HashShape, hashWords } from "../../tables/hash.ts";

/** From the outer table, with the family in its high half, and a received packet's two addresses, to the interface. */
export const ENDPOINTS: HashShape = { keyWords: 9, maxEntries: MAX_INTERFACES };

export function endpointScope(family: number, tableIndex: number): number {
  return (family << 16) | tableIndex;
}

export const ipipTables = defineTables("ipip", () => ({
  /** By interface. */
  tunnels: column(Int32Array, MAX_INTERFACES * TUNNEL_WORDS),
  /** By interface: the node that takes its inner packets and encapsulates them itself, or zero. */
  protector: column(Uint16Array, MAX_INTERFACES),
  endpoints: column(Int32Array, hashWords(ENDPOINTS)),
}));
