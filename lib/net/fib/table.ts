/** One routing table, as the control plane sees it. Only `Fib` changes it. */

import { firstFrom } from "../../tables/sorted.ts";
import {
  addressBits,
  compareAddresses,
  type Family,
  hostMask,
  type IpAddress,
  type IpPrefix,
} from "../../wire/address.ts";
import type { Path, RouteSource } from "./path.ts";
import type { PathList } from "./path-lists.ts";
import { PrefixMap } from "./prefix-map.ts";
import type { FlowField } from "./tables.ts";

export interface Route extends IpPrefix {
  /** Its slot in the shared tables, and so in the route counters. */
  readonly index: number;
  /** What each source offers for the prefix, the best first. There is always one. */
  offers: readonly PathList[];
}

export function pathsFrom(route: Route | undefined, source: RouteSource): readonly Path[] {
  return route?.offers.find((offer) => offer.source === source)?.paths ?? [];
}

export const DEFAULT_FLOW_FIELDS: readonly FlowField[] = ["src", "dst", "sport", "dport", "proto", "flowlabel"];

interface Watcher {
  readonly value: bigint;
  onChange(): void;
}

export class FibTable {
  readonly family: Family;
  /** The number that users know it by. */
  readonly id: number;
  /** The number that packets carry. */
  readonly index: number;
  name: string;
  flowFields = DEFAULT_FLOW_FIELDS;
  /** The interfaces and paths that refer to it. */
  users = 0;
  /** False once it has been deleted. It then lasts as long as it has users. */
  isWanted = true;
  private readonly byLength: PrefixMap<Route>[];
  /** In order of address. */
  private readonly watchers: Watcher[] = [];

  constructor(family: Family, id: number, index: number) {
    this.family = family;
    this.id = id;
    this.index = index;
    this.name = this.defaultName;
    this.byLength = Array.from({ length: addressBits(family) + 1 }, (_, length) => new PrefixMap(family, length));
  }

  get defaultName(): string {
    return `ipv${this.family}-VRF:${this.id}`;
  }

  /** The prefix has no host bits. */
  find({ value, length }: IpPrefix): Route | undefined {
    return this.byLength[length].get(value);
  }

  /** The longest prefix of up to `maxLength` bits that holds the address. Every table has a default route. */
  lookup({ value }: IpAddress, maxLength = addressBits(this.family)): Route {
    for (let length = maxLength; length >= 0; length--) {
      const routes = this.byLength[length];
      const route = routes.size > 0 && routes.get(value - (value & hostMask(this.family, length)));
      if (route) return route;
    }
    throw new Error(`${this.name} has no default route`);
  }

  /** In no set order. Routes may be removed on the way. */
  *routes(): Generator<Route> {
    for (const routes of this.byLength.toReversed()) yield* routes.values();
  }

  /** In the order of `show ip fib`: by address, the default route first and otherwise the longer prefix. */
  sortedRoutes(): Route[] {
    return [...this.routes()].sort((a, b) => compareAddresses(a, b) || (b.length || 256) - (a.length || 256));
  }

  /** The number of routes of each length. */
  census(): number[] {
    return this.byLength.map((routes) => routes.size);
  }

  add(route: Route): void {
    this.byLength[route.length].add(route.value, route);
  }

  remove(route: Route): void {
    this.byLength[route.length].delete(route.value);
  }

  /** Calls `onChange` whenever a route that holds the address changes. Returns the function that stops it. */
  watch({ value }: IpAddress, onChange: () => void): () => void {
    const { watchers } = this;
    const watcher = { value, onChange };
    watchers.splice(firstFrom(this.watchers, value), 0, watcher);
    return () => {
      watcher.onChange = () => {};
      watchers.splice(watchers.indexOf(watcher, firstFrom(this.watchers, value)), 1);
    };
  }

  announce({ value, length }: IpPrefix): void {
    const first = firstFrom(this.watchers, value);
    const last = value | hostMask(this.family, length);
    if (first === this.watchers.length || this.watchers[first].value > last) return;
    for (const watcher of this.watchers.slice(first, firstFrom(this.watchers, last + 1n))) watcher.onChange();
  }
}
