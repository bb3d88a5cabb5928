import { array, sparseArray } from "../../api/composites.ts";
import { query, request } from "../../api/declare.ts";
import { u8 } from "../../api/scalars.ts";

const name = sparseArray(u8, 256);
const address = array(u8, 16);

export const dnsMessages = {
  dns_enable_disable: request("Start or stop answering DNS queries.", { enable: u8 }),
  dns_name_server_add_del: request("Add or remove a name server. An IPv4 address takes the first 4 bytes.", {
    is_ip6: u8,
    is_add: u8,
    server_address: address,
  }),
  dns_resolve_name: query(
    "Look up a name's first address of each family. None is synthesized.",
    { name },
    { ip4_set: u8, ip6_set: u8, ip4_address: array(u8, 4), ip6_address: address },
  ),
  dns_resolve_ip: query("Look up an address's name.", { is_ip6: u8, address }, { name }),
};
