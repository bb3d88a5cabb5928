/** Tables in shared memory: declared once, allocated by the control plane, and attached by every thread. */
import type { Config } from "../config/config.ts";
import { type ArenaBlock, allocateBlock, arena, freeBlock, regionOf } from "../system/arena.ts";
import { bufferOf, preferHugePages, type Region, reserve, roundUp, unmap } from "../system/memory.ts";

type ArrayType = Uint8ArrayConstructor | Uint16ArrayConstructor | Int32ArrayConstructor | Float64ArrayConstructor;

export interface Column<A extends ArrayType = ArrayType> {
  readonly type: A;
  readonly length: number;
  /** Each thread, and the control plane, gets a copy of its own. */
  readonly perThread?: boolean;
  /** From this element on the column is dense and large, and so worth huge pages. */
  readonly hugeFrom?: number;
  /** It lies in the arena, at its `byteOffset`, where kernels can read it. Not for a per-thread column. */
  readonly inArena?: boolean;
}

type ColumnOptions = Pick<Column, "perThread" | "hugeFrom" | "inArena">;

export function column<A extends ArrayType>(type: A, length: number, options: ColumnOptions = {}): Column<A> {
  return { type, length, ...options };
}

/** Counters are per thread, so that counting needs no atomics. Doubles count exactly up to 2^53. */
export function counters(length: number, options: ColumnOptions = {}): Column<Float64ArrayConstructor> {
  return column(Float64Array, length, { perThread: true, ...options });
}

export interface Sizing {
  /** The number of graph threads. */
  readonly threads: number;
  readonly config: Config;
}

export type Layout = Readonly<Record<string, Column>>;

export interface Tables<L extends Layout = Layout> {
  readonly name: string;
  layout(sizing: Sizing): L;
}

export type Columns<L extends Layout> = { readonly [K in keyof L]: L[K]["type"]["prototype"] };
export type ColumnsOf<T> = T extends Tables<infer L> ? Columns<L> : never;

/** Columns are zeroed and never move. Only the pages that are written cost memory, so size them for the limit. */
export function defineTables<L extends Layout>(name: string, layout: (sizing: Sizing) => L): Tables<L> {
  return { name, layout };
}

const TYPES = { Uint8Array, Uint16Array, Int32Array, Float64Array };
const CACHE_LINE_BYTES = 64;
const PAGE_BYTES = 4096;

interface Placement {
  readonly type: keyof typeof TYPES;
  readonly length: number;
  readonly address: number;
  /** The distance between the threads' copies, or zero. */
  readonly strideBytes: number;
  readonly inArena?: boolean;
}

/** Where every column lies. It is plain data, and so can be sent to a Worker. */
export type Directory = Record<string, Record<string, Placement>>;

/** One thread's access to the tables. */
export class SharedMemory {
  readonly directory: Directory;
  private readonly views = new Map<Placement, ArrayType["prototype"][]>();
  private readonly regions: Region[] = [];
  private readonly blocks: ArenaBlock[] = [];

  constructor(directory: Directory = {}) {
    this.directory = directory;
  }

  /** The same tables, except that every per-thread column, and all of `fresh`, is an empty one of its own. */
  static withOwnState(directory: Directory, fresh: readonly Tables[], sizing: Sizing): SharedMemory {
    const memory = new SharedMemory(structuredClone(directory));
    for (const { name } of fresh) delete memory.directory[name];
    for (const placements of Object.values(memory.directory)) {
      for (const [name, { type, length, strideBytes }] of Object.entries(placements)) {
        if (strideBytes > 0) placements[name] = memory.place({ type: TYPES[type], length, perThread: true }, sizing);
      }
    }
    for (const tables of fresh) memory.allocate(tables, sizing);
    return memory;
  }

  allocate(tables: Tables, sizing: Sizing): void {
    if (tables.name in this.directory) throw new Error(`two sets of tables are named ${tables.name}`);
    const placed = Object.entries(tables.layout(sizing)).map(([name, each]) => [name, this.place(each, sizing)]);
    this.directory[tables.name] = Object.fromEntries(placed);
  }

  /** `row` is the thread whose copies of the per-thread columns are wanted. */
  attach<L extends Layout>(tables: Tables<L>, row: number): Columns<L> {
    const placements = this.directory[tables.name];
    if (!placements) throw new Error(`no enabled feature declares the tables ${tables.name}`);
    const columns = Object.entries(placements).map(([name, placement]) => [name, this.viewOf(placement, row)]);
    return Object.fromEntries(columns);
  }

  release(): void {
    for (const region of this.regions.splice(0)) unmap(region);
    for (const block of this.blocks.splice(0)) freeBlock(block);
  }

  /** Each is made once, since the collector takes a new view of a large column for a reason to run. */
  private viewOf(placement: Placement, row: number): ArrayType["prototype"] {
    const { type, length, address, strideBytes, inArena } = placement;
    const views = this.views.getOrInsert(placement, []);
    const copy = strideBytes > 0 ? row : 0;
    const region = { address: address + copy * strideBytes, byteLength: length * TYPES[type].BYTES_PER_ELEMENT };
    views[copy] ??= inArena
      ? new TYPES[type](arena as ArrayBuffer, address, length)
      : new TYPES[type](bufferOf(region));
    return views[copy];
  }

  private place({ type, length, perThread, hugeFrom, inArena }: Column, { threads }: Sizing): Placement {
    const byteLength = roundUp(length * type.BYTES_PER_ELEMENT, CACHE_LINE_BYTES);
    if (inArena) {
      const block = this.blocks[this.blocks.push(allocateBlock(byteLength)) - 1];
      if (hugeFrom !== undefined) preferHugePages(regionOf(block), hugeFrom * type.BYTES_PER_ELEMENT);
      return { type: type.name as Placement["type"], length, address: block.offset, strideBytes: 0, inArena };
    }
    const copies = perThread ? threads + 1 : 1;
    const region = reserve(byteLength * copies + PAGE_BYTES);
    // The first elements are the hot ones. Page-aligned, they would all compete for one set of the L1 cache.
    const address = region.address + ((this.regions.push(region) * 5 * CACHE_LINE_BYTES) % PAGE_BYTES);
    for (let copy = 0; copy < copies && hugeFrom !== undefined; copy++) {
      preferHugePages({ address: address + copy * byteLength, byteLength }, hugeFrom * type.BYTES_PER_ELEMENT);
    }
    return { type: type.name as Placement["type"], length, address, strideBytes: perThread ? byteLength : 0 };
  }
}
