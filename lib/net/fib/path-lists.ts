/**
 * Path lists, and their resolution into adjacencies. Routes with the same paths share a list, so a change of
 * a next hop costs the same for a million routes as for one. Recursion is flattened here, and costs packets nothing.
 */
import type { Graph } from "../../graph/graph.ts";
import { IndexPool } from "../../tables/index-pool.ts";
import { addressBits, type Family } from "../../wire/address.ts";
import type { Interface } from "../interface/interface.ts";
import type { Interfaces } from "../interface/interfaces.ts";
import type { Adjacencies, Adjacency } from "./adjacencies.ts";
import { dealBuckets } from "./buckets.ts";
import { type Hop, interfaceOf, keyOf, type Path, type Recursion, type RouteSource, tableOf } from "./path.ts";
import type { FibTable } from "./table.ts";
import { type FibColumns, fibTables, MAX_BUCKETS, MAX_PATH_LISTS } from "./tables.ts";

export const MAX_RECURSION_DEPTH = 16;
/** Kept free for recursive paths that come to resolve later, when nothing can be refused. */
const SPARE_ADJACENCIES = 4096;

/** A hop, and the fraction of the flows that take it. */
export interface Share {
  readonly hop: Hop;
  readonly fraction: number;
}

export class PathList {
  readonly index: number;
  readonly family: Family;
  readonly source: RouteSource;
  readonly paths: readonly Path[];
  readonly key: string;
  /** The offers of every route that has this one alone. Sharing the array keeps routes small. */
  readonly alone: readonly PathList[] = [this];
  readonly dependents = new Set<PathList>();
  readonly unwatch: (() => void)[] = [];
  users = 0;
  /** For each recursive path, the list of the route to its next hop. */
  via: readonly (PathList | undefined)[] = [];
  /** For each path, where it leads: nowhere if it is unresolved. */
  resolutions: readonly (readonly Share[])[] = [];
  shares: readonly Share[] = [];
  buckets: readonly Adjacency[] = [];

  constructor(index: number, key: string, family: Family, source: RouteSource, paths: readonly Path[]) {
    this.index = index;
    this.key = key;
    this.family = family;
    this.source = source;
    this.paths = paths;
  }
}

/** The lists within MAX_RECURSION_DEPTH steps of `start`, and whether those are all that can be reached. */
function reach(
  start: PathList,
  step: (list: PathList) => Iterable<PathList | undefined>,
): { lists: Set<PathList>; isAll: boolean } {
  const lists = new Set([start]);
  let level = [start];
  for (let depth = 0; depth < MAX_RECURSION_DEPTH && level.length > 0; depth++) {
    const found = new Set(level.flatMap((list) => [...step(list)]));
    level = [...found].filter((list): list is PathList => list !== undefined && !lists.has(list));
    for (const list of level) lists.add(list);
  }
  return { lists, isAll: level.length === 0 };
}

function viaOf({ table, address, through }: Recursion): PathList | undefined {
  const route = table.lookup(address);
  const [list] = route.offers;
  if (through === "host" && route.length < addressBits(address.family)) return undefined;
  const isAttached = list.source === "adjacency" || list.paths.some(({ kind }) => kind === "attached");
  return through === "attached" && !isAttached ? undefined : list;
}

/** Where a packet goes that is to follow a packet for the next hop. */
function hopBehind(hop: Hop, path: Recursion, family: Family): Hop | undefined {
  if (hop.kind === "attached") return { kind: "neighbor", interface: hop.interface, address: path.address };
  return hop.kind === "neighbor" || tableOf(hop)?.family === family ? hop : undefined;
}

/** Shares the flows among the resolved paths of the best preference. */
function combine(paths: readonly Path[], resolutions: readonly (readonly Share[])[]): Share[] {
  const best = Math.min(...paths.map((path, i) => (resolutions[i].length > 0 ? path.preference : Infinity)));
  const weights = new Map<string, Share>();
  for (const [i, { weight, preference }] of paths.entries()) {
    for (const { hop, fraction } of preference === best ? resolutions[i] : []) {
      weights.set(keyOf(hop), { hop, fraction: (weights.get(keyOf(hop))?.fraction ?? 0) + weight * fraction });
    }
  }
  const kept = [...weights.values()].slice(0, MAX_BUCKETS);
  const total = kept.reduce((sum, { fraction }) => sum + fraction, 0);
  return kept.map(({ hop, fraction }) => ({ hop, fraction: fraction / total }));
}

export class PathLists {
  private readonly graph: Graph;
  private readonly adjacencies: Adjacencies;
  private readonly releaseTable: (table: FibTable) => void;
  private readonly columns: FibColumns;
  private readonly indices = new IndexPool("different sets of paths", MAX_PATH_LISTS);
  private readonly byKey = new Map<string, PathList>();
  private readonly byInterface = new Map<Interface, Set<PathList>>();
  private readonly stale = new Set<PathList>();
  /** Routes come in runs with the same paths. */
  private latest: PathList | undefined;

