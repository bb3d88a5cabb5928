/** The three steps: any thread classifies, and the port's own thread enqueues and dequeues. */
import { meta, NO_BUFFER, TRACED } from "../../graph/buffer.ts";
import { CONSUMED } from "../../graph/frame.ts";
import { FRAME_SIZE } from "../../graph/limits.ts";
import { defineInputNode, defineNode, POLL, SLEEP } from "../../graph/node.ts";
import type { GraphThread } from "../../graph/thread.ts";
import { InterfaceNames } from "../../net/interface/names.ts";
import { COUNTERS, interfaceTables, TX_BYTES, TX_PACKETS } from "../../net/interface/tables.ts";
import { classify } from "./classifier.ts";
import { countPacket, HAS_ROOM, QUEUE_FULL, roomFor } from "./queues.ts";
import { DROPPED, NOBODY, PortRecord, pipeOf, queueOf } from "./records.ts";
import { advanceTo, dequeue, dueSeconds, enqueue } from "./scheduler.ts";
import { hqosTables, packetPlace, packetStamp, pipeAt, slotAt, subportAt } from "./tables.ts";

/** What one port may send in a pass, so that a long backlog does not hold up the thread's inputs. */
const MAX_FRAMES_PER_PASS = 4;

const EXIT_REASONS = { codel: "CoDel drop", down: "interface is down" };

/** The function takes what `dequeue` returned, and returns the packet's target. */
function createExit(
  thread: GraphThread,
  errors: Readonly<Record<keyof typeof EXIT_REASONS, number>>,
): (port: number, result: number) => number {
  const { frame, tracer } = thread;
  const { isUp, hardware, txNode, exitNode, counters } = thread.attach(interfaceTables);

  function countSent(interfaceIndex: number, buffer: number): void {
    counters[interfaceIndex * COUNTERS + TX_PACKETS]++;
    counters[interfaceIndex * COUNTERS + TX_BYTES] += meta.length[buffer];
  }

  return (port, result) => {
    const owner = PortRecord.owner[port];
    const buffer = Math.abs(result);
    const sender = meta.txInterface[buffer];
    const device = hardware[owner];
    if (meta.flags[buffer] & TRACED) tracer.isActive = true;
    if (result < 0) return frame.reject(buffer, errors.codel);
    if (!isUp[sender] || hardware[sender] !== device) return frame.reject(buffer, errors.down);
    if (sender !== device) countSent(sender, buffer);
    // A sub-interface's own scheduler feeds that of its parent.
    if (owner !== device && exitNode[device] !== txNode[device]) {
      meta.txInterface[buffer] = device;
      return exitNode[device];
    }
    countSent(device, buffer);
    return txNode[device];
  };
}

export const dequeueNode = defineInputNode({
  name: "hqos-dequeue",
  type: "pre-input",
  errors: EXIT_REASONS,
  formatTrace: ({ meta: { txInterface } }, services) => [services.get(InterfaceNames).nameOf(txInterface)],
  create(thread, { errors }) {
    const { frame } = thread;
    const { buffers, targets } = frame;
    const { ports } = thread.attach(hqosTables);
    const exit = createExit(thread, errors);
    let own = ports.slice(0, 0);
    thread.onReconfigure(() => {
      own = ports.filter((port) => port !== NOBODY && PortRecord.thread[port] === thread.index);
    });

    function fillFrame(port: number): number {
      for (let count = 0; count < FRAME_SIZE; count++) {
        const result = dequeue(port);
        if (result === NO_BUFFER) return count;
        buffers[count] = Math.abs(result);
        targets[count] = exit(port, result);
      }
      return FRAME_SIZE;
    }

    return () => {
      let due = SLEEP;
      for (let i = 0; i < own.length; i++) {
        advanceTo(own[i], thread.now);
        for (let frames = 0, count = FRAME_SIZE; count === FRAME_SIZE && frames < MAX_FRAMES_PER_PASS; frames++) {
          count = fillFrame(own[i]);
          frame.emit(count);
        }
        due = Math.min(due, dueSeconds(own[i]));
      }
      return due;
    };
  },
});

export const enqueueNode = defineNode({
  name: "hqos-enqueue",
  errors: {
    full: "queue full",
    overBudget: "buffer budget used up",
    congestion: "congestion drop",
    flushed: "scheduler was disabled or resized",
    ...EXIT_REASONS,
  },
  formatTrace: ({ meta: { txInterface } }, services) => [services.get(InterfaceNames).nameOf(txInterface)],
  create(thread, { index: self, errors }) {
    const { frame, handoff } = thread;
    const { buffers, targets } = frame;
    const { portOf } = thread.attach(hqosTables);
    const exit = createExit(thread, errors);
    const dequeueIndex = thread.nodeIndex(dequeueNode.name);

    function admit(port: number, buffer: number): number {
      const place = packetPlace[buffer];
      const pipe = pipeOf(port, subportAt(place) * PortRecord.pipes[port] + pipeAt(place));
      const slot = slotAt(place);
      for (;;) {
        const room = roomFor(port, pipe, slot, buffer);
        if (room === HAS_ROOM) break;
        // A burst that is longer than its queue loses nothing as long as there is credit to make room.
        const result = dequeue(port);
        if (result === NO_BUFFER) {
          countPacket(queueOf(port, pipe, slot), DROPPED, buffer);
          return frame.reject(buffer, room === QUEUE_FULL ? errors.full : errors.overBudget);
        }
        frame.send(Math.abs(result), exit(port, result));
      }
      enqueue(port, pipe, slot, buffer);
      return CONSUMED;
    }

    return (count) => {
      let advanced = NOBODY;
      for (let i = 0; i < count; i++) {
        const buffer = buffers[i];
        const port = portOf[meta.txInterface[buffer]];
        if (port === NOBODY || PortRecord.serial[port] !== packetStamp[buffer]) {
          frame.drop(i, errors.flushed);
        } else if (thread.isRehearsal) {
          targets[i] = exit(port, buffer);
        } else if (PortRecord.thread[port] !== thread.index) {
          if (handoff.send(PortRecord.thread[port], buffer, self)) targets[i] = CONSUMED;
          else frame.drop(i, errors.congestion);
        } else {
          if (port !== advanced) advanceTo(port, thread.now);
          advanced = port;
          targets[i] = admit(port, buffer);
        }
      }
      if (advanced !== NOBODY) thread.schedule(dequeueIndex, POLL);
    };
  },
});

export const classifyNode = defineNode({
  name: "hqos-classify",
  next: { enqueue: enqueueNode.name },
  traceOnExit: true,
  formatTrace({ meta: { txInterface, fib: place } }, services) {
    const queue = `tc ${slotAt(place) >> 2} queue ${slotAt(place) & 3}`;
    return [
      `${services.get(InterfaceNames).nameOf(txInterface)} subport ${subportAt(place)} pipe ${pipeAt(place)} ${queue}`,
    ];
  },
  create(thread) {
    const { buffers } = thread.frame;
    const { portOf, trie4, trie6 } = thread.attach(hqosTables);
    return (count) => {
      for (let i = 0; i < count; i++) {
        const buffer = buffers[i];
        const port = portOf[meta.txInterface[buffer]];
        packetPlace[buffer] = port === NOBODY ? 0 : classify(port, buffer, trie4, trie6);
        packetStamp[buffer] = port === NOBODY ? 0 : PortRecord.serial[port];
      }
    };
  },
});
