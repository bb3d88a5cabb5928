import { macAddress } from "../../api/addresses.ts";
import { list, struct } from "../../api/composites.ts";
import { dump, event, query, request } from "../../api/declare.ts";
import { bool, enumeration, fixedString, flags, NO_INDEX, u8, u16, u32 } from "../../api/scalars.ts";
import { withDefault } from "../../api/type.ts";
import { interfaceIndex, onInterface, onInterfaceOrAll } from "../../net/interface/messages.ts";

const yes = withDefault(bool, true);
const onBridge = { bd_id: u32 };
const stepBits = { NONE: 0, LEARN: 1, FWD: 2, FLOOD: 4, UU_FLOOD: 8, ARP_TERM: 16, ARP_UFWD: 32 };
const portFlags = flags("l2_intf_feat_flags", { prefix: "L2_INTF_FEAT_", members: stepBits });
const bitmap = { resulting_feature_bitmap: u32 };
const ends = { rx_sw_if_index: interfaceIndex, tx_sw_if_index: interfaceIndex };
const macKinds = { static_mac: bool, filter_mac: bool, bvi_mac: bool };

export const bridgeFields = {
  ...onBridge,
  flood: bool,
  uu_flood: bool,
  forward: bool,
  learn: bool,
  arp_term: bool,
  arp_ufwd: bool,
  mac_age: u8,
  bd_tag: fixedString(64),
};

export const l2Messages = {
  sw_interface_set_l2_xconnect: request("Send all that one interface receives out of another, or route it again.", {
    ...ends,
    enable: yes,
  }),
  l2_xconnect_dump: dump("List the cross-connects.", {}, ends),
  sw_interface_set_l2_bridge: request("Put an interface into a bridge domain, or route it again.", {
    rx_sw_if_index: interfaceIndex,
    ...onBridge,
    port_type: enumeration("l2_port_type", { prefix: "L2_API_PORT_TYPE_", members: { NORMAL: 0, BVI: 1, UU_FWD: 2 } }),
    shg: u8,
    enable: yes,
  }),
  bridge_domain_add_del: request("Create or delete a bridge domain.", { ...bridgeFields, is_add: yes }),
  bridge_domain_add_del_v2: request(
    "The same. A `bd_id` of ~0 takes an unused one.",
    { ...bridgeFields, is_add: yes },
    onBridge,
  ),
  bridge_domain_dump: dump(
    "List one bridge domain, or that of an interface, or all.",
    { bd_id: withDefault(u32, NO_INDEX), ...onInterfaceOrAll },
    {
      ...bridgeFields,
      bvi_sw_if_index: interfaceIndex,
      uu_fwd_sw_if_index: interfaceIndex,
      n_sw_ifs: u32,
      sw_if_details: list(struct("bridge_domain_sw_if", { context: u32, ...onInterface, shg: u8 }), "n_sw_ifs"),
    },
  ),
  bridge_flags: request(
    "Switch learning, forwarding or flooding on or off for a bridge domain.",
    { ...onBridge, is_set: bool, flags: flags("bd_flags", { prefix: "BRIDGE_API_FLAG_", members: stepBits }) },
    bitmap,
  ),
  bridge_domain_set_mac_age: request("Set the minutes after which a silent address is forgotten; 0 for never.", {
    ...onBridge,
    mac_age: u8,
  }),
  bridge_domain_set_learn_limit: request("Set how many addresses a bridge domain may learn.", {
    ...onBridge,
    learn_limit: u32,
  }),
  bridge_domain_set_default_learn_limit: request("Set the learn limit of the bridge domains to come.", {
    learn_limit: u32,
  }),
  l2_flags: request(
    "Switch learning (1), forwarding (2), flooding (4) or unknown-unicast flooding (8) on or off for a port.",
    { ...onInterface, is_set: bool, feature_bitmap: u32 },
    bitmap,
  ),
  l2_interface_feat_flags_set: request("The same, with named flags.", {
    ...onInterface,
    is_set: bool,
    flags: portFlags,
  }),
  l2_interface_feat_flags_get: query("Get what is switched on for a port.", onInterface, { flags: portFlags }),
  l2fib_add_del: request("Add or delete an entry of the MAC table.", {
    mac: macAddress,
    ...onBridge,
    ...onInterface,
    is_add: yes,
    ...macKinds,
  }),
  l2_fib_table_dump: dump("List the MAC table of one bridge domain, or with ~0 of all.", onBridge, {
    ...onBridge,
    mac: macAddress,
    ...onInterface,
    ...macKinds,
  }),
  l2_fib_clear_table: request("Empty the MAC table, but for the addresses of BVIs."),
  l2fib_flush_all: request("Forget all learned addresses."),
  l2fib_flush_bd: request("Forget the addresses that a bridge domain has learned.", onBridge),
  l2fib_flush_int: request("Forget the addresses that were learned on an interface.", onInterface),
  bvi_create: request(
    "Create a bridge virtual interface. A zero address and an instance of ~0 stand for the defaults.",
    { mac: macAddress, user_instance: withDefault(u32, NO_INDEX) },
    onInterface,
  ),
  bvi_delete: request("Delete a bridge virtual interface.", onInterface),
};

export const patchMessages = {
  l2_patch_add_del: request("Add or delete a patch from one device to another.", { ...ends, is_add: yes }),
};

const wish = { max_macs_in_event: withDefault(u8, 10), enable_disable: yes, pid: u32 };
const macEntry = struct("mac_entry", {
  ...onInterface,
  mac_addr: macAddress,
  action: enumeration("mac_event_action", { prefix: "MAC_EVENT_ACTION_API_", members: { ADD: 0, DELETE: 1, MOVE: 2 } }),
  flags: u8,
});

export const macEventMessages = {
  want_l2_macs_events2: query(
    "Start or stop getting `l2_macs_event`. Starting flushes what was learned. `max_macs_in_event` counts in tens.",
    wish,
  ),
  want_l2_macs_events: query("The same, with the scan delay, and a limit on all learning while the client listens.", {
    learn_limit: withDefault(u32, 1000),
    scan_delay: withDefault(u8, 10),
    ...wish,
  }),
  l2fib_set_scan_delay: request("Set the hundredths of a second between two `l2_macs_event`.", {
    scan_delay: withDefault(u16, 10),
  }),
  l2_macs_event: event("Addresses were learned, moved or forgotten.", {
    pid: u32,
    n_macs: u32,
    mac: list(macEntry, "n_macs"),
  }),
};
