// Lookups in the tables of lib/tables/records.ts. A key is a multiple of 8 bytes.

@unmanaged
export class RecordTable {
  seed: u64;
  bucketMask: u32;
  keyBytes: u32;
}

const BUCKETS_OFFSET: usize = 128;
export const KEY_OFFSET: usize = 16;
const MIXER: u64 = (u64(0x9e3779b9) << 32) | 0x7f4a7c15;
const SPREADER: u64 = (u64(0xd6e8feb8) << 32) | 0x6659fd93;

export function mix(hash: u64, word: u64): u64 {
  const product: u64 = (hash ^ word) * MIXER;
  return product ^ (product >> 32);
}

/** The address of the link to a bucket's first record. */
export function bucketOfHash(table: RecordTable, hash: u64): usize {
  const bucket: u32 = u32((hash * SPREADER) >> 40) & table.bucketMask;
  return changetype<usize>(table) + BUCKETS_OFFSET + (bucket << 2);
}

export function bucketOfKey(table: RecordTable, key: usize): usize {
  let hash: u64 = mix(table.seed, load<u64>(key));
  for (let at: u32 = 8; at < table.keyBytes; at += 8) hash = mix(hash, load<u64>(key + at));
  return bucketOfHash(table, hash);
}

/**
 * The address of the record that a bucket or a record links to, or zero. What is read from the record depends on this
 * load, and so comes after it. An atomic one would be compiled to a locked instruction.
 */
export function follow(link: usize): usize {
  return load<u32>(link) << 2;
}

/** Returns the record's address, or zero. */
export function findRecord(table: RecordTable, key: usize): usize {
  for (let record: usize = follow(bucketOfKey(table, key)); record !== 0; record = follow(record)) {
    let at: u32 = 0;
    while (at < table.keyBytes && load<u64>(record + at, KEY_OFFSET) === load<u64>(key + at)) at += 8;
    if (at === table.keyBytes) return record;
  }
  return 0;
}

/**
 * Replaces each of `count` addresses of buckets by that of its first record, and brings the record into the cache.
 * In loops this short, many misses overlap. A zero stays one. The list needs room for one more word.
 */
export function fetchFirstRecords(list: usize, count: u32): void {
  const end: usize = list + (count << 2);
  let touched: u32 = 0;
  for (let at: usize = list; at < end; at += 4) store<u32>(at, follow(load<u32>(at)));
  for (let at: usize = list; at < end; at += 4) touched |= load<u32>(load<u32>(at), KEY_OFFSET);
  store<u32>(end, touched);
}
