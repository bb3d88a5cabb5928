import { dataStart, initBuffer, MAX_PACKET_BYTES, meta, NO_BUFFER } from "../../graph/buffer.ts";
import { FRAME_SIZE, MAX_WATCHES } from "../../graph/limits.ts";
import { defineInputNode, defineNode, type InputNode } from "../../graph/node.ts";
import { column, defineTables } from "../../graph/shared.ts";
import { serveQueues } from "../../net/interface/device-input.ts";
import {
  createTxFailure,
  describeIncoming,
  describeTransmitted,
  RX_REASONS,
  RxBatch,
  TX_REASONS,
} from "../../net/interface/linux-io.ts";
import { deviceInputArc, interfaceTables } from "../../net/interface/tables.ts";
import { restoreTag, writeVirtioHeader } from "../../net/interface/virtio-header.ts";
import { ARENA_ADDRESS, bytes, copyBytes, view, words } from "../../system/arena.ts";
import { Errno, errno, libc, pointer } from "../../system/libc.ts";
import { MessageBatch } from "../../system/message-batch.ts";
import * as socket from "../../system/packet-socket.ts";
import { HEADER_BYTES } from "../../wire/virtio.ts";

const { RING, Slot } = socket;

/** Each queue has a cache line of `rings`, since queues are served by different threads. */
export const RING_WORDS = 16;
/** The ring's arena offset. */
export const RING_START = 0;
export const RING_NEXT_SLOT = 1;

export const packetTables = defineTables("af-packet", () => ({
  rings: column(Int32Array, MAX_WATCHES * RING_WORDS),
}));

/** Takes the packet that overflowed its slot from the socket, and returns its length. */
function receiveOverflow(fd: number, address: number, capacity: number): number {
  const result = libc.recv(fd, pointer(address), HEADER_BYTES + capacity, 0);
  // A socket reports once, ahead of any packet, that its link has been down.
  if (result < 0 && errno() === Errno.ENETDOWN) return receiveOverflow(fd, address, capacity);
  return result - HEADER_BYTES;
}

function definePacketInput(name: string): InputNode {
  return defineInputNode({
    name,
    startsArcs: [deviceInputArc],
    errors: RX_REASONS,
    formatTrace: (record) => describeIncoming("af_packet", record),
    create(thread, { index, errors }) {
      const { allocator } = thread;
      const { queueFd } = thread.attach(interfaceTables);
      const { rings } = thread.attach(packetTables);
      const batch = new RxBatch(thread, errors);

      function readSlot(fd: number, slot: number, status: number): void {
        const length = view.getInt32(slot + Slot.LENGTH, true);
        const packet = slot + view.getUint16(slot + Slot.PACKET_OFFSET, true);
        const hasOverflowed = (status & socket.TP_STATUS_COPY) !== 0;
        const isWhole = hasOverflowed
          ? length <= MAX_PACKET_BYTES
          : length === view.getInt32(slot + Slot.CAPTURED, true);
        const isIncoming = bytes[slot + Slot.PACKET_TYPE] !== socket.PACKET_OUTGOING;
        const buffer = isIncoming && isWhole ? allocator.allocate(length) : NO_BUFFER;
        if (buffer === NO_BUFFER) {
          // The socket must stay in step with the ring. The header that this reads goes over its own copy.
          if (hasOverflowed) receiveOverflow(fd, ARENA_ADDRESS + packet - HEADER_BYTES, 0);
          if (isIncoming) batch.lose(isWhole ? errors.noBuffer : errors.truncated);
          return;
        }
        initBuffer(buffer, length, batch.interfaceIndex);
        if (!hasOverflowed) {
          copyBytes(dataStart(buffer), packet, length);
        } else if (receiveOverflow(fd, ARENA_ADDRESS + dataStart(buffer) - HEADER_BYTES, length) !== length) {
          allocator.free(buffer);
          batch.lose(errors.truncated);
          return;
        }
        if (status & socket.TP_STATUS_VLAN_VALID) {
          const type = view.getUint16(slot + Slot.VLAN_TYPE, true);
          restoreTag(packet - HEADER_BYTES, buffer, type, view.getUint16(slot + Slot.VLAN_CONTROL, true));
        }
        batch.add(buffer, packet - HEADER_BYTES);
      }

      return serveQueues(thread, index, (queue) => {
        const ring = queue * RING_WORDS;
        batch.begin(queue);
        while (batch.takeTurn()) {
          const slot = rings[ring + RING_START] + rings[ring + RING_NEXT_SLOT] * RING.frameBytes;
          const status = Atomics.load(words, (slot + Slot.STATUS) >> 2);
          if (!(status & socket.TP_STATUS_USER)) break;
          readSlot(queueFd[queue], slot, status);
          Atomics.store(words, (slot + Slot.STATUS) >> 2, socket.TP_STATUS_KERNEL);
          rings[ring + RING_NEXT_SLOT] = (rings[ring + RING_NEXT_SLOT] + 1) % RING.frames;
        }
        return batch.finish();
      });
    },
  });
}

export const afPacketInputNode = definePacketInput("af-packet-input");
/** For the devices of the `dpdk` section, so that `trace add dpdk-input` finds their packets. */
export const dpdkInputNode = definePacketInput("dpdk-input");

/** Sends straight from the buffers. A transmit ring would cost one more copy, and 64 KiB for every slot. */
export const packetTxNode = defineNode({
  name: "af-packet-tx",
  type: "template",
  errors: TX_REASONS,
  formatTrace: describeTransmitted,
  create(thread, { errors }) {
    const { frame } = thread;
    const { txFd } = thread.attach(interfaceTables);
    const messages = new MessageBatch(FRAME_SIZE);
    const fail = createTxFailure(thread, errors);
    return (count) => {
      for (let i = 0; i < count; i++) {
        const buffer = frame.buffers[i];
        messages.set(i, ARENA_ADDRESS + writeVirtioHeader(buffer), HEADER_BYTES + meta.length[buffer]);
      }
      messages.send(txFd[frame.instance], count, fail);
      frame.freeAll(count);
    };
  },
});
