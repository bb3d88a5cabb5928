import { addressWithPrefix, ip6Address } from "../../api/addresses.ts";
import { dump, query, request } from "../../api/declare.ts";
import { bool, u32 } from "../../api/scalars.ts";
import { ipTable } from "../fib/messages.ts";
import { interfaceIndex, onInterface, onInterfaceOrAll } from "../interface/messages.ts";

const ofFamily = { ...onInterface, is_ipv6: bool };

export const ipMessages = {
  sw_interface_add_del_address: request("Add an address to an interface, or delete one or all.", {
    ...onInterface,
    is_add: bool,
    del_all: bool,
    prefix: addressWithPrefix,
  }),
  ip_address_dump: dump("List an interface's addresses of one family.", ofFamily, {
    ...onInterface,
    prefix: addressWithPrefix,
  }),
  ip_dump: dump("List the interfaces on which a family is enabled.", { is_ipv6: bool }, ofFamily),
  sw_interface_set_table: request("Put an interface that has no address of the family into a table.", {
    ...ofFamily,
    vrf_id: u32,
  }),
  sw_interface_get_table: query("Get an interface's table.", ofFamily, { vrf_id: u32 }),
  ip_table_flush: request("Delete the routes that were added to a table, and take its interfaces down.", {
    table: ipTable,
  }),
  sw_interface_set_unnumbered: request(
    "Let `unnumbered_sw_if_index` use the addresses of `sw_if_index`, or end that.",
    {
      ...onInterface,
      unnumbered_sw_if_index: interfaceIndex,
      is_add: bool,
    },
  ),
  ip_unnumbered_dump: dump("List the interfaces that use another's addresses.", onInterfaceOrAll, {
    ...onInterface,
    ip_sw_if_index: interfaceIndex,
  }),
  sw_interface_ip6_enable_disable: request("Turn IPv6 on for an interface with no global address, or off.", {
    ...onInterface,
    enable: bool,
  }),
  sw_interface_ip6_set_link_local_address: request("Choose an interface's link-local address.", {
    ...onInterface,
    ip: ip6Address,
  }),
  sw_interface_ip6_get_link_local_address: query("Get an interface's link-local address.", onInterface, {
    ip: ip6Address,
  }),
};
