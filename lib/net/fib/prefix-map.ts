import { addressBits, type Family } from "../../wire/address.ts";

const NEIGHBOR_BITS = 8;
const SHARD_BITS = 12;

/**
 * A map from the prefixes of one length. Neighbouring ones share a small map, which stays in the cache while a table
 * loads in order, and no map ever takes long to grow.
 */
export class PrefixMap<T> {
  size = 0;
  private readonly shards = new Map<number, Map<bigint | number, T>>();
  private readonly family: Family;
  private readonly shift: number;

  constructor(family: Family, length: number) {
    this.family = family;
    this.shift = addressBits(family) - length + NEIGHBOR_BITS;
  }

  get(value: bigint): T | undefined {
    const key = this.keyOf(value);
    return this.shards.get(this.shardOf(key))?.get(key);
  }

  /** The prefix is not there yet. */
  add(value: bigint, item: T): void {
    const key = this.keyOf(value);
    this.shards.getOrInsertComputed(this.shardOf(key), () => new Map()).set(key, item);
    this.size++;
  }

  delete(value: bigint): void {
    const key = this.keyOf(value);
    const shard = this.shards.get(this.shardOf(key));
    if (shard?.delete(key)) this.size--;
    if (shard?.size === 0) this.shards.delete(this.shardOf(key));
  }

  /** Items may be deleted on the way. */
  *values(): Generator<T> {
    for (const shard of this.shards.values()) yield* shard.values();
  }

  /** A map finds a small integer several times faster than a bigint. */
  private keyOf(value: bigint): bigint | number {
    return this.family === 4 ? Number(value) | 0 : value;
  }

  private shardOf(key: bigint | number): number {
    if (typeof key === "bigint") return Number(BigInt.asUintN(SHARD_BITS, key >> BigInt(this.shift)));
    return this.shift < 32 ? (key >>> this.shift) & ((1 << SHARD_BITS) - 1) : 0;
  }
}
