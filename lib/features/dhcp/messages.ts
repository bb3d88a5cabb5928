import { address, macAddress } from "../../api/addresses.ts";
import { list, sparseArray, struct } from "../../api/composites.ts";
import { dump, event, request } from "../../api/declare.ts";
import { bool, enumeration, fixedString, u8, u32 } from "../../api/scalars.ts";
import { onInterface } from "../../net/interface/messages.ts";
import { dscp } from "../../net/tunnel/messages.ts";

const client = struct("dhcp_client", {
  ...onInterface,
  hostname: fixedString(64),
  id: sparseArray(u8, 64),
  want_dhcp_event: bool,
  set_broadcast_flag: bool,
  dscp,
  pid: u32,
});

export const lease = struct("dhcp_lease", {
  ...onInterface,
  state: enumeration("dhcp_client_state", {
    prefix: "DHCP_CLIENT_STATE_API_",
    members: { DISCOVER: 0, REQUEST: 1, BOUND: 2 },
  }),
  is_ipv6: bool,
  hostname: fixedString(64),
  mask_width: u8,
  host_address: address,
  router_address: address,
  host_mac: macAddress,
  count: u8,
  domain_server: list(struct("domain_server", { address }), "count", 255),
});

export const dhcpMessages = {
  dhcp_client_config: request(
    "Start or end an interface's DHCP client. As in VPP, the value of `dscp` is the whole type-of-service byte.",
    { is_add: bool, client },
  ),
  dhcp_client_dump: dump("List the DHCP clients and their leases.", {}, { client, lease }),
  dhcp_compl_event: event("A client with `want_dhcp_event` has taken a lease, or had it extended.", {
    pid: u32,
    lease,
  }),
};
