/** Sending packets straight to a node, with the metadata that the nodes before it would have left. */
import { endOf, meta } from "../../graph/buffer.ts";
import type { GraphThread } from "../../graph/thread.ts";
import { ipTables } from "../../net/ip/tables.ts";
import { view } from "../../system/arena.ts";
import { findUpperLayer, UpperLayer, versionOf } from "../../wire/ip.ts";
import type { Entry } from "./tables.ts";

/** `error` is what a packet is counted under if the node drops it without a reason of its own. */
export function createInjector(thread: GraphThread, error: number): (entry: Entry, count: number) => void {
  const { frame } = thread;
  const { fibOf4, fibOf6 } = thread.attach(ipTables);
  const upper = new UpperLayer();
  return (entry, count) => {
    for (let i = 0; i < count; i++) {
      const buffer = frame.buffers[i];
      const start = meta.start[buffer];
      meta.txInterface[buffer] = entry.txInterface;
      meta.fib[buffer] = (versionOf(view, start) === 6 ? fibOf6 : fibOf4)[meta.rxInterface[buffer]];
      meta.adjacency[buffer] = 0;
      meta.flowHash[buffer] = 0;
      meta.arcCursor[buffer] = entry.arcCursor;
      meta.l2Start[buffer] = start;
      meta.l3Start[buffer] = start;
      meta.l4Start[buffer] =
        !entry.hasEthernet && findUpperLayer(view, start, endOf(buffer), upper) ? upper.start : start;
      meta.argument0[buffer] = 0;
      meta.argument1[buffer] = 0;
      frame.blame(buffer, error);
      frame.targets[i] = entry.node;
    }
  };
}
