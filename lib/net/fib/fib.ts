/** The routing tables of both families, and the changes that users may ask for. */
import { ApiError } from "../../api/errors.ts";
import { integer, MAX_U32, type Value } from "../../cli/values.ts";
import type { Graph } from "../../graph/graph.ts";
import { Emitter } from "../../runtime/emitter.ts";
import { randomSeed } from "../../system/random.ts";
import { IndexPool } from "../../tables/index-pool.ts";
import { UserError } from "../../text/errors.ts";
import {
  FAMILIES,
  type Family,
  formatAddress,
  formatPrefix,
  type IpPrefix,
  isLinkLocal6,
  isUnicast,
  literalPrefix,
  network,
} from "../../wire/address.ts";
import type { Interface } from "../interface/interface.ts";
import type { Interfaces } from "../interface/interfaces.ts";
import { Adjacencies } from "./adjacencies.ts";
import { type Hop, interfaceOf, keyOf, MAX_PATHS, type Path, pathTo, type RouteSource, tableOf } from "./path.ts";
import { PathLists } from "./path-lists.ts";
import { Routes } from "./routes.ts";
import { DEFAULT_FLOW_FIELDS, FibTable, pathsFrom } from "./table.ts";
import { FLOW_FIELDS, type FlowField, fibTables, flowBit, MAX_TABLES } from "./tables.ts";

const DROP: Hop = { kind: "drop" };

/** What every table starts with, the default route first. */
const BUILT_IN_ROUTES: readonly (readonly [IpPrefix, RouteSource, Hop])[] = [
  [literalPrefix("0.0.0.0/0"), "default-route", DROP],
  [literalPrefix("0.0.0.0/32"), "default-route", DROP],
  [literalPrefix("240.0.0.0/4"), "special", DROP],
  [literalPrefix("224.0.0.0/4"), "special", DROP],
  [literalPrefix("255.255.255.255/32"), "default-route", DROP],
  [literalPrefix("::/0"), "default-route", DROP],
  [literalPrefix("fe80::/10"), "special", { kind: "link-local" }],
];

export class Fib {
  readonly adjacencies: Adjacencies;
  readonly routes: Routes;
  /** A table is about to go. Listeners forget it. */
  readonly tableDeleting = new Emitter<FibTable>();
  private readonly graph: Graph;
  private readonly lists: PathLists;
  /** The host routes that a table would have if their interfaces were up. The API lists them, as VPP does. */
  dormantRoutes = (_table: FibTable): { prefix: IpPrefix; paths: Path[] }[] => [];
  private readonly canRoute: (candidate: Interface) => boolean;
  private readonly byId = { 4: new Map<number, FibTable>(), 6: new Map<number, FibTable>() };
  private readonly indices = {
    4: new IndexPool("IPv4 tables", MAX_TABLES),
    6: new IndexPool("IPv6 tables", MAX_TABLES),
  };

  constructor(graph: Graph, interfaces: Interfaces, canRoute: (candidate: Interface) => boolean) {
    this.graph = graph;
    this.canRoute = canRoute;
    this.adjacencies = new Adjacencies(graph, interfaces, randomSeed());
    this.lists = new PathLists(graph, interfaces, this.adjacencies, (table) => this.releaseTable(table));
    this.routes = new Routes(graph, this.lists);
    // Routers in a row that hashed alike would each send their flows down one path.
    graph.attach(fibTables).flowSeed[0] = randomSeed();
    for (const family of FAMILIES) this.addTable(family, 0);
    interfaces.deleting.on((deleted) => this.removePathsThrough(deleted));
  }

  /** In order of index. */
  tables(family: Family): FibTable[] {
    return [...this.byId[family].values()].sort((a, b) => a.index - b.index);
  }

  findTable(family: Family, id: number): FibTable | undefined {
    return this.byId[family].get(id);
  }

  table(family: Family, id: number): FibTable {
    const table = this.findTable(family, id);
    if (table) return table;
    throw new ApiError(
      "NO_SUCH_FIB",
      `no such table ${id}`,
      `create it with \`ip${family === 6 ? 6 : ""} table add ${id}'`,
    );
  }

  /** A table's number, as an argument of commands. It completes to the tables of these families. */
  tableId(...families: Family[]): Value<number> {
    const value = integer(0, MAX_U32 - 1, "<table-id>");
    return {
      ...value,
      parse: (input) => {
        const tables = (): FibTable[] => families.flatMap((family) => this.tables(family));
        input.offer(() => tables().map(({ id, name }) => ({ text: String(id), help: name })));
        return value.parse(input);
      },
    };
  }

  unusedTableId(family: Family): number {
    let id = 1;
    while (this.findTable(family, id)) id++;
    return id;
  }

  /** A table that exists already is only renamed. */
  addTable(family: Family, id: number, name?: string): FibTable {
    const table = this.findTable(family, id) ?? this.createTable(family, id);
    table.isWanted = true;
    if (name) table.name = name;
    return table;
  }

  /** Removes the routes that users added. The table itself goes once no interface or path refers to it. */
  deleteTable(table: FibTable): void {
    if (table.id === 0) throw new UserError("table 0 cannot be deleted");
    table.users++;
    table.isWanted = false;
    this.flush(table);
    this.releaseTable(table);
  }

  /** Counts a user of a table. One that is created for the purpose goes when its last user releases it. */
  holdTable(family: Family, id: number): FibTable {
    const table = this.findTable(family, id) ?? Object.assign(this.createTable(family, id), { isWanted: false });
    table.users++;
    return table;
  }

