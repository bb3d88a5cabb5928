/** Packets are copied in and out by kernels, the only code that may touch a peer's memory. */
import { dataStart, initBuffer, MAX_PACKET_BYTES, meta, NO_BUFFER } from "../../graph/buffer.ts";
import { FRAME_SIZE } from "../../graph/limits.ts";
import { defineInputNode, defineNode } from "../../graph/node.ts";
import { createReceiver, POLL_FROM_PACKETS, serveQueues } from "../../net/interface/device-input.ts";
import { describeIncoming } from "../../net/interface/linux-io.ts";
import { describeOutgoing } from "../../net/interface/output.ts";
import {
  COUNTERS,
  DROPS,
  deviceInputArc,
  interfaceTables,
  RX_MODES,
  RX_NO_BUFFER,
  TX_ERRORS,
} from "../../net/interface/tables.ts";
import { kernel, words } from "../../system/arena.ts";
import { signalEventCounter } from "../../system/event-counter.ts";
import { lock, unlock } from "../../system/lock.ts";
import { LINK, memifTables, noteTrap, publishSlots, RING, rxRing, txRing } from "./tables.ts";

const countSlots = kernel<(ring: number) => number>("countSlots");
const setRingFlags = kernel<(ring: number, flags: number) => void>("setRingFlags");
const takeWhole =
  kernel<
    (ring: number, frame: number, position: number, count: number, capacity: number, rxInterface: number) => number
  >("takeWhole");
const measureChain = kernel<(ring: number) => number>("measureChain");
const takeChain = kernel<(ring: number, to: number, length: number) => number>("takeChain");
const putPackets = kernel<(ring: number, frame: number, count: number) => number>("putPackets");

const POLLING = RX_MODES.indexOf("polling");
const ADAPTIVE = RX_MODES.indexOf("adaptive");

export const memifInputNode = defineInputNode({
  name: "memif-input",
  startsArcs: [deviceInputArc],
  errors: { noBuffer: "no buffers", tooLong: "packet too long", badDescriptor: "bad descriptor" },
  formatTrace: (record) => describeIncoming("memif", record),
  create(thread, { index, errors }) {
    const { frame, allocator, ready, tracer } = thread;
    const { buffers } = frame;
    const { counters, queueInterface, queueNumber, queueMode } = thread.attach(interfaceTables);
    const { links } = thread.attach(memifTables);
    const receive = createReceiver(thread);

    /** Takes a packet of any size, or drops it. Returns whether the frame's buffer at `position` now holds it. */
    function takeLarge(ring: number, length: number, position: number, isRoom: boolean, rxInterface: number): boolean {
      const buffer = isRoom ? allocator.allocate(length) : NO_BUFFER;
      if (buffer === NO_BUFFER) {
        const isTooLong = length > MAX_PACKET_BYTES;
        frame.count(isTooLong ? errors.tooLong : errors.noBuffer, 1);
        counters[rxInterface * COUNTERS + (isTooLong ? DROPS : RX_NO_BUFFER)]++;
        takeChain(ring << 2, 0, length);
        return false;
      }
      allocator.free(buffers[position]);
      buffers[position] = buffer;
      initBuffer(buffer, length, rxInterface);
      return takeChain(ring << 2, dataStart(buffer), length) !== 0;
    }

    /** Fills up to `room` of the frame's buffers, and returns how many. */
    function fill(queue: number, ring: number, room: number): number {
      const rxInterface = queueInterface[queue];
      let count = 0;
      // Losses use up turns too, so that a flood of them cannot hold the thread.
      for (let turn = 0; turn < FRAME_SIZE; turn++) {
        count = takeWhole(ring << 2, frame.offset, count, room, allocator.smallBytes, rxInterface);
        if (count === room && room > 0) break;
        const length = measureChain(ring << 2);
        if (length < 0) return count;
        if (takeLarge(ring, length, count, count < room, rxInterface)) count++;
      }
      if (words[ring + RING.slotsLeft] > 0) ready[queue] = 1;
      return count;
    }

    /** Tells the peer whether to spare its interrupts. */
    function maskInterrupts(queue: number, ring: number, count: number): void {
      const isMasked =
        queueMode[queue] === POLLING || (queueMode[queue] === ADAPTIVE && count >= POLL_FROM_PACKETS) ? 1 : 0;
      const wasMasked = words[ring + RING.isMasked];
      if (isMasked !== wasMasked) setRingFlags(ring << 2, isMasked);
      words[ring + RING.isMasked] = isMasked;
      // What came while the mask was set has had no interrupt.
      if (isMasked | wasMasked) ready[queue] = 1;
    }

    return serveQueues(thread, index, (queue) => {
      const link = links[queueInterface[queue]];
      if (link === 0 || words[link + LINK.fault] !== 0) return 0;
      const ring = rxRing(link, queueNumber[queue]);
      let room = 0;
      let count = 0;
      words[ring + RING.byteCount] = 0;
      try {
        const slots = countSlots(ring << 2);
        if (slots > 0) {
          room = allocator.allocateMany(buffers, Math.min(slots, FRAME_SIZE), allocator.smallBytes);
          count = fill(queue, ring, room);
          publishSlots(ring << 2);
        }
        maskInterrupts(queue, ring, count);
      } catch (error) {
        noteTrap(ring, error);
      }
      if (words[link + LINK.fault] !== 0) frame.count(errors.badDescriptor, 1);
      for (let i = count; i < room; i++) allocator.free(buffers[i]);
      if (count === 0) return 0;
      if (tracer.isWanted(index)) for (let i = 0; i < count; i++) meta.argument0[buffers[i]] = queueNumber[queue];
      receive(queueInterface[queue], count, words[ring + RING.byteCount]);
      frame.emit(count);
      return count;
    });
  },
});

export const memifTxNode = defineNode({
  name: "memif-tx",
  type: "template",
  errors: { noFreeSlots: "no free tx slots", down: "link is down" },
  formatTrace: describeOutgoing,
  create(thread, { errors }) {
    const { frame } = thread;
    const { counters } = thread.attach(interfaceTables);
    const { links } = thread.attach(memifTables);

    /** Returns how many packets went out. Threads share a ring when there are fewer rings than threads. */
    function transmit(ring: number, count: number): number {
      let sent = 0;
      let wantsInterrupt = false;
      lock(words, ring + RING.lock);
      try {
        if (countSlots(ring << 2) > 0) sent = putPackets(ring << 2, frame.offset, count);
        wantsInterrupt = sent > 0 && publishSlots(ring << 2) !== 0;
        if (wantsInterrupt) words[ring + RING.interrupts]++;
      } catch (error) {
        noteTrap(ring, error);
      } finally {
        unlock(words, ring + RING.lock);
      }
      if (wantsInterrupt) signalEventCounter(words[ring + RING.eventFd]);
      return sent;
    }

    const isUp = (link: number): boolean => link !== 0 && words[link + LINK.fault] === 0;

    return (count) => {
      const link = links[frame.instance];
      const sent = isUp(link) ? transmit(txRing(link, thread.index % words[link + LINK.txRingCount]), count) : 0;
      if (sent < count) {
        frame.count(isUp(link) ? errors.noFreeSlots : errors.down, count - sent);
        counters[frame.instance * COUNTERS + TX_ERRORS] += count - sent;
      }
      frame.freeAll(count);
    };
  },
});
