/** The first three are those of VPP 19.08. In the others, rates are bytes a second, and 0 is no limit or the default. */
import { prefix } from "../../api/addresses.ts";
import { array } from "../../api/composites.ts";
import { dump, request } from "../../api/declare.ts";
import { bool, enumeration, u8, u32, u64 } from "../../api/scalars.ts";
import { onInterface } from "../../net/interface/messages.ts";

const field = enumeration("hqos_field", { prefix: "HQOS_FIELD_", members: { SUBPORT: 0, PIPE: 1, TC: 2 } });
const pipe = { subport: u32, pipe: u32 };
const port = { rate: u64, tb_size: u32, frame_overhead: u32, n_subports: u32, n_pipes: u32, match_source: bool };
const limits = { tb_rate: u64, tb_size: u32, tc_rate: array(u64, 4), tc_period: u32 };

export const hqosMessages = {
  sw_interface_set_dpdk_hqos_pipe: request("Give a pipe a profile.", { sw_if_index: u32, ...pipe, profile: u32 }),
  sw_interface_set_dpdk_hqos_subport: request("Set all the rates of a subport, in bytes a second.", {
    sw_if_index: u32,
    subport: u32,
    tb_rate: u32,
    tb_size: u32,
    tc_rate: array(u32, 4),
    tc_period: u32,
  }),
  sw_interface_set_dpdk_hqos_tctbl: request("Map a DSCP to a class and a queue.", {
    sw_if_index: u32,
    entry: u32,
    tc: u32,
    queue: u32,
  }),
  hqos_enable_disable: request("Give an interface a scheduler, or take it away.", { ...onInterface, enable: bool }),
  hqos_port_set: request("Set all the settings of a port. A tb_size of 0 is the default.", { ...onInterface, ...port }),
  hqos_subport_set: request("Set all the rates of a subport. 0 is no limit, or the default size or period.", {
    ...onInterface,
    subport: u32,
    ...limits,
  }),
  hqos_profile_add_del: request("Create, replace or delete a pipe profile. 0 is no limit, or the default.", {
    is_add: bool,
    ...onInterface,
    profile: u32,
    ...limits,
    weights: array(u8, 16),
  }),
  hqos_class_set: request("Set the queue size of a class, and its CoDel. 0 is the default.", {
    ...onInterface,
    tc: u32,
    queue_size: u32,
    codel: bool,
    target_us: u32,
    interval_ms: u32,
  }),
  hqos_pktfield_add_del: request("Say which bits of a frame classify it, or go back to the default.", {
    is_add: bool,
    ...onInterface,
    id: field,
    offset: u32,
    mask: u64,
  }),
  hqos_subscriber_add_del: request("Put a subscriber's prefix into a pipe, or forget it.", {
    is_add: bool,
    ...onInterface,
    prefix,
    ...pipe,
  }),
  hqos_placement_set: request("Move a scheduler to a thread.", { ...onInterface, thread: u32 }),
  hqos_port_dump: dump(
    "List the interfaces that have a scheduler.",
    {},
    { ...onInterface, ...port, thread: u32, queued: u32 },
  ),
  hqos_subscriber_dump: dump("List the subscribers' prefixes of an interface.", onInterface, {
    prefix,
    ...pipe,
    profile: u32,
  }),
  hqos_queue_dump: dump("List the queues of an interface that have had packets.", onInterface, {
    ...pipe,
    tc: u8,
    queue: u8,
    queued: u32,
    packets: u64,
    bytes: u64,
    dropped_packets: u64,
    dropped_bytes: u64,
  }),
};
