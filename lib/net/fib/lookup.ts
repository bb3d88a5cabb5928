/** Lookups for nodes. `address` is an offset in the arena. */
import { view } from "../../system/arena.ts";
import { lookup32, lookup128 } from "../../tables/trie.ts";
import type { Family } from "../../wire/address.ts";
import type { FibColumns } from "./tables.ts";

export function route4(trie: Int32Array, defaultRoute: Int32Array, table: number, address: number): number {
  return lookup32(trie, table, view.getInt32(address)) || defaultRoute[table];
}

export function route6(trie: Int32Array, defaultRoute: Int32Array, table: number, address: number): number {
  const a = view.getInt32(address);
  const b = view.getInt32(address + 4);
  return lookup128(trie, table, a, b, view.getInt32(address + 8), view.getInt32(address + 12)) || defaultRoute[table];
}

/** For code that serves both families. */
export function routeOf(columns: FibColumns, family: Family, table: number, address: number): number {
  return family === 4
    ? route4(columns.trie4, columns.defaultRoute4, table, address)
    : route6(columns.trie6, columns.defaultRoute6, table, address);
}
