/** A driver whose wire is two arrays. It uses only what any driver may. */
import { flag, option } from "../../lib/cli/args.ts";
import { command } from "../../lib/cli/command.ts";
import { macAddress, text } from "../../lib/cli/values.ts";
import { GSO, initBuffer, meta, NO_BUFFER, PARTIAL_CHECKSUM, packetBytes } from "../../lib/graph/buffer.ts";
import { defineInputNode, defineNode, POLL, SLEEP } from "../../lib/graph/node.ts";
import { createReceiver } from "../../lib/net/interface/device-input.ts";
import { Interfaces, randomMac } from "../../lib/net/interface/interfaces.ts";
import { deviceInputArc } from "../../lib/net/interface/tables.ts";
import { defineFeature } from "../../lib/runtime/feature.ts";

export class Wire {
  incoming = [];
  outgoing = [];
  wake = () => {};

  /** A packet is bytes, or `{ bytes, l3, l4, checksumOffset, segmentBytes }` for one with offloads. */
  receive(index, packets) {
    for (const packet of packets) this.incoming.push({ index, ...(packet.bytes ? packet : { bytes: packet }) });
    this.wake();
  }
}

function fill(buffer, { index, bytes, l3, l4, checksumOffset, segmentBytes }) {
  initBuffer(buffer, bytes.length, index);
  packetBytes(buffer).set(bytes);
  if (l4 === undefined) return;
  meta.flags[buffer] = PARTIAL_CHECKSUM | (segmentBytes ? GSO : 0);
  meta.l3Start[buffer] = meta.start[buffer] + l3;
  meta.l4Start[buffer] = meta.start[buffer] + l4;
  meta.checksumOffset[buffer] = checksumOffset;
  meta.segmentBytes[buffer] = segmentBytes;
}

export function testDriver(wire) {
  const inputNode = defineInputNode({
    name: "test-input",
    startsArcs: [deviceInputArc],
    errors: { noBuffer: "no buffers" },
    create(thread, { index, errors }) {
      const { frame, allocator } = thread;
      const receive = createReceiver(thread);
      if (thread.index < thread.threadCount - 1) return () => SLEEP;
      wire.wake = () => thread.schedule(index, POLL);
      return () => {
        const batch = wire.incoming.splice(0, frame.buffers.length);
        let count = 0;
        let byteCount = 0;
        for (const packet of batch) {
          const buffer = allocator.allocate(packet.bytes.length);
          if (buffer === NO_BUFFER) {
            frame.count(errors.noBuffer, 1);
            continue;
          }
          fill(buffer, packet);
          frame.buffers[count++] = buffer;
          byteCount += packet.bytes.length;
        }
        if (count > 0) receive(batch[0].index, count, byteCount);
        frame.emit(count);
        return wire.incoming.length > 0 ? POLL : SLEEP;
      };
    },
  });
  const txNode = defineNode({
    name: "test-tx",
    type: "template",
    create:
      ({ frame, index: thread }) =>
      (count) => {
        for (const buffer of frame.buffers.subarray(0, count)) {
          const bytes = Buffer.from(packetBytes(buffer));
          wire.outgoing.push({ index: frame.instance, thread, bytes, flags: meta.flags[buffer] });
        }
        frame.freeAll(count);
      },
  });
  return defineFeature({
    name: "test-driver",
    description: "Interfaces for tests",
    nodes: [inputNode, txNode],
    init(router) {
      router.cli.add([
        command("create test-interface", {
          summary: "Create an interface for tests.",
          isExtension: true,
          args: {
            name: text("<name>", 63),
            mac: option("mac", macAddress, "its address"),
            isTun: flag("tun", "with no Ethernet header"),
            hasOffloads: flag("offloads", "it takes GSO and partial checksums"),
          },
          run({ name, mac = randomMac(), isTun, hasOffloads }) {
            const device = { txNode, offloads: hasOffloads ? GSO | PARTIAL_CHECKSUM : 0 };
            router.get(Interfaces).create({ name, device, mac: isTun ? undefined : mac });
          },
        }),
      ]);
    },
  });
}
