/** What `ip4-input` and `ip6-input` share. */
import { arcTables, NO_FEATURES } from "../../graph/arcs.ts";
import { meta, PARTIAL_CHECKSUM } from "../../graph/buffer.ts";
import type { GraphThread } from "../../graph/thread.ts";
import { kernel } from "../../system/arena.ts";
import type { Family } from "../../wire/address.ts";
import { COUNTERS, IP4_PACKETS, IP6_PACKETS, interfaceTables } from "../interface/tables.ts";
import { ipTables, unicastArcs } from "./tables.ts";

export const VALID = -1;

type TakePlain = (frame: number, from: number, count: number, ...settings: number[]) => number;
const takePlain4 = kernel<TakePlain>("takePlainIp4");
const takePlain6 = kernel<TakePlain>("takePlainIp6");

/** Returns the node's function. `examine` gets what the kernel leaves, and returns VALID or the packet's target. */
export function createInput(
  thread: GraphThread,
  family: Family,
  examine: (buffer: number) => number,
): (count: number) => void {
  const { frame } = thread;
  const { buffers, targets, offset } = frame;
  const fibOf = thread.attach(ipTables)[`fibOf${family}`];
  const { counters } = thread.attach(interfaceTables);
  const { chains } = thread.attach(arcTables);
  const cursors = thread.arcCursors(unicastArcs[family]);
  const lookup = thread.nodeIndex(unicastArcs[family].end);
  const counter = family === 4 ? IP4_PACKETS : IP6_PACKETS;
  return (count) => {
    for (let i = 0; i < count; ) {
      const buffer = buffers[i];
      const from = meta.rxInterface[buffer];
      const cursor = cursors[from];
      const first = cursor === NO_FEATURES ? lookup : chains[cursor];
      let end =
        family === 4
          ? takePlain4(offset, i, count, from, fibOf[from], first, cursor + 1)
          : takePlain6(offset, i, count, from, fibOf[from], first, cursor + 1);
      if (end === i) {
        meta.fib[buffer] = fibOf[from];
        meta.arcCursor[buffer] = cursor + 1;
        const verdict = examine(buffer);
        targets[end++] = verdict === VALID ? first : verdict;
      }
      counters[from * COUNTERS + counter] += end - i;
      i = end;
    }
  };
}

/**
 * Cuts off the link's padding. Returns false for a packet whose checksum is still to be computed,
 * since its sender pads nothing, and the driver vouched for its header positions at the full length.
 */
export function trimTo(buffer: number, length: number): boolean {
  if (meta.length[buffer] !== length && meta.flags[buffer] & PARTIAL_CHECKSUM) return false;
  meta.length[buffer] = length;
  return true;
}
