/** Puts routes into tables and tries, and takes them out. */
import type { Graph } from "../../graph/graph.ts";
import { IndexPool } from "../../tables/index-pool.ts";
import { NO_MATCH } from "../../tables/trie.ts";
import { type TrieKey, TrieWriter } from "../../tables/trie-writer.ts";
import { type Family, type IpPrefix, storeAddressWords } from "../../wire/address.ts";
import { type Path, ROUTE_SOURCES, type RouteSource } from "./path.ts";
import type { PathList, PathLists } from "./path-lists.ts";
import type { FibTable, Route } from "./table.ts";
import { type FibColumns, fibTables, MAX_ROUTES, TRIES } from "./tables.ts";

function byRank(a: PathList, b: PathList): number {
  return ROUTE_SOURCES.indexOf(a.source) - ROUTE_SOURCES.indexOf(b.source);
}

export class Routes {
  readonly indices = new IndexPool("routes", MAX_ROUTES);
  readonly tries: Readonly<Record<Family, TrieWriter>>;
  private readonly graph: Graph;
  private readonly lists: PathLists;
  private readonly columns: FibColumns;
  private readonly key: TrieKey = { words: new Int32Array(4), length: 0 };

  constructor(graph: Graph, lists: PathLists) {
    const columns = graph.attach(fibTables);
    const retire = (release: () => void): void => graph.retire(release);
    this.graph = graph;
    this.lists = lists;
    this.columns = columns;
    this.tries = {
      4: new TrieWriter(TRIES[4], columns.trie4, columns.leafLengths4, retire),
      6: new TrieWriter(TRIES[6], columns.trie6, columns.leafLengths6, retire),
    };
    // Index 0 is NO_MATCH.
    this.indices.take();
  }

  /** Throws unless `count` consecutive prefixes of the length of this one would fit. */
  requireRoom({ family, length }: IpPrefix, count: number): void {
    const prefixesPerPly = 2 << ((length + 7) % 8);
    this.indices.requireFree(count);
    this.tries[family].requireRoom(2 * Math.floor(count / prefixesPerPly));
  }

  /** Replaces what a source offers for a prefix that has no host bits. No paths at all withdraw it. */
  offer(table: FibTable, prefix: IpPrefix, source: RouteSource, paths: readonly Path[]): void {
    const route = table.find(prefix);
    if (!route) {
      if (paths.length === 0) return;
      this.requireRoom(prefix, 1);
      this.insert(table, prefix, this.lists.acquire(table.family, source, paths));
      table.announce(prefix);
      return;
    }
    const old = route.offers.find((offer) => offer.source === source);
    const offers = route.offers.filter((offer) => offer !== old);
    if (paths.length > 0) offers.push(this.lists.acquire(table.family, source, paths));
    if (offers.length === 0) {
      this.remove(table, route);
    } else {
      route.offers = offers.length === 1 ? offers[0].alone : offers.sort(byRank);
      Atomics.store(this.columns.routeList, route.index, route.offers[0].index);
    }
    table.announce(prefix);
    if (old) this.lists.release(old);
  }

  countersOf({ index }: Route): [packets: number, bytes: number] {
    const rows = this.graph.rows(fibTables);
    const total = (at: number): number => rows.reduce((sum, row) => sum + row.routeCounters[at], 0);
    return [total(2 * index), total(2 * index + 1)];
  }

  private insert(table: FibTable, { family, value, length }: IpPrefix, list: PathList): void {
    const route: Route = { family, value, length, index: this.indices.take(), offers: list.alone };
    this.columns.routeList[route.index] = list.index;
    table.add(route);
    if (length === 0) this.columns[`defaultRoute${family}`][table.index] = route.index;
    else this.tries[family].insert(table.index, this.keyOf(route), route.index);
  }

  private remove(table: FibTable, route: Route): void {
    const { family, length, index } = route;
    table.remove(route);
    if (length === 0) {
      this.columns[`defaultRoute${family}`][table.index] = NO_MATCH;
    } else {
      const cover = table.lookup(route, length - 1);
      this.tries[family].remove(
        table.index,
        this.keyOf(route),
        cover.length > 0 ? cover.index : NO_MATCH,
        cover.length,
      );
    }
    this.graph.retire(() => {
      for (const { routeCounters } of this.graph.rows(fibTables)) routeCounters.fill(0, 2 * index, 2 * index + 2);
      this.indices.release(index);
    });
  }

  private keyOf(prefix: IpPrefix): TrieKey {
    storeAddressWords(prefix, this.key.words, 0);
    this.key.length = prefix.length;
    return this.key;
  }
}
