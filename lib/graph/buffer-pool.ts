/** Buffer pools, one per size class, and each thread's cache in front of them. */
import { defineSection } from "../config/section.ts";
import { ARENA_ADDRESS, type ArenaBlock, allocateBlock, copyBytes, kernel, words } from "../system/arena.ts";
import { lock, unlock } from "../system/lock.ts";
import { preferHugePages, roundUp } from "../system/memory.ts";
import { DATA_OFFSET_BYTES, inheritMeta, MAX_PACKET_BYTES, meta, NO_BUFFER } from "./buffer.ts";

export const buffersSection = defineSection({
  name: "buffers",
  defaults: () => ({ count: 16384, dataBytes: 2048 }),
  keys: {
    "buffers-per-numa": (settings, values) => {
      settings.count = values.integer(256, 500_000);
    },
    "default data-size": (settings, values) => {
      settings.dataBytes = values.integer(512, 65536);
    },
  },
  ignored: "page-size= numa=",
});

/** Plain data. Positions are indices of arena words. */
export interface PoolLayout {
  readonly name: string;
  readonly dataBytes: number;
  readonly strideBytes: number;
  readonly count: number;
  readonly first: number;
  readonly end: number;
  /** The shared stack of free buffers, and then a cache for each thread. */
  readonly stacks: number;
  readonly cacheLimit: number;
}

const allWithin = kernel<(start: number, count: number, first: number, end: number) => number>("allWithin");

// A stack is a cache line with its size and lock, and then the buffers.
const SIZE = 0;
const LOCK = 1;
const ITEMS = 16;
const JUMBO_BYTES = 10240;
const MAX_LARGE_BUFFERS = 4096;

function cacheStack(pool: PoolLayout, row: number): number {
  return pool.stacks + roundUp(ITEMS + pool.count, 16) + row * roundUp(ITEMS + pool.cacheLimit, 16);
}

/** `rows` is the number of caches: one per graph thread, and the control plane's. */
export function createPools(count: number, dataBytes: number, rows: number): [PoolLayout[], ArenaBlock[]] {
  const classes = [
    { name: "default-numa-0", dataBytes, count, cacheLimit: 512 },
    { name: "jumbo", dataBytes: JUMBO_BYTES, count: Math.min(count >> 3, MAX_LARGE_BUFFERS), cacheLimit: 64 },
    { name: "gso", dataBytes: MAX_PACKET_BYTES, count: Math.min(count >> 4, MAX_LARGE_BUFFERS), cacheLimit: 32 },
  ].filter((sizeClass, index) => index === 0 || sizeClass.dataBytes > dataBytes);
  const blocks: ArenaBlock[] = [];
  const pools = classes.map((sizeClass) => {
    // An odd number of cache lines apart, the buffers of a frame spread over all sets of the cache.
    const strideBytes = roundUp(DATA_OFFSET_BYTES + sizeClass.dataBytes, 64) | 64;
    // Caches never hold more than half of a pool, so idle threads cannot starve a busy one.
    const cacheLimit = Math.max(2, Math.min(sizeClass.cacheLimit, Math.floor(sizeClass.count / (2 * rows))));
    const stackWords = ITEMS + sizeClass.count + (rows + 1) * (2 * ITEMS + cacheLimit);
    const block = allocateBlock(strideBytes * sizeClass.count + 4 * stackWords);
    blocks.push(block);
    const first = block.offset >> 2;
    const end = first + (strideBytes >> 2) * sizeClass.count;
    words[end + SIZE] = sizeClass.count;
    for (let i = 0; i < sizeClass.count; i++) words[end + ITEMS + i] = end - (i + 1) * (strideBytes >> 2);
    return { ...sizeClass, strideBytes, cacheLimit, first, end, stacks: end };
  });
  preferHugePages({ address: ARENA_ADDRESS + blocks[0].offset, byteLength: blocks[0].byteLength }, 0);
  return [pools, blocks];
}

export function poolUsage(pool: PoolLayout, rows: number): { available: number; cached: number } {
  let cached = 0;
  for (let row = 0; row < rows; row++) cached += words[cacheStack(pool, row) + SIZE];
  return { available: words[pool.stacks + SIZE], cached };
}

/** Moves up to `wanted` buffers from the top of a stack to the arena words at `to`. */
function popInto(stack: number, to: number, wanted: number): number {
  const count = Math.min(wanted, words[stack + SIZE]);
  words[stack + SIZE] -= count;
  copyBytes(to << 2, (stack + ITEMS + words[stack + SIZE]) << 2, count << 2);
  return count;
}

