import { macAddress } from "../../api/addresses.ts";
import { array } from "../../api/composites.ts";
import { dump, event, FULL_HEADER, query, request } from "../../api/declare.ts";
import { bool, enumeration, fixedString, flags, NO_INDEX, u16, u32 } from "../../api/scalars.ts";
import { alias, withDefault } from "../../api/type.ts";

export const interfaceIndex = alias("interface_index", u32);
/** The field that most messages start with. */
export const onInterface = { sw_if_index: interfaceIndex };
/** Left out, it stands for all interfaces. */
export const onInterfaceOrAll = { sw_if_index: withDefault(interfaceIndex, NO_INDEX) };

export const statusFlags = flags("if_status_flags", {
  prefix: "IF_STATUS_API_FLAG_",
  members: { ADMIN_UP: 1, LINK_UP: 2 },
});

const rxMode = enumeration("rx_mode", {
  prefix: "RX_MODE_API_",
  members: { UNKNOWN: 0, POLLING: 1, INTERRUPT: 2, ADAPTIVE: 3, DEFAULT: 4 },
});

const featureNames = { arc_name: fixedString(64), feature_name: fixedString(64) };

export const interfaceMessages = {
  sw_interface_set_flags: request("Bring an interface up, or take it down.", { ...onInterface, flags: statusFlags }),
  sw_interface_set_mtu: request("Set the MTUs for packets, IPv4, IPv6 and MPLS. Zero returns to the default.", {
    ...onInterface,
    mtu: array(u32, 4),
  }),
  hw_interface_set_mtu: request("Set the MTU for all packets of a device.", { ...onInterface, mtu: u16 }),
  sw_interface_set_mac_address: request("Set an Ethernet address.", { ...onInterface, mac_address: macAddress }),
  sw_interface_get_mac_address: query("Get an Ethernet address.", onInterface, { mac_address: macAddress }),
  sw_interface_tag_add_del: request("Set or clear the text that an interface carries for its users.", {
    is_add: bool,
    ...onInterface,
    tag: fixedString(64),
  }),
  sw_interface_clear_stats: request("Reset the counters of an interface, or with ~0 those of all.", onInterface),
  sw_interface_set_rx_mode: request("Set the mode of one receive queue, or of all of an interface.", {
    ...onInterface,
    queue_id_valid: bool,
    queue_id: u32,
    mode: rxMode,
  }),
  sw_interface_set_rx_placement: request("Move a receive queue to a worker, counted from 0, or to the main thread.", {
    ...onInterface,
    queue_id: u32,
    worker_id: u32,
    is_main: bool,
  }),
  sw_interface_rx_placement_dump: {
    ...dump(
      "List the receive queues of an interface, or with ~0 of all. `worker_id` is the thread's id.",
      onInterface,
      { ...onInterface, queue_id: u32, worker_id: u32, mode: rxMode },
    ),
    replyHeader: FULL_HEADER,
  },
  want_interface_events: query("Start or stop getting `sw_interface_event`.", { enable_disable: u32, pid: u32 }),
  sw_interface_event: event("An interface's state or link changed, or it was deleted.", {
    pid: u32,
    ...onInterface,
    flags: statusFlags,
    deleted: bool,
  }),
  feature_enable_disable: request("Enable or disable one node of a feature arc on an interface.", {
    ...onInterface,
    enable: bool,
    ...featureNames,
  }),
  feature_is_enabled: {
    ...query("Ask whether an interface has a feature.", { ...featureNames, ...onInterface }, { is_enabled: bool }),
    replyHeader: FULL_HEADER,
  },
};
