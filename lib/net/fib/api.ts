import { ApiError } from "../../api/errors.ts";
import { NO_INDEX } from "../../api/scalars.ts";
import type { ValueOf, Values } from "../../api/type.ts";
import type { Router } from "../../runtime/router.ts";
import { UserError } from "../../text/errors.ts";
import { FAMILIES, type Family, formatPrefix, type IpPrefix, network } from "../../wire/address.ts";
import { Interfaces } from "../interface/interfaces.ts";
import { pathFromApi, pathToApi } from "./api-paths.ts";
import { Fib } from "./fib.ts";
import { fibMessages, type flowHashConfig, type ipRoute, type ipTable } from "./messages.ts";
import type { Path } from "./path.ts";
import type { FibTable, Route } from "./table.ts";
import { FLOW_FIELDS, type FlowField } from "./tables.ts";

const FLOW_FLAGS: Readonly<Record<FlowField, keyof ValueOf<typeof flowHashConfig>>> = {
  src: "SRC_IP",
  dst: "DST_IP",
  sport: "SRC_PORT",
  dport: "DST_PORT",
  proto: "PROTO",
  reverse: "REVERSE",
  symmetric: "SYMETRIC",
  flowlabel: "FLOW_LABEL",
};

export function familyOf(isIp6: boolean): Family {
  return isIp6 ? 6 : 4;
}

function tableToApi({ id, family, name }: FibTable): ValueOf<typeof ipTable> {
  return { table_id: id, is_ip6: family === 6, name };
}

function pathsToApi(
  table: FibTable,
  prefix: IpPrefix,
  own: readonly Path[],
  index = NO_INDEX,
): ValueOf<typeof ipRoute> {
  const paths = own.map((path) => pathToApi(path, prefix.family));
  return { table_id: table.id, stats_index: index, prefix, n_paths: paths.length, paths };
}

function routeToApi(table: FibTable, route: Route): ValueOf<typeof ipRoute> {
  return pathsToApi(table, route, route.offers[0].paths, route.index);
}

/** As in VPP, deleting what is not there is no error. */
export function serveFibMessages(router: Router): void {
  const [fib, interfaces] = [router.get(Fib), router.get(Interfaces)];
  function addOrDeleteTable({ is_add, table }: Values<typeof fibMessages.ip_table_add_del.fields>): void {
    const family = familyOf(table.is_ip6);
    const found = fib.findTable(family, table.table_id);
    if (table.table_id === NO_INDEX) throw new UserError("a table cannot have the id ~0");
    if (is_add) fib.addTable(family, table.table_id, table.name);
    else if (found && found.id !== 0) fib.deleteTable(found);
  }
  router.api.serve(fibMessages, {
    ip_table_add_del_v2: addOrDeleteTable,
    ip_table_add_del: addOrDeleteTable,
    ip_table_allocate({ table: { table_id, is_ip6, name } }) {
      const family = familyOf(is_ip6);
      return {
        table: tableToApi(fib.addTable(family, table_id === NO_INDEX ? fib.unusedTableId(family) : table_id, name)),
      };
    },
    ip_table_dump: () =>
      FAMILIES.flatMap((family) => fib.tables(family)).map((table) => ({ table: tableToApi(table) })),
    ip_route_add_del({ is_add, is_multipath, route }) {
      const prefix = network(route.prefix, route.prefix.length);
      const table = fib.table(prefix.family, route.table_id);
      const paths = route.paths.map((path) => pathFromApi(fib, interfaces, path));
      if (paths.length === 0 && (is_add || is_multipath))
        throw new ApiError("NO_PATHS_IN_ROUTE", "the route has no paths");
      if (!is_multipath) fib.setPaths(table, prefix, is_add ? paths : []);
      else if (is_add) fib.addPaths(table, prefix, paths);
      else fib.removePaths(table, prefix, paths);
      return { stats_index: table.find(prefix)?.index ?? NO_INDEX };
    },
    *ip_route_dump({ table: { table_id, is_ip6 } }) {
      const table = fib.findTable(familyOf(is_ip6), table_id);
      if (!table) return;
      for (const route of table.routes()) yield { route: routeToApi(table, route) };
      for (const { prefix, paths } of fib.dormantRoutes(table)) yield { route: pathsToApi(table, prefix, paths) };
    },
    ip_route_lookup({ table_id, exact, prefix }) {
      const table = fib.table(prefix.family, table_id);
      const route = table.lookup(prefix, prefix.length);
      if (exact && route.length !== prefix.length)
        throw new ApiError("NO_SUCH_ENTRY", `no route for ${formatPrefix(prefix)}`);
      return { route: routeToApi(table, route) };
    },
    set_ip_flow_hash_v2({ table_id, af, flow_hash_config }) {
      const fields = FLOW_FIELDS.filter((field) => flow_hash_config[FLOW_FLAGS[field]]);
      fib.setFlowFields(fib.table(af, table_id), fields);
    },
  });
}
