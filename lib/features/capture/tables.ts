/** What the two planes share about running captures. */
import { column, defineTables } from "../../graph/shared.ts";

/** `pcap trace`, the older `pcap rx trace` and `pcap tx trace`, and `pcap dispatch trace` can all run at once. */
export const SLOTS = ["trace", "rx", "tx", "dispatch"] as const;
export type Slot = (typeof SLOTS)[number];

export const POINTS = ["rx", "tx", "drop", "dispatch"] as const;
/** Where packets are taken. `dispatch` is before every node. */
export type Point = (typeof POINTS)[number];

export const ANY = -1;

export interface CapturePlan {
  readonly points: readonly Point[];
  /** The arena offset of the log. */
  readonly log: number;
  readonly snapBytes: number;
  readonly isFiltered: boolean;
  /** Each may be ANY. */
  readonly interfaceIndex: number;
  readonly error: number;
  /** For a sub-interface, which frames have not reached yet as they are received: its parent and its VLANs. */
  readonly hardwareIndex: number;
  readonly vlanIds: readonly number[];
  /** With `drop`: the arena offset of the ring of arrivals. */
  readonly arrivals: number;
}

export const captureTables = defineTables("capture", () => ({
  /** By slot: the offset of the CapturePlan's document, or zero. */
  plans: column(Int32Array, SLOTS.length),
}));
