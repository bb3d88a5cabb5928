import { address } from "../../api/addresses.ts";
import { list, struct } from "../../api/composites.ts";
import { dump, request } from "../../api/declare.ts";
import { bool, NO_INDEX, u8, u16, u32, u64 } from "../../api/scalars.ts";
import { withDefault } from "../../api/type.ts";
import { interfaceIndex, onInterface } from "../../net/interface/messages.ts";
import { tunnel, tunnelMode } from "../../net/tunnel/messages.ts";
import { policyEntry1, policyEntry2, saEntry1, saEntry2, saEntry3, saEntry4 } from "./api-types.ts";

/** In the place of a UDP port: the default, or in an update the one that the SA has. */
export const NO_PORT = 0xffff;

const counted = { stat_index: u32 };
const onSa = { sa_id: u32 };
const numbers = { seq_outbound: u64, last_seq_inbound: u64, replay_window: u64 };
const olderDetails = { ...onInterface, salt: u32, ...numbers, ...counted };
const newerDetails = { ...onInterface, ...numbers, thread_index: u32, ...counted };
const LIST_SAS = "List one SA, or with 0 or ~0 all, with their keys.";

export const saMessages = {
  ipsec_sad_entry_add_del: request("Add or delete an SA.", { is_add: bool, entry: saEntry1 }, counted),
  ipsec_sad_entry_add_del_v2: request(
    "Add or delete an SA, with rules for its outer header.",
    { is_add: bool, entry: saEntry2 },
    counted,
  ),
  ipsec_sad_entry_add_del_v3: request(
    "Add or delete an SA, with a whole tunnel.",
    { is_add: bool, entry: saEntry3 },
    counted,
  ),
  ipsec_sad_entry_add: request("Add an SA.", { entry: saEntry3 }, counted),
  ipsec_sad_entry_add_v2: request("Add an SA, with the size of its anti-replay window.", { entry: saEntry4 }, counted),
  ipsec_sad_entry_del: request("Delete an SA. What it protected is dropped until it is added again.", { id: u32 }),
  ipsec_sad_entry_update: request("Move an SA to another tunnel, or to other ports.", {
    sad_id: u32,
    is_tun: bool,
    tunnel,
    udp_src_port: withDefault(u16, NO_PORT),
    udp_dst_port: withDefault(u16, NO_PORT),
  }),
  ipsec_sad_bind: request("Choose the worker that handles an SA's packets.", { ...onSa, worker: u32 }),
  ipsec_sad_unbind: request("Leave an SA to the next worker that needs it.", onSa),
  ipsec_sa_dump: dump(LIST_SAS, onSa, { entry: saEntry1, ...olderDetails }),
  ipsec_sa_v2_dump: dump(LIST_SAS, onSa, { entry: saEntry2, ...olderDetails }),
  ipsec_sa_v3_dump: dump(LIST_SAS, onSa, { entry: saEntry3, ...onInterface, ...numbers, ...counted }),
  ipsec_sa_v4_dump: dump(LIST_SAS, onSa, { entry: saEntry3, ...newerDetails }),
  ipsec_sa_v5_dump: dump(LIST_SAS, onSa, { entry: saEntry4, ...newerDetails }),
};

export const spdMessages = {
  ipsec_spd_add_del: request("Add or delete an SPD.", { is_add: bool, spd_id: u32 }),
  ipsec_interface_add_del_spd: request("Make an interface follow an SPD, or stop.", {
    is_add: bool,
    ...onInterface,
    spd_id: u32,
  }),
  ipsec_spd_entry_add_del: request(
    "Add or delete a policy. Protocol 0 means any.",
    { is_add: bool, entry: policyEntry1 },
    counted,
  ),
  ipsec_spd_entry_add_del_v2: request(
    "Add or delete a policy. Protocol 255 means any.",
    { is_add: bool, entry: policyEntry2 },
    counted,
  ),
  ipsec_spds_dump: dump("List the SPDs.", {}, { spd_id: u32, npolicies: u32 }),
  ipsec_spd_dump: dump(
    "List an SPD's policies with one SA, or with ~0 all.",
    { spd_id: u32, ...onSa },
    { entry: policyEntry1 },
  ),
  ipsec_spd_interface_dump: dump(
    "List the interfaces that follow an SPD, or any.",
    { spd_index: u32, spd_index_valid: u8 },
    { spd_index: u32, ...onInterface },
  ),
};

const protection = struct("ipsec_tunnel_protect", {
  ...onInterface,
  nh: address,
  sa_out: u32,
  n_sa_in: u8,
  sa_in: list(u32, "n_sa_in", 0xff),
});

const itf = struct("ipsec_itf", {
  user_instance: withDefault(u32, NO_INDEX),
  mode: tunnelMode,
  sw_if_index: interfaceIndex,
});

export const protectionMessages = {
  ipsec_tunnel_protect_update: request("Protect a tunnel, or change its SAs in one step.", { tunnel: protection }),
  ipsec_tunnel_protect_del: request("End a tunnel's protection.", { ...onInterface, nh: address }),
  ipsec_tunnel_protect_dump: dump("List the SAs of one tunnel, or with ~0 of all.", onInterface, { tun: protection }),
  ipsec_itf_create: request("Create a tunnel interface whose outer header comes from its SAs.", { itf }, onInterface),
  ipsec_itf_delete: request("Delete an IPsec interface.", onInterface),
  ipsec_itf_dump: dump("List one IPsec interface, or with ~0 all.", onInterface, { itf }),
};

export const ipsecMessages = { ...saMessages, ...spdMessages, ...protectionMessages };
