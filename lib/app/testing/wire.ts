/** A driver for tests, whose wire is two arrays. */
import { flag, option } from "../../cli/args.ts";
import { command } from "../../cli/command.ts";
import { macAddress, text } from "../../cli/values.ts";
import { GSO, initBuffer, meta, NO_BUFFER, PARTIAL_CHECKSUM, packetBytes } from "../../graph/buffer.ts";
import { defineInputNode, defineNode, type InputNode, type InternalNode, POLL, SLEEP } from "../../graph/node.ts";
import { createReceiver } from "../../net/interface/device-input.ts";
import { Interfaces, randomMac } from "../../net/interface/interfaces.ts";
import { deviceInputArc } from "../../net/interface/tables.ts";
import { defineFeature, type Feature } from "../../runtime/feature.ts";

/** A packet as a host with offloads sends it. The positions count from its first byte. */
export interface OffloadedPacket {
  readonly bytes: Uint8Array;
  readonly l3?: number;
  readonly l4?: number;
  readonly checksumOffset?: number;
  readonly segmentBytes?: number;
}

export interface SentPacket {
  /** Of the interface. */
  readonly index: number;
  readonly thread: number;
  readonly bytes: Buffer;
  readonly flags: number;
}

export class Wire {
  readonly incoming: (OffloadedPacket & { readonly index: number })[] = [];
  readonly outgoing: SentPacket[] = [];
  wake = (): void => {};

  receive(index: number, packets: readonly (Uint8Array | OffloadedPacket)[]): void {
    for (const packet of packets)
      this.incoming.push({ index, ...(packet instanceof Uint8Array ? { bytes: packet } : packet) });
    this.wake();
  }
}

function fill(buffer: number, index: number, packet: OffloadedPacket): void {
  const { bytes, l3 = 0, l4, checksumOffset = 0, segmentBytes = 0 } = packet;
  initBuffer(buffer, bytes.length, index);
  packetBytes(buffer).set(bytes);
  if (l4 === undefined) return;
  meta.flags[buffer] = PARTIAL_CHECKSUM | (segmentBytes ? GSO : 0);
  meta.l3Start[buffer] = meta.start[buffer] + l3;
  meta.l4Start[buffer] = meta.start[buffer] + l4;
  meta.checksumOffset[buffer] = checksumOffset;
  meta.segmentBytes[buffer] = segmentBytes;
}

function inputNodeOf(wire: Wire): InputNode {
  return defineInputNode({
    name: "test-input",
    startsArcs: [deviceInputArc],
    errors: { noBuffer: "no buffers" },
    create(thread, { index, errors }) {
      const { frame, allocator } = thread;
      const receive = createReceiver(thread);
      if (thread.index !== thread.workerCount) return () => SLEEP;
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
          fill(buffer, packet.index, packet);
          frame.buffers[count++] = buffer;
          byteCount += packet.bytes.length;
        }
        if (count > 0) receive(batch[0].index, count, byteCount);
        frame.emit(count);
        return wire.incoming.length > 0 ? POLL : SLEEP;
      };
    },
  });
}

function txNodeOf(wire: Wire): InternalNode {
  return defineNode({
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
}

export function testDriver(wire: Wire): Feature {
  const txNode = txNodeOf(wire);
  return defineFeature({
    name: "test-driver",
    description: "Interfaces for tests",
    nodes: [inputNodeOf(wire), txNode],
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
