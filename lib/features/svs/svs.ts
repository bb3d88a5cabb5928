/** Source VRF select. A table of sources is a routing table whose routes say "look up in that table". */
import { ApiError } from "../../api/errors.ts";
import { NO_INDEX } from "../../api/scalars.ts";
import type { Graph } from "../../graph/graph.ts";
import { Fib } from "../../net/fib/fib.ts";
import { pathTo, tableOf } from "../../net/fib/path.ts";
import { type FibTable, pathsFrom } from "../../net/fib/table.ts";
import type { Interface } from "../../net/interface/interface.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import type { Router } from "../../runtime/router.ts";
import { UserError } from "../../text/errors.ts";
import { FAMILIES, type Family, formatPrefix, type IpPrefix, network } from "../../wire/address.ts";
import { svsNodes, svsTables } from "./nodes.ts";

export class Svs {
  private readonly graph: Graph;
  private readonly fib: Fib;
  private readonly interfaces: Interfaces;
  private readonly tables = new Set<FibTable>();
  private readonly enabled = { 4: new Map<Interface, FibTable>(), 6: new Map<Interface, FibTable>() };

  constructor(router: Router) {
    this.graph = router.graph;
    this.fib = router.get(Fib);
    this.interfaces = router.get(Interfaces);
    this.interfaces.deleting.on((deleted) => {
      for (const family of FAMILIES) if (this.enabled[family].has(deleted)) this.publish(deleted, family, undefined);
    });
  }

  /** The interfaces that select by source, in order of index, each with its table. */
  users(family: Family): [Interface, FibTable][] {
    return [...this.enabled[family]].sort(([a], [b]) => a.index - b.index);
  }

  addTable(family: Family, id: number): void {
    if (id === NO_INDEX) throw new UserError("~0 is no table's ID");
    const existing = this.fib.findTable(family, id);
    if (!existing || !this.tables.has(existing)) this.tables.add(this.fib.holdTable(family, id));
  }

  /** With its routes. */
  deleteTable(family: Family, id: number): void {
    const table = this.table(family, id);
    const [user] = this.users(family).find(([, used]) => used === table) ?? [];
    if (user) {
      const hint = `stop that with \`svs enable disable ip${family} table-id ${id} ${user.name}'`;
      throw new UserError(`SVS table ${id} is in use on ${user.name}`, hint);
    }
    for (const [prefix] of this.routesOf(table)) this.fib.routes.offer(table, prefix, "svs", []);
    this.tables.delete(table);
    this.fib.releaseTable(table);
  }

  /** The route keeps the table that it selects from going away. */
  addRoute(id: number, prefix: IpPrefix, selectedId: number): void {
    const path = pathTo({ kind: "lookup", table: this.fib.table(prefix.family, selectedId) });
    this.fib.routes.offer(this.table(prefix.family, id), network(prefix, prefix.length), "svs", [path]);
  }

  deleteRoute(id: number, prefix: IpPrefix): void {
    const table = this.table(prefix.family, id);
    const route = table.find(network(prefix, prefix.length));
    if (!route || pathsFrom(route, "svs").length === 0) {
      throw new ApiError("NO_SUCH_ENTRY", `SVS table ${id} has no route for ${formatPrefix(prefix)}`);
    }
    this.fib.routes.offer(table, route, "svs", []);
  }

  setEnabled(target: Interface, family: Family, id: number, isEnabled: boolean): void {
    const table = this.table(family, id);
    if (!isEnabled && this.enabled[family].get(target) !== table) {
      throw new ApiError("NO_SUCH_ENTRY", `${target.name} does not use SVS table ${id}`);
    }
    this.publish(target, family, isEnabled ? table : undefined);
  }

  *runningConfig(): Generator<string> {
    for (const table of [...this.tables].sort((a, b) => a.family - b.family || a.id - b.id)) {
      yield `svs table add ip${table.family} table-id ${table.id}`;
      for (const [prefix, selected] of this.routesOf(table)) {
        yield `svs route add table-id ${table.id} ${formatPrefix(prefix)} src-table-id ${selected.id}`;
      }
    }
    for (const each of this.interfaces.inNameOrder()) {
      for (const family of FAMILIES) {
        const table = this.enabled[family].get(each);
        if (table) yield `svs enable ip${family} table-id ${table.id} ${each.name}`;
      }
    }
  }

  private table(family: Family, id: number): FibTable {
    const table = this.fib.findTable(family, id);
    if (table && this.tables.has(table)) return table;
    const hint = `create it with \`svs table add ip${family} table-id ${id}'`;
    throw new ApiError("NO_SUCH_FIB", `no such IPv${family} SVS table ${id}`, hint);
  }

  private routesOf(table: FibTable): [IpPrefix, FibTable][] {
    return table.sortedRoutes().flatMap((route): [IpPrefix, FibTable][] => {
      const [selected] = pathsFrom(route, "svs").map(tableOf);
      return selected ? [[route, selected]] : [];
    });
  }

  private publish(target: Interface, family: Family, table: FibTable | undefined): void {
    if (table) this.enabled[family].set(target, table);
    else this.enabled[family].delete(target);
    this.graph.attach(svsTables)[`sources${family}`][target.index] = table ? table.index + 1 : 0;
    this.graph.arcs.set(svsNodes[family], target.index, table !== undefined);
  }
}
