export const DEFAULT_TRACE_ITEMS = 1 << 18;
export const MAX_TRACE_ITEMS = 1 << 22;
export const MAX_TRACE_BYTES = 256 << 20;

const LENGTH_BYTES = 4;
const BLOCK_BYTES = 1 << 18;

/** Messages one after the other, each behind its length. One object for each would burden the collector. */
interface Block {
  readonly bytes: Buffer;
  start: number;
  end: number;
}

/** The latest messages in one direction. */
export class TraceRing {
  isOn = false;
  /** Zero until it is first turned on. */
  capacity = 0;
  count = 0;
  hasWrapped = false;
  private blocks: Block[] = [];
  private byteCount = 0;

  turnOn(capacity = this.capacity || DEFAULT_TRACE_ITEMS): void {
    this.isOn = true;
    this.capacity = capacity;
    this.dropOldest();
  }

  free(): void {
    Object.assign(this, new TraceRing());
  }

  record(message: Uint8Array): void {
    if (!this.isOn) return;
    const size = LENGTH_BYTES + message.length;
    let block = this.blocks.at(-1);
    if (!block || block.end + size > block.bytes.length) {
      block = { bytes: Buffer.allocUnsafeSlow(Math.max(BLOCK_BYTES, size)), start: 0, end: 0 };
      this.blocks.push(block);
      this.byteCount += block.bytes.length;
    }
    block.bytes.set(message, block.bytes.writeUInt32BE(message.length, block.end));
    block.end += size;
    this.count++;
    this.dropOldest();
  }

  /** Oldest first. They stay as they are when the ring moves on. */
  messages(): Uint8Array[] {
    const messages: Uint8Array[] = [];
    for (const { bytes, start, end } of this.blocks) {
      for (let at = start; at < end; at += LENGTH_BYTES + bytes.readUInt32BE(at)) {
        messages.push(bytes.subarray(at + LENGTH_BYTES, at + LENGTH_BYTES + bytes.readUInt32BE(at)));
      }
    }
    return messages;
  }

  private dropOldest(): void {
    while (this.count > this.capacity || this.byteCount > MAX_TRACE_BYTES) {
      const [oldest] = this.blocks;
      oldest.start += LENGTH_BYTES + oldest.bytes.readUInt32BE(oldest.start);
      this.count--;
      this.hasWrapped = true;
      if (oldest.start < oldest.end) continue;
      this.blocks.shift();
      this.byteCount -= oldest.bytes.length;
    }
  }
}
