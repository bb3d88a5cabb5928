import { prefix } from "../../api/addresses.ts";
import { list, struct } from "../../api/composites.ts";
import { dump, request } from "../../api/declare.ts";
import { bool, f64, u8, u16, u32 } from "../../api/scalars.ts";
import { onInterface } from "../interface/messages.ts";

const lifetimes = { val_lifetime: u32, pref_lifetime: u32 };

const advertisedPrefix = struct("ip6nd_ra_prefix", {
  prefix,
  onlink_flag: bool,
  autonomous_flag: bool,
  ...lifetimes,
  valid_lifetime_expires: f64,
  pref_lifetime_expires: f64,
  decrement_lifetime_flag: bool,
  no_advertise: bool,
});

export const advertisementMessages = {
  sw_interface_ip6nd_ra_config: request("Set the advertisement options that are not zero, or with `is_no` undo them.", {
    ...onInterface,
    suppress: u8,
    managed: u8,
    other: u8,
    ll_option: u8,
    send_unicast: u8,
    cease: u8,
    is_no: bool,
    default_router: u8,
    max_interval: u32,
    min_interval: u32,
    lifetime: u32,
    initial_count: u32,
    initial_interval: u32,
  }),
  sw_interface_ip6nd_ra_prefix: request("Advertise a prefix, or with `is_no` stop.", {
    ...onInterface,
    prefix,
    use_default: bool,
    no_advertise: bool,
    off_link: bool,
    no_autoconfig: bool,
    no_onlink: bool,
    is_no: bool,
    ...lifetimes,
  }),
  sw_interface_ip6nd_ra_dump: dump("Report on the advertisements of an interface, or with ~0 of all.", onInterface, {
    ...onInterface,
    cur_hop_limit: u8,
    adv_managed_flag: bool,
    adv_other_flag: bool,
    adv_router_lifetime: u16,
    adv_neighbor_reachable_time: u32,
    adv_retransmit_interval: u32,
    adv_link_mtu: u32,
    send_radv: bool,
    cease_radv: bool,
    send_unicast: bool,
    adv_link_layer_address: bool,
    max_radv_interval: f64,
    min_radv_interval: f64,
    last_radv_time: f64,
    last_multicast_time: f64,
    next_multicast_time: f64,
    initial_adverts_count: u32,
    initial_adverts_interval: f64,
    initial_adverts_sent: bool,
    n_advertisements_sent: u32,
    n_solicitations_rcvd: u32,
    n_solicitations_dropped: u32,
    n_prefixes: u32,
    prefixes: list(advertisedPrefix, "n_prefixes"),
  }),
};