  /** Undoes one increment of `table.users`. */
  releaseTable(table: FibTable): void {
    if (--table.users > 0 || table.isWanted) return;
    // Held, so that what is released on the way does not lead back here.
    table.users = Infinity;
    this.tableDeleting.emit(table);
    for (const route of table.routes()) {
      for (const { source } of route.offers) this.routes.offer(table, route, source, []);
    }
    this.byId[table.family].delete(table.id);
    this.graph.retire(() => this.indices[table.family].release(table.index));
  }

  flush(table: FibTable): void {
    for (const route of table.routes()) {
      if (pathsFrom(route, "CLI").length > 0) this.routes.offer(table, route, "CLI", []);
    }
  }

  setFlowFields(table: FibTable, fields: readonly FlowField[]): void {
    table.flowFields = FLOW_FIELDS.filter((field) => fields.includes(field));
    const bits = table.flowFields.reduce((all, field) => all | flowBit(field), 0);
    this.graph.attach(fibTables)[`flowFields${table.family}`][table.index] = bits;
  }

  /** Throws unless packets can be routed to the interface. */
  requireRoutable(candidate: Interface): void {
    if (candidate.isDeleted) throw new UserError(`interface ${candidate.name} has been deleted`);
    if (!candidate.hardware.device) throw new UserError(`${candidate.name} carries no packets`);
    if (!this.canRoute(candidate)) {
      throw new UserError(`${candidate.name} cannot route`, "it matches any VLAN tag, so it has none to send with");
    }
  }

  /** Replaces the paths that users have given a prefix. With none, it removes their route. */
  setPaths(table: FibTable, prefix: IpPrefix, paths: readonly Path[]): void {
    if (paths.length > MAX_PATHS) throw new UserError(`a route can have ${MAX_PATHS} paths at most`);
    for (const each of [table, ...paths.map(tableOf)]) {
      if (each && this.findTable(each.family, each.id) !== each) throw new UserError(`no such table ${each.id}`);
    }
    for (const path of paths) this.requireValid(path, table.family);
    this.routes.offer(table, network(prefix, prefix.length), "CLI", paths);
  }

  /** A path that the route has already takes the new weight and preference. */
  addPaths(table: FibTable, prefix: IpPrefix, paths: readonly Path[]): void {
    const old = pathsFrom(table.find(network(prefix, prefix.length)), "CLI");
    const isWhole = old.length === 0 && paths.length === 1;
    const all = isWhole ? paths : [...new Map([...old, ...paths].map((path) => [keyOf(path), path])).values()];
    this.setPaths(table, prefix, all);
  }

  removePaths(table: FibTable, prefix: IpPrefix, paths: readonly Path[]): void {
    const keys = paths.map(keyOf);
    const old = pathsFrom(table.find(network(prefix, prefix.length)), "CLI");
    const kept = old.filter((path) => !keys.includes(keyOf(path)));
    this.setPaths(table, prefix, kept);
  }

  /** Throws unless users have given the prefix a route, with all of these paths. */
  requirePaths(table: FibTable, prefix: IpPrefix, paths: readonly Path[]): void {
    const keys = pathsFrom(table.find(network(prefix, prefix.length)), "CLI").map(keyOf);
    if (keys.length > 0 && paths.every((path) => keys.includes(keyOf(path)))) return;
    const what = keys.length === 0 ? "route was added for" : "such path for";
    throw new UserError(`no ${what} ${formatPrefix(prefix)} in table ${table.id}`);
  }

  private requireValid(path: Path, family: Family): void {
    if (path.kind === "attached" || path.kind === "neighbor") this.requireRoutable(path.interface);
    if ((path.kind === "neighbor" || path.kind === "recursive") && !isUnicast(path.address)) {
      throw new UserError(`the next hop ${formatAddress(path.address)} is not a unicast address`);
    }
    if (path.kind === "recursive" && isLinkLocal6(path.address)) {
      throw new UserError(`the link-local next hop ${formatAddress(path.address)} needs an interface`);
    }
    if ((path.kind === "lookup" || path.kind === "source-lookup") && path.table.family !== family) {
      throw new UserError(`an IPv${family} packet cannot be looked up in ${path.table.name}`);
    }
  }

  private createTable(family: Family, id: number): FibTable {
    this.routes.indices.requireFree(BUILT_IN_ROUTES.length);
    const table = new FibTable(family, id, this.indices[family].take());
    this.byId[family].set(id, table);
    this.setFlowFields(table, DEFAULT_FLOW_FIELDS);
    for (const [prefix, source, hop] of BUILT_IN_ROUTES) {
      if (prefix.family === family) this.routes.offer(table, prefix, source, [pathTo(hop)]);
    }
    return table;
  }

  private removePathsThrough(deleted: Interface): void {
    const others = (paths: readonly Path[]): Path[] => paths.filter((path) => interfaceOf(path) !== deleted);
    const remaining = new Map(Array.from(this.lists.through(deleted), (list) => [list, others(list.paths)]));
    if (remaining.size === 0) return;
    for (const table of FAMILIES.flatMap((family) => this.tables(family))) {
      for (const route of table.routes()) {
        for (const offer of route.offers) {
          const paths = remaining.get(offer);
          if (paths) this.routes.offer(table, route, offer.source, paths);
        }
      }
    }
  }
}