  constructor(graph: Graph, interfaces: Interfaces, adjacencies: Adjacencies, releaseTable: (table: FibTable) => void) {
    this.graph = graph;
    this.adjacencies = adjacencies;
    this.releaseTable = releaseTable;
    this.columns = graph.attach(fibTables);
    // List 0 stays zeroed, and so leads to the adjacency that drops.
    this.indices.take();
    interfaces.changed.on((changed) => {
      for (const list of this.through(changed)) this.refresh(list);
    });
    interfaces.deleting.on((deleted) => this.byInterface.delete(deleted));
  }

  /** The lists with a path that names the interface. */
  through(owner: Interface): ReadonlySet<PathList> {
    return this.byInterface.get(owner) ?? new Set();
  }

  /** Each call is to be matched by one of `release`. */
  acquire(family: Family, source: RouteSource, paths: readonly Path[]): PathList {
    let list = this.latest;
    if (!list || list.paths !== paths || list.source !== source || list.family !== family) {
      let key = `${family} ${source}`;
      for (const path of paths) {
        key += `;${keyOf(path)} ${path.weight} ${path.preference} ${path.kind === "recursive" && path.through}`;
      }
      list = this.byKey.get(key) ?? this.create(key, family, source, paths);
    }
    list.users++;
    this.latest = list;
    return list;
  }

  release(list: PathList): void {
    if (--list.users > 0) return;
    this.latest = undefined;
    this.byKey.delete(list.key);
    for (const unwatch of list.unwatch) unwatch();
    for (const via of list.via) via?.dependents.delete(list);
    for (const adjacency of list.buckets) this.adjacencies.release(adjacency);
    this.graph.retire(() => this.indices.release(list.index));
    for (const path of list.paths) {
      const [owner, table] = [interfaceOf(path), tableOf(path)];
      if (owner) this.byInterface.get(owner)?.delete(list);
      if (table) this.releaseTable(table);
    }
  }

  private create(key: string, family: Family, source: RouteSource, paths: readonly Path[]): PathList {
    this.adjacencies.requireFree(paths.length + SPARE_ADJACENCIES);
    const list = new PathList(this.indices.take(), key, family, source, paths);
    this.byKey.set(key, list);
    for (const path of paths) {
      const [owner, table] = [interfaceOf(path), tableOf(path)];
      if (owner) this.byInterface.set(owner, (this.byInterface.get(owner) ?? new Set<PathList>()).add(list));
      if (table) table.users++;
      if (path.kind === "recursive") list.unwatch.push(path.table.watch(path.address, () => this.refresh(list)));
    }
    this.refresh(list);
    return list;
  }

  /** Resolves a list again, and those that go through it. */
  private refresh(list: PathList): void {
    for (const via of list.via) via?.dependents.delete(list);
    list.via = list.paths.map((path) => (path.kind === "recursive" ? viaOf(path) : undefined));
    for (const via of list.via) via?.dependents.add(list);
    for (const affected of reach(list, ({ dependents }) => dependents).lists) this.stale.add(affected);
    for (const affected of this.stale) this.resolve(affected);
  }

  private resolve(list: PathList): void {
    if (!this.stale.delete(list)) return;
    list.resolutions = list.paths.map((path, i) => this.resolvePath(list, path, list.via[i]));
    list.shares = combine(list.paths, list.resolutions);
    this.publish(list);
  }

  private resolvePath(list: PathList, path: Path, via: PathList | undefined): Share[] {
    if (path.kind !== "recursive") {
      const isDown = (path.kind === "attached" || path.kind === "neighbor") && !path.interface.isUp;
      return isDown ? [] : [{ hop: path, fraction: 1 }];
    }
    if (!via) return [];
    const ahead = reach(via, (each) => each.via);
    if (!ahead.isAll || ahead.lists.has(list)) return [];
    this.resolve(via);
    return via.shares.flatMap(({ hop, fraction }) => {
      const behind = hopBehind(hop, path, list.family);
      return behind ? [{ hop: behind, fraction }] : [];
    });
  }

  private publish(list: PathList): void {
    const { adjacencies, columns } = this;
    const shares: readonly Share[] = list.shares.length > 0 ? list.shares : [{ hop: { kind: "drop" }, fraction: 1 }];
    const counts = dealBuckets(shares.map(({ fraction }) => fraction));
    const old = list.buckets;
    list.buckets = shares.flatMap(({ hop }, i) =>
      Array.from({ length: counts[i] }, () => adjacencies.acquire(list.family, hop)),
    );
    const indices = list.buckets.map(({ index }) => index);
    if (indices.length === 1) {
      Atomics.store(columns.forwarding, list.index, indices[0]);
    } else {
      this.graph.barrier(() => {
        columns.buckets.set(indices, list.index * MAX_BUCKETS);
        columns.forwarding[list.index] = -indices.length;
      });
    }
    for (const adjacency of old) adjacencies.release(adjacency);
  }
}
