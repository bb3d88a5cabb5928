import { scratchOf } from "../../graph/scratch.ts";
import type { GraphThread } from "../../graph/thread.ts";
import { kernel } from "../../system/arena.ts";
import { RecordTable } from "../../tables/records.ts";
import { l2Tables } from "./tables.ts";

/** A smaller table stays in the cache by itself. */
const LARGE_TABLE = 2048;

const fetchEntries = kernel<(frame: number, count: number, ...settings: number[]) => void>("fetchEntries");

/** Returns the function that gets the entries for one address of each frame on their way, before they are needed. */
export function createFetcher(thread: GraphThread, macOffset: number): (count: number) => void {
  const { ports, macs, buckets } = thread.attach(l2Tables);
  const table = new RecordTable(macs);
  const list = scratchOf(buckets, thread);
  return (count) => {
    if (table.size > LARGE_TABLE)
      fetchEntries(thread.frame.offset, count, ports.byteOffset, table.offset, macOffset, list);
  };
}
