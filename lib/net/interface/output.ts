/** The way out: to an interface's output node, and from there to its driver; or to be dropped. */
import { arcTables, followChain, NO_FEATURES } from "../../graph/arcs.ts";
import { GSO, meta, PARTIAL_CHECKSUM } from "../../graph/buffer.ts";
import { ERROR_DROP } from "../../graph/core-nodes.ts";
import { CONSUMED } from "../../graph/frame.ts";
import { defineNode, type TraceRecord } from "../../graph/node.ts";
import type { Services } from "../../graph/services.ts";
import { kernel } from "../../system/arena.ts";
import { hex } from "../../text/format.ts";
import { describeEthernet, describeIp } from "../../wire/describe.ts";
import { InterfaceNames } from "./names.ts";
import { completeChecksum, segment } from "./offload.ts";
import { COUNTERS, DROPS, interfaceOutputArc, interfaceTables, TX_BYTES, TX_PACKETS } from "./tables.ts";

const sumPlainOutput =
  kernel<(frame: number, count: number, txInterface: number, flags: number) => number>("sumPlainOutput");

/** The headers of a packet that is ready for its interface. */
export function describeOutgoing({ meta, data }: TraceRecord, services: Services): string[] {
  return services.get(InterfaceNames).isEthernet(meta.txInterface) ? describeEthernet(data) : describeIp(data);
}

/** Each device has one, which its sub-interfaces share. */
export const outputNode = defineNode({
  name: "output",
  type: "template",
  startsArcs: [interfaceOutputArc],
  namesErrorsByText: true,
  errors: { down: "interface is down", noBuffer: "no buffers to segment GSO" },
  formatTrace: (record, services) => [
    `${services.get(InterfaceNames).nameOf(record.meta.txInterface)} flags 0x${hex(record.meta.flags, 8)}`,
    ...describeOutgoing(record, services),
  ],
  create(thread, { errors }) {
    const { frame, allocator } = thread;
    const { buffers, targets } = frame;
    const { isUp, hardware, txNode, exitNode, unsupportedOffloads, counters } = thread.attach(interfaceTables);
    const { chains } = thread.attach(arcTables);
    const cursors = thread.arcCursors(interfaceOutputArc);

    function add(interfaceIndex: number, packets: number, byteCount: number): void {
      counters[interfaceIndex * COUNTERS + TX_PACKETS] += packets;
      counters[interfaceIndex * COUNTERS + TX_BYTES] += byteCount;
    }

    /** Packets that go to a scheduler are counted as they leave it. */
    function countSent(interfaceIndex: number, packets: number, byteCount: number): void {
      const device = frame.instance;
      if (exitNode[interfaceIndex] !== txNode[device]) return;
      add(device, packets, byteCount);
      if (interfaceIndex !== device) add(interfaceIndex, packets, byteCount);
    }

    function sendOne(buffer: number): void {
      const device = frame.instance;
      const interfaceIndex = meta.txInterface[buffer];
      if (meta.flags[buffer] & unsupportedOffloads[device] & PARTIAL_CHECKSUM) completeChecksum(buffer);
      countSent(interfaceIndex, 1, meta.length[buffer]);
      const cursor = cursors[interfaceIndex];
      frame.send(buffer, cursor === NO_FEATURES ? exitNode[interfaceIndex] : followChain(chains, buffer, cursor));
    }

    /** Every packet goes through `frame.send`, so that segments keep their place among the others. */
    function sendEach(count: number): void {
      for (let i = 0; i < count; i++) {
        const buffer = buffers[i];
        const interfaceIndex = meta.txInterface[buffer];
        targets[i] = CONSUMED;
        if (!isUp[interfaceIndex] || hardware[interfaceIndex] !== frame.instance) frame.drop(i, errors.down);
        else if (!(meta.flags[buffer] & unsupportedOffloads[interfaceIndex] & GSO)) sendOne(buffer);
        else if (segment(buffer, allocator, sendOne)) allocator.free(buffer);
        else frame.drop(i, errors.noBuffer);
      }
    }

    return (count) => {
      const device = frame.instance;
      const to = meta.txInterface[buffers[0]];
      const isOpen = isUp[to] && hardware[to] === device && cursors[to] === NO_FEATURES;
      const byteCount = isOpen ? sumPlainOutput(frame.offset, count, to, unsupportedOffloads[to]) : -1;
      if (byteCount < 0) {
        sendEach(count);
      } else {
        countSent(to, count, byteCount);
        frame.sendAll(count, exitNode[to]);
      }
    };
  },
});

function dispatchNode(name: string, column: "outputNode" | "exitNode"): ReturnType<typeof defineNode> {
  return defineNode({
    name,
    errors: { down: "interface is down" },
    formatTrace: ({ meta }, services) => [services.get(InterfaceNames).nameOf(meta.txInterface)],
    create(thread, { errors }) {
      const { frame } = thread;
      const { isUp, [column]: nodes } = thread.attach(interfaceTables);
      return (count) => {
        for (let i = 0; i < count; i++) {
          const interfaceIndex = meta.txInterface[frame.buffers[i]];
          if (isUp[interfaceIndex]) frame.targets[i] = nodes[interfaceIndex];
          else frame.drop(i, errors.down);
        }
      };
    },
  });
}

/** Takes whole frames for any interface, by `meta.txInterface`. */
export const interfaceOutputNode = dispatchNode("interface-output", "outputNode");
export const outputArcEndNode = dispatchNode(interfaceOutputArc.end, "exitNode");

export const errorDropNode = defineNode({
  name: ERROR_DROP,
  next: { drop: "drop" },
  formatTrace: ({ meta }, services) => [`rx:${services.get(InterfaceNames).nameOf(meta.rxInterface)}`],
  create(thread) {
    const { buffers } = thread.frame;
    const { counters, hardware } = thread.attach(interfaceTables);
    return (count) => {
      for (let i = 0; i < count; i++) {
        const interfaceIndex = meta.rxInterface[buffers[i]];
        counters[interfaceIndex * COUNTERS + DROPS]++;
        if (hardware[interfaceIndex] !== interfaceIndex) counters[hardware[interfaceIndex] * COUNTERS + DROPS]++;
      }
    };
  },
});
