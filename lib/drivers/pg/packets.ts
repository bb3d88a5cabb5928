/** Making a frame of packets. Each edit runs over the whole frame, which keeps the loops tight. */
import { dataStart, initBuffer, meta, NO_BUFFER } from "../../graph/buffer.ts";
import type { BufferAllocator } from "../../graph/buffer-pool.ts";
import { FRAME_SIZE } from "../../graph/limits.ts";
import type { GraphThread } from "../../graph/thread.ts";
import { bytes, copyBytes, sumBytes, view, words } from "../../system/arena.ts";
import { checksumOf } from "../../wire/checksum.ts";
import type { ChecksumEdit, FieldEdit, LengthEdit, ReplayPlan, StreamPlan, TemplatePlan } from "./tables.ts";

const sums = new Int32Array(FRAME_SIZE);

function countField(buffers: Int32Array, count: number, edit: FieldEdit, serial: number): void {
  const at = edit.end - 4;
  const step = 1 << edit.shift;
  const last = (edit.span - 1) << edit.shift;
  let added = (serial % edit.span) << edit.shift;
  for (let i = 0; i < count; i++) {
    const field = dataStart(buffers[i]) + at;
    view.setInt32(field, (view.getInt32(field) + added) | 0);
    added = added === last ? 0 : (added + step) | 0;
  }
}

function randomizeField(buffers: Int32Array, count: number, { end, span, shift }: FieldEdit): void {
  for (let i = 0; i < count; i++) {
    const field = dataStart(buffers[i]) + end - 4;
    view.setInt32(field, (view.getInt32(field) + ((Math.random() * span) << shift)) | 0);
  }
}

function editWideField(buffers: Int32Array, count: number, edit: FieldEdit, serial: number): void {
  for (let i = 0; i < count; i++) {
    let carry = edit.isRandom ? Math.floor(Math.random() * edit.span) : (serial + i) % edit.span;
    for (let at = dataStart(buffers[i]) + edit.end - 1; carry > 0; at--) {
      const sum = bytes[at] + (carry % 256);
      bytes[at] = sum;
      carry = Math.floor(carry / 256) + (sum >> 8);
    }
  }
}

function storeLengths(buffers: Int32Array, count: number, { at, from }: LengthEdit): void {
  for (let i = 0; i < count; i++) view.setUint16(dataStart(buffers[i]) + at, meta.length[buffers[i]] - from);
}

function storeChecksums(buffers: Int32Array, count: number, edit: ChecksumEdit): void {
  const { at, varyingWords, payloadFrom, pseudoLengthFrom, zero } = edit;
  sums.fill(edit.constantSum, 0, count);
  for (let word = 0; word < varyingWords.length; word++) {
    const offset = varyingWords[word];
    for (let i = 0; i < count; i++) sums[i] += view.getUint16(dataStart(buffers[i]) + offset);
  }
  for (let i = 0; payloadFrom > 0 && i < count; i++) {
    const length = meta.length[buffers[i]];
    sums[i] += sumBytes(dataStart(buffers[i]) + payloadFrom, length - payloadFrom);
    if (pseudoLengthFrom > 0) sums[i] += length - pseudoLengthFrom;
  }
  for (let i = 0; i < count; i++) view.setUint16(dataStart(buffers[i]) + at, checksumOf(sums[i]) || zero);
}

/** Fills the start of a thread's frame with a stream's next packets. */
export class PacketMaker {
  /** The bytes of the packets that were made last. */
  byteCount = 0;
  private readonly buffers: Int32Array;
  private readonly allocator: BufferAllocator;

  constructor(thread: GraphThread) {
    this.buffers = thread.frame.buffers;
    this.allocator = thread.allocator;
  }

  /** `serial` is the number of the first packet. Returns how many there were buffers for. */
  make(stream: StreamPlan, serial: number, wanted: number): number {
    const { packets } = stream;
    if (packets.kind === "replay") return this.replay(stream, packets, serial, wanted);
    const count = this.allocator.allocateMany(this.buffers, wanted, packets.size.max);
    this.copyTemplate(stream, packets, serial, count);
    this.edit(packets, serial, count);
    return count;
  }

  private copyTemplate({ data, entry }: StreamPlan, { size }: TemplatePlan, serial: number, count: number): void {
    const { buffers } = this;
    const { rxInterface } = entry;
    const { min, max, isRandom } = size;
    const span = max - min + 1;
    let length = (min + (serial % span)) | 0;
    let byteCount = 0;
    for (let i = 0; i < count; i++) {
      if (isRandom) length = min + ((Math.random() * span) | 0);
      initBuffer(buffers[i], length, rxInterface);
      copyBytes(dataStart(buffers[i]), data, length);
      byteCount += length;
      length = length === max ? min : length + 1;
    }
    this.byteCount = byteCount;
  }

  private edit({ fields, lengths, checksums }: TemplatePlan, serial: number, count: number): void {
    const { buffers } = this;
    for (let i = 0; i < fields.length; i++) {
      if (fields[i].isWide) editWideField(buffers, count, fields[i], serial);
      else if (fields[i].isRandom) randomizeField(buffers, count, fields[i]);
      else countField(buffers, count, fields[i], serial);
    }
    for (let i = 0; i < lengths.length; i++) storeLengths(buffers, count, lengths[i]);
    for (let i = 0; i < checksums.length; i++) storeChecksums(buffers, count, checksums[i]);
  }

  private replay({ data, entry }: StreamPlan, { packetCount }: ReplayPlan, serial: number, wanted: number): number {
    this.byteCount = 0;
    for (let i = 0; i < wanted; i++) {
      const offsets = (data >> 2) + ((serial + i) % packetCount);
      const length = words[offsets + 1] - words[offsets];
      const buffer = this.allocator.allocate(length);
      if (buffer === NO_BUFFER) return i;
      initBuffer(buffer, length, entry.rxInterface);
      copyBytes(dataStart(buffer), data + words[offsets], length);
      this.buffers[i] = buffer;
      this.byteCount += length;
    }
    return wanted;
  }
}
