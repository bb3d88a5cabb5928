import { address, addressFamily, ip4Address, macAddress } from "../../api/addresses.ts";
import { struct } from "../../api/composites.ts";
import { dump, event, query, request } from "../../api/declare.ts";
import { bool, enumeration, f64, flags, u8, u32 } from "../../api/scalars.ts";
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

const watch = { enable: bool, pid: u32, ip: address, ...onInterfaceOrAll };
const change = enumeration("ip_neighbor_event_flags", {
  prefix: "IP_NEIGHBOR_API_EVENT_FLAG_",
  members: { ADDED: 1, REMOVED: 2 },
});

export const neighborEventMessages = {
  want_ip_neighbor_events: query("Start or stop getting `ip_neighbor_event`. A zero address stands for any.", watch),
  want_ip_neighbor_events_v2: query("The same for `ip_neighbor_event_v2`.", watch),
  ip_neighbor_event: event("A neighbor came, changed or went.", { pid: u32, neighbor: ipNeighbor }),
  ip_neighbor_event_v2: event("The same, and which.", { pid: u32, flags: change, neighbor: ipNeighbor }),
};

const proxy = struct("proxy_arp", { table_id: u32, low: ip4Address, hi: ip4Address });

export const proxyMessages = {
  proxy_arp_add_del: request("Add or delete a range of addresses for proxy ARP.", { is_add: bool, proxy }),
  proxy_arp_dump: dump("List the ranges of proxy ARP.", {}, { proxy }),
  proxy_arp_intfc_enable_disable: request("Turn proxy ARP on or off for an interface.", {
    ...onInterface,
    enable: bool,
  }),
  proxy_arp_intfc_dump: dump("List the interfaces that have proxy ARP.", {}, { sw_if_index: u32 }),
};
