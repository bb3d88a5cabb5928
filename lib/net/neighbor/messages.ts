import { address, addressFamily, macAddress } from "../../api/addresses.ts";
import { struct } from "../../api/composites.ts";
import { dump, query, request } from "../../api/declare.ts";
import { bool, f64, flags, u8, u32 } from "../../api/scalars.ts";
import { onInterface, onInterfaceOrAll } from "../interface/messages.ts";

export const ipNeighbor = struct("ip_neighbor", {
  ...onInterface,
  flags: flags("ip_neighbor_flags", {
    base: u8,
    prefix: "IP_API_NEIGHBOR_FLAG_",
    members: { NONE: 0, STATIC: 1, NO_FIB_ENTRY: 2 },
  }),
  mac_address: macAddress,
  ip_address: address,
});

const limits = { af: addressFamily, max_number: u32, max_age: u32, recycle: bool };

export const neighborMessages = {
  ip_neighbor_add_del: request(
    "Add, change or delete a neighbor.",
    { is_add: bool, neighbor: ipNeighbor },
    { stats_index: u32 },
  ),
  ip_neighbor_dump: dump(
    "List the neighbors of one family, on one interface or on all.",
    { ...onInterfaceOrAll, af: addressFamily },
    { age: f64, neighbor: ipNeighbor },
  ),
  ip_neighbor_flush: request("Delete the neighbors of one family, static ones too, on one interface or on all.", {
    af: addressFamily,
    ...onInterfaceOrAll,
  }),
  ip_neighbor_config: request("Set how many neighbors are kept, and for how many seconds.", limits),
  ip_neighbor_config_get: query(
    "Get how many neighbors are kept, and for how many seconds.",
    { af: addressFamily },
    limits,
  ),
};
