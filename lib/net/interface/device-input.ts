/** What the input nodes of all drivers share. */
import { NO_FEATURES } from "../../graph/arcs.ts";
import { MAX_WATCHES } from "../../graph/limits.ts";
import { POLL, SLEEP } from "../../graph/node.ts";
import type { GraphThread } from "../../graph/thread.ts";
import { COUNTERS, deviceInputArc, interfaceTables, RX_BYTES, RX_MODES, RX_PACKETS } from "./tables.ts";

/**
 * Returns the function by which a node passes on the first `count` packets of the frame as received on one interface.
 * It counts them, and sets their targets. The node declares `startsArcs: [deviceInputArc]`.
 */
export function createReceiver(
  thread: GraphThread,
): (interfaceIndex: number, count: number, byteCount: number) => void {
  const { frame, taps } = thread;
  const { counters } = thread.attach(interfaceTables);
  const cursors = thread.arcCursors(deviceInputArc);
  const end = thread.nodeIndex(deviceInputArc.end);
  return (interfaceIndex, count, byteCount) => {
    counters[interfaceIndex * COUNTERS + RX_PACKETS] += count;
    counters[interfaceIndex * COUNTERS + RX_BYTES] += byteCount;
    taps.received?.(count);
    const cursor = cursors[interfaceIndex];
    if (cursor === NO_FEATURES) frame.sendAll(count, end);
    else for (let i = 0; i < count; i++) frame.enterArc(i, cursor);
  };
}

/** An adaptive queue starts to be polled once it has this many packets at a time, and stops when it has long had none. */
export const POLL_FROM_PACKETS = 10;
const POLL_FOR_SECONDS = 200e-6;

const POLLING = RX_MODES.indexOf("polling");
const ADAPTIVE = RX_MODES.indexOf("adaptive");

/**
 * Returns the function of an input node, which serves the node's receive queues on this thread by their modes.
 * `read` takes in what one queue has, and returns how many packets that was.
 * It sets `thread.ready[queue]` again if it may have left some, since epoll reports only new arrivals.
 */
export function serveQueues(thread: GraphThread, node: number, read: (queue: number) => number): () => number {
  const { queueNode, queueThread, queueMode } = thread.attach(interfaceTables);
  const { ready } = thread;
  const queues = new Int32Array(MAX_WATCHES);
  const pollUntil = new Float64Array(MAX_WATCHES);
  let queueCount = 0;
  thread.onReconfigure(() => {
    queueCount = 0;
    for (let queue = queueNode.indexOf(node + 1); queue >= 0; queue = queueNode.indexOf(node + 1, queue + 1)) {
      if (queueThread[queue] !== thread.index) continue;
      queues[queueCount++] = queue;
      ready[queue] = 1;
      pollUntil[queue] = queueMode[queue] === POLLING ? Infinity : 0;
    }
    thread.setWatchCount(node, queueCount);
  });
  return () => {
    const { now } = thread;
    let due = SLEEP;
    for (let i = 0; i < queueCount; i++) {
      const queue = queues[i];
      const isPolled = pollUntil[queue] > now;
      if (!isPolled && ready[queue] === 0) continue;
      ready[queue] = 0;
      const count = read(queue);
      if (queueMode[queue] === ADAPTIVE && count >= (isPolled ? 1 : POLL_FROM_PACKETS)) {
        pollUntil[queue] = now + POLL_FOR_SECONDS;
      }
      if (pollUntil[queue] > now || ready[queue] !== 0) due = POLL;
    }
    return due;
  };
}