/** One thread's cache of one pool. */
class PoolCache {
  readonly pool: PoolLayout;
  private readonly stack: number;

  constructor(pool: PoolLayout, row: number) {
    this.pool = pool;
    this.stack = cacheStack(pool, row);
  }

  holds(buffer: number): boolean {
    return buffer >= this.pool.first && buffer < this.pool.end;
  }

  allocateInto(to: number, wanted: number): number {
    let count = popInto(this.stack, to, wanted);
    while (count < wanted && this.exchange(this.pool.stacks, this.stack) > 0) {
      count += popInto(this.stack, to + count, wanted - count);
    }
    return count;
  }

  allocate(): number {
    const { stack } = this;
    if (words[stack + SIZE] === 0 && this.exchange(this.pool.stacks, stack) === 0) return NO_BUFFER;
    return words[stack + ITEMS + --words[stack + SIZE]];
  }

  /** Frees the `count` buffers of this pool whose indices are in the arena words at `from`. */
  freeFrom(from: number, count: number): void {
    const { stack } = this;
    for (let done = 0; done < count; ) {
      if (words[stack + SIZE] === this.pool.cacheLimit) this.exchange(stack, this.pool.stacks);
      const batch = Math.min(count - done, this.pool.cacheLimit - words[stack + SIZE]);
      copyBytes((stack + ITEMS + words[stack + SIZE]) << 2, (from + done) << 2, batch << 2);
      words[stack + SIZE] += batch;
      done += batch;
    }
  }

  free(buffer: number): void {
    const { stack } = this;
    if (words[stack + SIZE] === this.pool.cacheLimit) this.exchange(stack, this.pool.stacks);
    words[stack + ITEMS + words[stack + SIZE]++] = buffer;
  }

  /** Moves half a cache's worth between the cache and the shared stack. */
  private exchange(from: number, to: number): number {
    lock(words, this.pool.stacks + LOCK);
    const count = popInto(from, to + ITEMS + words[to + SIZE], this.pool.cacheLimit >> 1);
    words[to + SIZE] += count;
    unlock(words, this.pool.stacks + LOCK);
    return count;
  }
}

/** Allocates and frees for one thread. A new buffer's metadata is not initialised. */
export class BufferAllocator {
  /** What a buffer of the smallest class holds. */
  readonly smallBytes: number;
  private readonly caches: PoolCache[];

  constructor(pools: readonly PoolLayout[], row: number) {
    this.caches = pools.map((pool) => new PoolCache(pool, row));
    this.smallBytes = pools[0].dataBytes;
  }

  /** A buffer that holds `byteCount` bytes, or NO_BUFFER. */
  allocate(byteCount: number): number {
    return this.cacheFor(byteCount)?.allocate() ?? NO_BUFFER;
  }

  /** Fills the start of `vector`, a view of the arena, and returns how many buffers there were. */
  allocateMany(vector: Int32Array, wanted: number, byteCount: number): number {
    return this.cacheFor(byteCount)?.allocateInto(vector.byteOffset >> 2, wanted) ?? 0;
  }

  free(buffer: number): void {
    const { caches } = this;
    let index = 0;
    while (!caches[index].holds(buffer)) index++;
    caches[index].free(buffer);
  }

  /** Frees the start of `vector`, a view of the arena. */
  freeMany(vector: Int32Array, count: number): void {
    const small = this.caches[0];
    const { first, end } = small.pool;
    if (allWithin(vector.byteOffset, count, first, end)) small.freeFrom(vector.byteOffset >> 2, count);
    else for (let i = 0; i < count; i++) this.free(vector[i]);
  }

  isSmall(buffer: number): boolean {
    return this.caches[0].holds(buffer);
  }

  /** How many bytes the buffer holds after its headroom. */
  dataBytesOf(buffer: number): number {
    const { caches } = this;
    let index = 0;
    while (!caches[index].holds(buffer)) index++;
    return caches[index].pool.dataBytes;
  }

  /** A replica that can be changed on its own, or NO_BUFFER. */
  clone(buffer: number): number {
    const length = meta.length[buffer];
    const replica = this.allocate(length);
    if (replica === NO_BUFFER) return NO_BUFFER;
    inheritMeta(replica, buffer, length);
    copyBytes(meta.start[replica], meta.start[buffer], length);
    return replica;
  }

  private cacheFor(byteCount: number): PoolCache | undefined {
    const { caches } = this;
    for (let index = 0; index < caches.length; index++)
      if (byteCount <= caches[index].pool.dataBytes) return caches[index];
    return undefined;
  }
}
