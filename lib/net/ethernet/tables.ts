import { MAX_INTERFACES } from "../../graph/limits.ts";
import { column, defineTables } from "../../graph/shared.ts";
import { type HashShape, hashWords } from "../../tables/hash.ts";

/** From a parent's index and a `matchKey` to a sub-interface's index. */
export const SUBINTERFACES: HashShape = { keyWords: 2, maxEntries: MAX_INTERFACES };

/** In the place of a VLAN ID. */
export const ANY_VLAN = 4096;

/** How many tags a sub-interface names, and whether more may follow them. */
export const UNTAGGED = 0;
export const ONE_TAG = 1;
export const TWO_TAGS = 2;
export const ONE_OR_MORE = 3;
export const TWO_OR_MORE = 4;
export const DEFAULT = 5;

export function matchKey(kind: number, isDot1ad: boolean, outer: number, inner: number): number {
  return (kind << 27) | (isDot1ad ? 1 << 26 : 0) | (outer << 13) | inner;
}

export function vlanSlot(parent: number, id: number): number {
  return (parent << 12) | id;
}

export const ethernetTables = defineTables("ethernet", () => ({
  subinterfaces: column(Int32Array, hashWords(SUBINTERFACES)),
  /** The exact matches of one 802.1Q tag again, by `vlanSlot`. They are the usual kind, and this is quicker. */
  byVlan: column(Uint16Array, MAX_INTERFACES * ANY_VLAN),
  childCount: column(Uint16Array, MAX_INTERFACES),
  /** For each parent: the sub-interface that takes its untagged frames, or zero. */
  untagged: column(Int32Array, MAX_INTERFACES),
  /** The node that takes the whole frames which an interface receives, or zero for one that routes. */
  switchNode: column(Uint16Array, MAX_INTERFACES),
  /** For a loopback that leads into a bridge: the node that takes what it sends. Otherwise zero. */
  bridgeNode: column(Uint16Array, MAX_INTERFACES),
}));
