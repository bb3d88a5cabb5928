/** Reads a statistics segment from another process: this router's, or FD.io VPP's. */
import { receiveDescriptor } from "../../system/descriptor-socket.ts";
import { libc } from "../../system/libc.ts";
import { bufferOf, type Region, unmap } from "../../system/memory.ts";
import { mapPublishedMemory } from "../../system/published-memory.ts";
import { UserError } from "../../text/errors.ts";
import * as layout from "./layout.ts";

const { WORD_BYTES, ENTRY_BYTES, ENTRY_VALUE, ENTRY_NAME, ENTRY_TYPES } = layout;

export interface PacketsAndBytes {
  readonly packets: number;
  readonly bytes: number;
}

/** Counters go by thread, and then by index. A link has only its own index. */
export type Reading = { readonly name: string } & (
  | { readonly kind: "gauge"; readonly value: number }
  | { readonly kind: "names"; readonly value: string[] }
  | { readonly kind: "simple"; readonly value: number[][] }
  | { readonly kind: "combined"; readonly value: PacketsAndBytes[][] }
);

const MAX_ATTEMPTS = 100;

export class StatsReader {
  private readonly region: Region;
  private readonly bytes: Buffer;

  constructor(socketPath: string) {
    const fd = receiveDescriptor(socketPath);
    try {
      this.region = mapPublishedMemory(fd);
    } finally {
      libc.close(fd);
    }
    this.bytes = Buffer.from(bufferOf(this.region));
    const version = this.header(layout.VERSION);
    if (version !== layout.SEGMENT_VERSION)
      throw new UserError(`the statistics segment has the unknown version ${version}`);
  }

  read(isWanted: (name: string) => boolean): Reading[] {
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const epoch = this.header(layout.EPOCH);
      try {
        const readings = this.readDirectory(isWanted);
        if (this.header(layout.EPOCH) === epoch && this.header(layout.IN_PROGRESS) === 0) return readings;
      } catch (error) {
        // A directory that changes under a reader may point anywhere.
        if (!(error instanceof RangeError)) throw error;
      }
      Bun.sleepSync(1);
    }
    throw new UserError("the statistics segment changes faster than it can be read");
  }

  close(): void {
    unmap(this.region);
  }

  private readDirectory(isWanted: (name: string) => boolean): Reading[] {
    const entries = this.elements(layout.DIRECTORY * WORD_BYTES, ENTRY_BYTES);
    return entries.flatMap((at) => {
      const name = this.stringAt(at + ENTRY_NAME);
      if (!isWanted(name)) return [];
      if (this.bytes.readUInt32LE(at) !== ENTRY_TYPES.link) return this.readEntry(name, at) ?? [];
      const [target, index] = [0, 4].map((offset) => this.bytes.readUInt32LE(at + ENTRY_VALUE + offset));
      return this.readEntry(name, entries[0] + target * ENTRY_BYTES, index) ?? [];
    });
  }

  /** Undefined for the kinds that only VPP has. */
  private readEntry(name: string, entry: number, onlyIndex?: number): Reading | undefined {
    const at = entry + ENTRY_VALUE;
    const byThread = <T>(elementBytes: number, read: (at: number) => T): T[][] =>
      this.elements(at, WORD_BYTES).map((row) => this.elements(row, elementBytes, onlyIndex).map(read));
    const pairAt = (pair: number): PacketsAndBytes => ({ packets: this.u64(pair), bytes: this.u64(pair + WORD_BYTES) });
    const nameAt = (pointer: number): string => (this.u64(pointer) === 0 ? "" : this.stringAt(this.follow(pointer)));
    switch (this.bytes.readUInt32LE(entry)) {
      case ENTRY_TYPES.scalar:
      case ENTRY_TYPES.gauge:
        return { name, kind: "gauge", value: this.u64(at) };
      case ENTRY_TYPES.names:
        return { name, kind: "names", value: this.elements(at, WORD_BYTES).map(nameAt) };
      case ENTRY_TYPES.simple:
        return { name, kind: "simple", value: byThread(WORD_BYTES, (each) => this.u64(each)) };
      case ENTRY_TYPES.combined:
        return { name, kind: "combined", value: byThread(2 * WORD_BYTES, pairAt) };
      default:
        return undefined;
    }
  }

  /** Where each element is of the vector that the pointer at `pointer` leads to. */
  private elements(pointer: number, elementBytes: number, onlyIndex?: number): number[] {
    if (this.u64(pointer) === 0) return [];
    const start = this.follow(pointer);
    const length = this.bytes.readUInt32LE(start - layout.VECTOR_HEADER_BYTES);
    if (start + length * elementBytes > this.bytes.length) throw new RangeError("a vector overruns the segment");
    if (onlyIndex !== undefined) return onlyIndex < length ? [start + onlyIndex * elementBytes] : [];
    return Array.from({ length }, (_, index) => start + index * elementBytes);
  }

  private follow(pointer: number): number {
    return this.u64(pointer) - this.header(layout.BASE);
  }

  private stringAt(at: number): string {
    return this.bytes.toString("utf8", at, this.bytes.indexOf(0, at));
  }

  private header(word: number): number {
    return this.u64(word * WORD_BYTES);
  }

  private u64(at: number): number {
    return Number(this.bytes.readBigUInt64LE(at));
  }
}
