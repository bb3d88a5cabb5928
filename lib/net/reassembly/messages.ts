import { query, request } from "../../api/declare.ts";
import { bool, enumeration, u32 } from "../../api/scalars.ts";
import { onInterface } from "../interface/messages.ts";

const type = enumeration("ip_reass_type", { prefix: "IP_REASS_TYPE_", members: { FULL: 0, SHALLOW_VIRTUAL: 1 } });

const limits = {
  timeout_ms: u32,
  max_reassemblies: u32,
  max_reassembly_length: u32,
  expire_walk_interval_ms: u32,
  is_ip6: bool,
};
const families = { enable_ip4: bool, enable_ip6: bool };

export const reassemblyMessages = {
  ip_reassembly_set: request("Set the limits of full reassembly. `max_reassembly_length` counts fragments.", {
    ...limits,
    type,
  }),
  ip_reassembly_get: query("Get the limits of full reassembly.", { is_ip6: bool, type }, limits),
  ip_reassembly_enable_disable: request("Choose the families that an interface reassembles in full.", {
    ...onInterface,
    ...families,
    type,
  }),
  ip_local_reass_enable_disable: request(
    "Choose the families in which packets for the router are reassembled.",
    families,
  ),
  ip_local_reass_get: query(
    "Get the families in which packets for the router are reassembled.",
    {},
    { ip4_is_enabled: bool, ip6_is_enabled: bool },
  ),
};
