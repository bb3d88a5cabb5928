import { addressFamily, prefix } from "../../api/addresses.ts";
import { dump, query, request } from "../../api/declare.ts";
import { bool, u32 } from "../../api/scalars.ts";
import { onInterface } from "../../net/interface/messages.ts";

const table = { af: addressFamily, table_id: u32 };

export const svsMessages = {
  svs_plugin_get_version: {
    ...query("Get the version of the SVS messages.", {}, { major: u32, minor: u32 }),
    statusPlace: "nowhere" as const,
  },
  svs_table_add_del: request("Create a table of source addresses, or delete one with its routes.", {
    is_add: bool,
    ...table,
  }),
  svs_route_add_del: request("Say in which table the packets from a prefix are routed, or delete that.", {
    is_add: bool,
    prefix,
    table_id: u32,
    source_table_id: u32,
  }),
  svs_enable_disable: request("Let the source address choose the routing table on an interface, or stop that.", {
    is_enable: bool,
    ...table,
    ...onInterface,
  }),
  svs_dump: dump(
    "List the interfaces that select by source.",
    {},
    { table_id: u32, ...onInterface, af: addressFamily },
  ),
};
