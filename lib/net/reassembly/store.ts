/** One thread's packets in progress, of one family. */
import { meta, NO_BUFFER } from "../../graph/buffer.ts";
import type { BufferAllocator } from "../../graph/buffer-pool.ts";
import { view } from "../../system/arena.ts";
import { randomSeed } from "../../system/random.ts";
import { HashTable, NOT_FOUND } from "../../tables/hash.ts";
import type { IpLayout } from "../../wire/ip.ts";
import { offsetOf } from "./pieces.ts";
import { KEY_ADDRESSES, KEY_ID, KEY_TABLE, KEYS, type ReassemblyColumns, SETTING } from "./tables.ts";

/** There are this many times fewer of the largest buffers than of the smallest. */
const LARGE_BUFFER_COST = 16;

/** What holding a buffer takes out of a budget of small ones. */
export function costOf(allocator: BufferAllocator, buffer: number): number {
  return allocator.isSmall(buffer) ? 1 : LARGE_BUFFER_COST;
}

export class ReassemblyStore {
  readonly columns: ReassemblyColumns;
  private readonly ip: IpLayout;
  private readonly allocator: BufferAllocator;
  private readonly slots: HashTable;
  private held = 0;

  constructor(ip: IpLayout, columns: ReassemblyColumns, allocator: BufferAllocator) {
    this.ip = ip;
    this.columns = columns;
    this.allocator = allocator;
    this.slots = new HashTable(KEYS, columns.slotByKey, randomSeed());
  }

  get size(): number {
    return this.slots.size;
  }

  /** The slot of the fragment's packet, or NOT_FOUND. */
  find(buffer: number, id: number): number {
    const { key } = this.slots;
    const addresses = meta.start[buffer] + this.ip.source;
    key[KEY_TABLE] = meta.fib[buffer];
    key[KEY_ID] = id;
    for (let word = 0; word < this.ip.addressBytes >> 1; word++)
      key[KEY_ADDRESSES + word] = view.getInt32(addresses + 4 * word);
    return this.slots.get();
  }

  /** Starts the packet that `find` has just missed. Returns NOT_FOUND at the limit. */
  open(now: number, node: number): number {
    const { columns, slots, size: slot } = this;
    if (slot >= columns.settings[SETTING.maxReassemblies] || !slots.set(slot)) return NOT_FOUND;
    columns.keys.set(slots.key, slot * KEYS.keyWords);
    columns.first[slot] = NO_BUFFER;
    columns.fragments[slot] = 0;
    columns.total[slot] = 0;
    columns.startedAt[slot] = now;
    columns.node[slot] = node;
    return slot;
  }

  /** Fragments that never complete must not take the buffers that forwarding needs. */
  canHold(buffer: number): boolean {
    return this.held + costOf(this.allocator, buffer) <= this.columns.settings[SETTING.budget];
  }

  hold(slot: number, buffer: number): void {
    const { first, fragments } = this.columns;
    let before = NO_BUFFER;
    let after = first[slot];
    for (; after !== NO_BUFFER && offsetOf(after) <= offsetOf(buffer); after = meta.link[after]) before = after;
    meta.link[buffer] = after;
    if (before === NO_BUFFER) first[slot] = buffer;
    else meta.link[before] = buffer;
    fragments[slot]++;
    this.held += costOf(this.allocator, buffer);
  }

  /** Forgets a packet, and returns its chain. The last slot's packet moves into its place. */
  close(slot: number): number {
    const { columns } = this;
    const chain = columns.first[slot];
    const last = this.size - 1;
    this.select(slot).delete();
    if (slot !== last) {
      this.select(last).set(slot);
      columns.keys.copyWithin(slot * KEYS.keyWords, last * KEYS.keyWords, (last + 1) * KEYS.keyWords);
      columns.first[slot] = columns.first[last];
      columns.fragments[slot] = columns.fragments[last];
      columns.total[slot] = columns.total[last];
      columns.startedAt[slot] = columns.startedAt[last];
      columns.node[slot] = columns.node[last];
    }
    for (let each = chain; each !== NO_BUFFER; each = meta.link[each]) this.held -= costOf(this.allocator, each);
    return chain;
  }

  freeChain(chain: number): void {
    for (let each = chain, next = NO_BUFFER; each !== NO_BUFFER; each = next) {
      next = meta.link[each];
      this.allocator.free(each);
    }
  }

  private select(slot: number): HashTable {
    const { slots } = this;
    for (let word = 0; word < KEYS.keyWords; word++) slots.key[word] = this.columns.keys[slot * KEYS.keyWords + word];
    return slots;
  }
}
