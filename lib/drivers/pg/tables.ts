/** What the generator's two planes share. */
import { MAX_INTERFACES } from "../../graph/limits.ts";
import { column, defineTables } from "../../graph/shared.ts";

export const MAX_STREAMS = 1024;

/** Adds a number below `span` to a field whose lowest value the template holds. */
export interface FieldEdit {
  /** The offset just past the field's last byte, and the bits of that byte that follow the field. */
  readonly end: number;
  readonly shift: number;
  readonly span: number;
  readonly isRandom: boolean;
  /** The sum can carry beyond the last four bytes. */
  readonly isWide: boolean;
}

/** Stores at `at` how many bytes the packet has from `from` on. */
export interface LengthEdit {
  readonly at: number;
  readonly from: number;
}

/** Completes a checksum, of which the part that all packets share was summed beforehand. */
export interface ChecksumEdit {
  readonly at: number;
  readonly constantSum: number;
  /** The offsets of the 16-bit words that differ between packets. */
  readonly varyingWords: readonly number[];
  /** Where sizes vary: the offset of the payload to sum. Otherwise zero. */
  readonly payloadFrom: number;
  /** Where sizes vary: the offset from which a pseudo-header counts its length. Otherwise zero. */
  readonly pseudoLengthFrom: number;
  /** What stands for a computed zero: 0xffff in UDP. */
  readonly zero: number;
}

export interface SizeRange {
  readonly min: number;
  readonly max: number;
  readonly isRandom: boolean;
}

export function formatSize({ min, max, isRandom }: SizeRange): string {
  return `${min}${isRandom ? "+" : "-"}${max}`;
}

/** Packets that are copies of one template, edited in this order. */
export interface TemplatePlan {
  readonly kind: "template";
  readonly size: SizeRange;
  readonly fields: readonly FieldEdit[];
  readonly lengths: readonly LengthEdit[];
  readonly checksums: readonly ChecksumEdit[];
}

/** Packets from a file. The data begins with the offset of each, and then that of their end. */
export interface ReplayPlan {
  readonly kind: "replay";
  readonly size: SizeRange;
  readonly packetCount: number;
}

export interface Offloads {
  readonly hasChecksums: boolean;
  /** The payload of each TCP segment, or zero without GSO. */
  readonly gsoBytes: number;
}

/** Where packets enter the graph. */
export interface Entry {
  readonly node: number;
  /** They take the way of packets from a device. If not, they go straight to the node. */
  readonly isReceived: boolean;
  readonly hasEthernet: boolean;
  readonly rxInterface: number;
  readonly txInterface: number;
  readonly arcCursor: number;
}

/** All that a thread needs to run a stream. */
export interface StreamPlan {
  readonly id: number;
  readonly thread: number;
  /** Zero for no limit, in both. */
  readonly limit: number;
  readonly rate: number;
  readonly maxFrame: number;
  /** The arena offset of the template, or of the replayed packets. */
  readonly data: number;
  readonly packets: TemplatePlan | ReplayPlan;
  readonly entry: Entry;
  readonly offloads: Offloads;
}

export const pgTables = defineTables("pg", () => ({
  // By stream.
  /** The offset of the StreamPlan's document while the stream runs. Its thread clears it at the limit. */
  plan: column(Int32Array, MAX_STREAMS),
  /** The packets since it was enabled. */
  sent: column(Float64Array, MAX_STREAMS),
  /** The packets since it was defined, which is what its ranges count. */
  serial: column(Float64Array, MAX_STREAMS),
  /** With a rate: when its next packet is due. */
  dueSeconds: column(Float64Array, MAX_STREAMS),

  // By interface.
  /** GSO packets reach it whole although it cannot segment them. */
  countsGso: column(Uint8Array, MAX_INTERFACES),
  /** The capture file, or zero. */
  captureFd: column(Int32Array, MAX_INTERFACES),
  /** How many more packets go into it, or NO_CAPTURE_LIMIT. */
  captureRoom: column(Int32Array, MAX_INTERFACES),

  /** The Unix time at which the router's clock read zero. */
  clockOrigin: column(Float64Array, 1),
}));

export const NO_CAPTURE_LIMIT = 0x7fffffff;
