/** A generator interface's transmit node. It frees the packets, after writing them to the capture file if there is one. */
import { GSO, meta, PARTIAL_CHECKSUM } from "../../graph/buffer.ts";
import { FRAME_SIZE } from "../../graph/limits.ts";
import { defineNode } from "../../graph/node.ts";
import { completeChecksum } from "../../net/interface/offload.ts";
import { describeOutgoing } from "../../net/interface/output.ts";
import { ARENA_ADDRESS } from "../../system/arena.ts";
import { addressOf, libc, storeAddress } from "../../system/libc.ts";
import { indent } from "../../text/format.ts";
import { viewOf } from "../../wire/bytes.ts";
import { RECORD_HEADER_BYTES, writeRecordHeader } from "../../wire/pcap.ts";
import { describeBuffer } from "./describe.ts";
import { NO_CAPTURE_LIMIT, pgTables } from "./tables.ts";

const IOVEC_WORDS = 4;

/** One system call for a frame, so that the records of several threads never mix. It returns whether all was written. */
function createRecordWriter(buffers: Int32Array): (fd: number, count: number, unixSeconds: number) => boolean {
  const headers = new Uint8Array(FRAME_SIZE * RECORD_HEADER_BYTES);
  const headersAddress = addressOf(headers);
  const headersView = viewOf(headers);
  const iovecs = new Int32Array(2 * FRAME_SIZE * IOVEC_WORDS);
  function point(iovec: number, address: number, length: number): number {
    storeAddress(iovecs, iovec * IOVEC_WORDS, address);
    iovecs[iovec * IOVEC_WORDS + 2] = length;
    return length;
  }
  return (fd, count, unixSeconds) => {
    let byteCount = 0;
    for (let i = 0; i < count; i++) {
      const buffer = buffers[i];
      const length = meta.length[buffer];
      // The file shows the wire, by which time the device has done its part.
      if (meta.flags[buffer] & PARTIAL_CHECKSUM) completeChecksum(buffer);
      writeRecordHeader(headersView, i * RECORD_HEADER_BYTES, unixSeconds, length, length);
      byteCount += point(2 * i, headersAddress + i * RECORD_HEADER_BYTES, RECORD_HEADER_BYTES);
      byteCount += point(2 * i + 1, ARENA_ADDRESS + meta.start[buffer], length);
    }
    return libc.writev(fd, iovecs, 2 * count) === byteCount;
  };
}

export const pgTxNode = defineNode({
  name: "pg-tx",
  type: "template",
  errors: {
    gsoDisabled: "gso disabled on itf  -- gso packet drop",
    captureFailed: "capture file write failed",
  },
  formatTrace(record, services) {
    const [state, ...offloads] = describeBuffer(record);
    const label = `  buffer 0x${record.buffer.toString(16)}: `;
    return [label + state, ...indent(offloads, label.length), ...describeOutgoing(record, services)];
  },
  create(thread, { errors }) {
    const { frame } = thread;
    const { buffers } = frame;
    const { countsGso, captureFd, captureRoom, clockOrigin } = thread.attach(pgTables);
    const writeRecords = createRecordWriter(buffers);

    function capture(device: number, count: number): void {
      const room = captureRoom[device] === NO_CAPTURE_LIMIT ? count : Atomics.sub(captureRoom, device, count);
      const taken = Math.min(count, room);
      if (taken <= 0 || writeRecords(captureFd[device], taken, clockOrigin[0] + thread.now)) return;
      // After a partial record, nothing more could be read.
      Atomics.store(captureRoom, device, 0);
      frame.count(errors.captureFailed, taken);
    }

    return (count) => {
      const device = frame.instance;
      for (let i = 0; countsGso[device] && i < count; i++) {
        if (meta.flags[buffers[i]] & GSO) frame.count(errors.gsoDisabled, 1);
      }
      if (captureRoom[device] > 0) capture(device, count);
      frame.freeAll(count);
    };
  },
});
