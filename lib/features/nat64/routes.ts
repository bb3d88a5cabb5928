import { routeOf } from "../../net/fib/lookup.ts";
import * as fib from "../../net/fib/tables.ts";
import type { Family } from "../../wire/address.ts";

/** A field of the adjacency that the address at an arena offset leads to. Of several paths it takes the first. */
function adjacencyField(routes: fib.FibColumns, family: Family, table: number, at: number, field: number): number {
  const list = routes.routeList[routeOf(routes, family, table, at)];
  const adjacency = routes.forwarding[list] >= 0 ? routes.forwarding[list] : routes.buckets[list * fib.MAX_BUCKETS];
  return routes.adjacencies[(adjacency << fib.ADJACENCY_SHIFT) + field];
}

export function isRouterAddress(routes: fib.FibColumns, family: Family, table: number, at: number): boolean {
  return adjacencyField(routes, family, table, at, fib.KIND) === fib.RECEIVE;
}

/** The MTU of the next hop, as far as it is known. */
export function mtuToward(routes: fib.FibColumns, family: Family, table: number, at: number): number {
  return adjacencyField(routes, family, table, at, fib.MTU) || 0xffff;
}
