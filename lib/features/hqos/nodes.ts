/** The three steps: any thread classifies, and the port's own thread enqueues and dequeues. */
import { meta, NO_BUFFER, TRACED } from "../../graph/buffer.ts";
import { CONSUMED } from "../../graph/frame.ts";
import { FRAME_SIZE } from "../../graph/limits.ts";
import { defineInputNode, defineNode, POLL, SLEEP } from "../../graph/node.ts";
import type { GraphThread } from "../../graph/thread.ts";
import { InterfaceNames } from "../../net/interface/names.ts";
import { COUNTERS, interfaceTables, TX_BYTES, TX_PACKETS } from "../../net/interface/tables.ts";
import { Classifier } from "./classifier.ts";
import { HAS_ROOM, QUEUE_FULL } from "./queues.ts";
import { Scheduler } from "./scheduler.ts";
import {
  DROPPED,
  hqosTables,
  MAX_PORTS,
  packetPlace,
  packetStamp,
  pipeAt,
  portMemoryAt,
  slotAt,
  subportAt,
} from "./tables.ts";

/** What one port may send in a pass, so that a long backlog does not hold up the thread's inputs. */
const MAX_FRAMES_PER_PASS = 4;

/** A thread's views of a port. */
interface Port {
  readonly serial: number;
  readonly owner: number;
  readonly pipes: number;
  readonly classifier: Classifier;
  readonly scheduler: Scheduler;
}

/** By port. It follows each reconfiguration. */
function portsOf(thread: GraphThread): readonly (Port | undefined)[] {
  const tables = thread.attach(hqosTables);
  const ports = Array.from({ length: MAX_PORTS }, (): Port | undefined => undefined);
  const open = (index: number): Port => {
    const shape = { subports: tables.subports[index], pipes: tables.pipes[index] };
    const memory = portMemoryAt(tables.offset[index], shape);
    return {
      serial: tables.serial[index],
      owner: tables.owner[index],
      pipes: shape.pipes,
      classifier: new Classifier(memory, tables, index),
      scheduler: new Scheduler(memory, shape, thread.allocator),
    };
  };
  thread.onReconfigure(() => {
    for (let index = 0; index < MAX_PORTS; index++) {
      const serial = tables.serial[index];
      if (serial !== (ports[index]?.serial ?? 0)) ports[index] = serial === 0 ? undefined : open(index);
    }
  });
  return ports;
}

const EXIT_REASONS = { codel: "CoDel drop", down: "interface is down" };

/** The function takes what `Scheduler.dequeue` returned for the port of `owner`, and returns the packet's target. */
function createExit(
  thread: GraphThread,
  errors: Readonly<Record<keyof typeof EXIT_REASONS, number>>,
): (result: number, owner: number) => number {
  const { frame, tracer } = thread;
  const { isUp, hardware, txNode, exitNode, counters } = thread.attach(interfaceTables);

  function countSent(interfaceIndex: number, buffer: number): void {
    counters[interfaceIndex * COUNTERS + TX_PACKETS]++;
    counters[interfaceIndex * COUNTERS + TX_BYTES] += meta.length[buffer];
  }

  return (result, owner) => {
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
    const { thread: threadOf } = thread.attach(hqosTables);
    const ports = portsOf(thread);
    const exit = createExit(thread, errors);
    let own: Port[] = [];
    thread.onReconfigure(() => {
      own = ports.flatMap((port, index) => (port && threadOf[index] === thread.index ? [port] : []));
    });

    function fillFrame({ scheduler, owner }: Port): number {
      for (let count = 0; count < FRAME_SIZE; count++) {
        const result = scheduler.dequeue();
        if (result === NO_BUFFER) return count;
        buffers[count] = Math.abs(result);
        targets[count] = exit(result, owner);
      }
      return FRAME_SIZE;
    }

    return () => {
      let due = SLEEP;
      for (let i = 0; i < own.length; i++) {
        const port = own[i];
        port.scheduler.advance(thread.now);
        for (let frames = 0, count = FRAME_SIZE; count === FRAME_SIZE && frames < MAX_FRAMES_PER_PASS; frames++) {
          count = fillFrame(port);
          frame.emit(count);
        }
        due = Math.min(due, port.scheduler.dueSeconds);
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
    const { portOf, thread: threadOf } = thread.attach(hqosTables);
    const ports = portsOf(thread);
    const exit = createExit(thread, errors);
    const dequeue = thread.nodeIndex(dequeueNode.name);

    function enqueue({ scheduler, owner, pipes }: Port, buffer: number): number {
      const { queues } = scheduler;
      const place = packetPlace[buffer];
      const pipe = subportAt(place) * pipes + pipeAt(place);
      const slot = slotAt(place);
      // A burst that is longer than its queue loses nothing as long as there is credit to make room.
      for (
        let room = queues.roomFor(buffer, pipe, slot);
        room !== HAS_ROOM;
        room = queues.roomFor(buffer, pipe, slot)
      ) {
        const result = scheduler.dequeue();
        if (result === NO_BUFFER) {
          queues.count(buffer, pipe, slot, DROPPED);
          return frame.reject(buffer, room === QUEUE_FULL ? errors.full : errors.overBudget);
        }
        frame.send(Math.abs(result), exit(result, owner));
      }
      scheduler.enqueue(buffer, subportAt(place), pipe, slot);
      return CONSUMED;
    }

    return (count) => {
      let advanced: Port | undefined;
      for (let i = 0; i < count; i++) {
        const buffer = buffers[i];
        const index = portOf[meta.txInterface[buffer]] - 1;
        const port = index < 0 ? undefined : ports[index];
        if (port === undefined || port.serial !== packetStamp[buffer]) {
          frame.drop(i, errors.flushed);
        } else if (thread.isRehearsal) {
          targets[i] = exit(buffer, port.owner);
        } else if (threadOf[index] !== thread.index) {
          targets[i] = handoff.send(threadOf[index], buffer, self) ? CONSUMED : frame.reject(buffer, errors.congestion);
        } else {
          if (port !== advanced) port.scheduler.advance(thread.now);
          advanced = port;
          targets[i] = enqueue(port, buffer);
        }
      }
      if (advanced) thread.schedule(dequeue, POLL);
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
    const { portOf } = thread.attach(hqosTables);
    const ports = portsOf(thread);
    return (count) => {
      for (let i = 0; i < count; i++) {
        const buffer = buffers[i];
        const port = ports[portOf[meta.txInterface[buffer]] - 1];
        packetPlace[buffer] = port ? port.classifier.classify(buffer) : 0;
        packetStamp[buffer] = port ? port.serial : 0;
      }
    };
  },
});
