import { Interfaces } from "../../net/interface/interfaces.ts";
import type { Router } from "../../runtime/router.ts";
import { FAMILIES } from "../../wire/address.ts";
import { svsMessages } from "./messages.ts";
import type { Svs } from "./svs.ts";

export function serveSvsMessages(router: Router, svs: Svs): void {
  router.api.serve(svsMessages, {
    svs_plugin_get_version: () => ({ major: 1, minor: 0 }),
    svs_table_add_del: ({ is_add, af, table_id }) =>
      is_add ? svs.addTable(af, table_id) : svs.deleteTable(af, table_id),
    svs_route_add_del: ({ is_add, prefix, table_id, source_table_id }) =>
      is_add ? svs.addRoute(table_id, prefix, source_table_id) : svs.deleteRoute(table_id, prefix),
    svs_enable_disable: ({ is_enable, af, table_id, sw_if_index }) =>
      svs.setEnabled(router.get(Interfaces).require(sw_if_index), af, table_id, is_enable),
    svs_dump: () =>
      FAMILIES.flatMap((af) =>
        svs.users(af).map(([user, table]) => ({ table_id: table.id, sw_if_index: user.index, af })),
      ),
  });
}
