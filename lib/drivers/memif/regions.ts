/** A link's shared memory, mapped into the arena so that kernels can reach it. */
import { fstatSync } from "node:fs";
import { ARENA_ADDRESS, type ArenaBlock, allocateBlock, unmapBlock } from "../../system/arena.ts";
import { overlay, roundUp } from "../../system/memory.ts";
import { isMemoryFile } from "../../system/published-memory.ts";
import { UserError } from "../../text/errors.ts";
import { MAX_REGIONS } from "./tables.ts";

export const MAX_LINK_BYTES = 512 << 20;
/** The rest of the arena is kept for packets and tables. */
const MAX_TOTAL_BYTES = 1024 << 20;

export interface Region {
  readonly fd: number;
  /** Its offset in the arena. */
  readonly start: number;
  readonly size: number;
}

let totalBytes = 0;

export class Regions {
  readonly all: Region[] = [];
  private readonly blocks: ArenaBlock[] = [];

  add(fd: number, size: number): void {
    const name = `region ${this.all.length}`;
    if (this.all.length === MAX_REGIONS) throw new UserError(`more than ${MAX_REGIONS} regions`);
    if (!isMemoryFile(fd)) throw new UserError(`${name} is no memfd, and no file of tmpfs or hugetlbfs`);
    const { size: fileSize, blksize: pageBytes } = fstatSync(fd);
    if (size === 0 || size > fileSize) throw new UserError(`${name} has ${fileSize} bytes, not ${size}`);
    // Huge pages can be mapped only whole, and at a multiple of their size.
    const byteLength = roundUp(size, pageBytes);
    const { offset } = this.reserve(byteLength + pageBytes);
    const address = roundUp(ARENA_ADDRESS + offset, pageBytes);
    overlay({ address, byteLength }, fd);
    this.all.push({ fd, start: (address - ARENA_ADDRESS) | 0, size });
  }

  /** No thread may touch them afterwards. */
  unmap(): void {
    for (const block of this.blocks.splice(0)) {
      totalBytes -= block.byteLength;
      unmapBlock(block);
    }
  }

  private reserve(byteLength: number): ArenaBlock {
    if (this.blocks.reduce((sum, block) => sum + block.byteLength, byteLength) > MAX_LINK_BYTES) {
      throw new UserError(`the link's regions are over ${MAX_LINK_BYTES >> 20} MiB`);
    }
    if (totalBytes + byteLength > MAX_TOTAL_BYTES) {
      throw new UserError(`the regions of all links are over ${MAX_TOTAL_BYTES >> 20} MiB`);
    }
    const block = allocateBlock(byteLength);
    this.blocks.push(block);
    totalBytes += block.byteLength;
    return block;
  }
}
