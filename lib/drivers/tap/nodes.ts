import { dataStart, initBuffer, MAX_PACKET_BYTES, meta, NO_BUFFER } from "../../graph/buffer.ts";
import { defineInputNode, defineNode } from "../../graph/node.ts";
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
import { writeVirtioHeader } from "../../net/interface/virtio-header.ts";
import { ARENA_ADDRESS, copyBytes } from "../../system/arena.ts";
import { errno, libc, pointer } from "../../system/libc.ts";
import { HEADER_BYTES } from "../../wire/virtio.ts";

/** A larger packet stays in the buffer that it was read into, because copying it would cost more than it saves. */
const MAX_COPIED_BYTES = 10240;

export const tapInputNode = defineInputNode({
  name: "tap-input",
  startsArcs: [deviceInputArc],
  errors: RX_REASONS,
  formatTrace: (record) => describeIncoming("tap", record),
  create(thread, { index, errors }) {
    const { allocator } = thread;
    const { queueFd } = thread.attach(interfaceTables);
    const batch = new RxBatch(thread, errors);
    const wastebasket = new Uint8Array(HEADER_BYTES);

    /** Returns a buffer of the right size class with the packet and its header, and frees `landing` if it is not. */
    function shrink(landing: number, length: number): number {
      const fitting = length <= MAX_COPIED_BYTES ? allocator.allocate(length) : NO_BUFFER;
      if (fitting === NO_BUFFER) return landing;
      copyBytes(dataStart(fitting) - HEADER_BYTES, dataStart(landing) - HEADER_BYTES, HEADER_BYTES + length);
      allocator.free(landing);
      return fitting;
    }

    /** Returns false if the queue was empty. Only reading a packet tells its size, so it lands in the largest buffer. */
    function readPacket(fd: number): boolean {
      const large = allocator.allocate(MAX_PACKET_BYTES);
      const capacity = large === NO_BUFFER ? allocator.smallBytes : MAX_PACKET_BYTES;
      const landing = large === NO_BUFFER ? allocator.allocate(capacity) : large;
      if (landing === NO_BUFFER) return discardPacket(fd);
      const address = pointer(ARENA_ADDRESS + dataStart(landing) - HEADER_BYTES);
      const length = libc.read(fd, address, HEADER_BYTES + capacity) - HEADER_BYTES;
      if (length < 0 || length === capacity) {
        allocator.free(landing);
        if (length === capacity) batch.lose(large === NO_BUFFER ? errors.noBuffer : errors.truncated);
        return length >= 0;
      }
      const buffer = shrink(landing, length);
      initBuffer(buffer, length, batch.interfaceIndex);
      batch.add(buffer, dataStart(buffer) - HEADER_BYTES);
      return true;
    }

    function discardPacket(fd: number): boolean {
      if (libc.read(fd, wastebasket, wastebasket.length) < 0) return false;
      batch.lose(errors.noBuffer);
      return true;
    }

    return serveQueues(thread, index, (queue) => {
      batch.begin(queue);
      while (batch.takeTurn() && readPacket(queueFd[queue]));
      return batch.finish();
    });
  },
});

export const tapTxNode = defineNode({
  name: "tap-tx",
  type: "template",
  errors: TX_REASONS,
  formatTrace: describeTransmitted,
  create(thread, { errors }) {
    const { frame } = thread;
    const { txFd } = thread.attach(interfaceTables);
    const fail = createTxFailure(thread, errors);
    return (count) => {
      const fd = txFd[frame.instance];
      for (let i = 0; i < count; i++) {
        const buffer = frame.buffers[i];
        const address = pointer(ARENA_ADDRESS + writeVirtioHeader(buffer));
        if (libc.write(fd, address, HEADER_BYTES + meta.length[buffer]) < 0) fail(errno());
      }
      frame.freeAll(count);
    };
  },
});
