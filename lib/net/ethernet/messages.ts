import { macAddress } from "../../api/addresses.ts";
import { array } from "../../api/composites.ts";
import { dump, request } from "../../api/declare.ts";
import { bool, enumeration, fixedString, flags, string, u8, u16, u32 } from "../../api/scalars.ts";
import { onInterface, onInterfaceOrAll, statusFlags } from "../interface/messages.ts";

export const subinterfaceFlags = flags("sub_if_flags", {
  prefix: "SUB_IF_API_FLAG_",
  members: {
    NO_TAGS: 1,
    ONE_TAG: 2,
    TWO_TAGS: 4,
    DOT1AD: 8,
    EXACT_MATCH: 16,
    DEFAULT: 32,
    OUTER_VLAN_ID_ANY: 64,
    INNER_VLAN_ID_ANY: 128,
    MASK_VNET: 254,
    DOT1AH: 256,
  },
});

const interfaceType = enumeration("if_type", {
  prefix: "IF_API_TYPE_",
  members: { HARDWARE: 0, SUB: 1, P2P: 2, PIPE: 3 },
});
const duplex = enumeration("link_duplex", { prefix: "LINK_DUPLEX_API_", members: { UNKNOWN: 0, HALF: 1, FULL: 2 } });

export const ethernetMessages = {
  sw_interface_dump: dump(
    "List one interface, or all, or those whose names contain a text in either case.",
    { ...onInterfaceOrAll, name_filter_valid: bool, name_filter: string },
    {
      ...onInterface,
      sup_sw_if_index: u32,
      l2_address: macAddress,
      flags: statusFlags,
      type: interfaceType,
      link_duplex: duplex,
      link_speed: u32,
      link_mtu: u16,
      mtu: array(u32, 4),
      sub_id: u32,
      sub_number_of_tags: u8,
      sub_outer_vlan_id: u16,
      sub_inner_vlan_id: u16,
      sub_if_flags: subinterfaceFlags,
      vtr_op: u32,
      vtr_push_dot1q: u32,
      vtr_tag1: u32,
      vtr_tag2: u32,
      outer_tag: u16,
      b_dmac: macAddress,
      b_smac: macAddress,
      b_vlanid: u16,
      i_sid: u32,
      interface_name: fixedString(64),
      interface_dev_type: fixedString(64),
      tag: fixedString(64),
    },
  ),
  create_subif: request(
    "Create a sub-interface for any combination of tags.",
    { ...onInterface, sub_id: u32, sub_if_flags: subinterfaceFlags, outer_vlan_id: u16, inner_vlan_id: u16 },
    onInterface,
  ),
  create_vlan_subif: request(
    "Create a sub-interface for one 802.1Q tag.",
    { ...onInterface, vlan_id: u32 },
    onInterface,
  ),
  delete_subif: request("Delete a sub-interface.", onInterface),
  l2_interface_vlan_tag_rewrite: request(
    "Set how an interface rewrites the tags of the frames that it switches. `vtr_op` is 0 (none), 1 or 2 (push 1 or 2), 3 or 4 (pop 1 or 2), or 5 to 8 (translate 1-1, 1-2, 2-1, 2-2).",
    { ...onInterface, vtr_op: u32, push_dot1q: u32, tag1: u32, tag2: u32 },
  ),
};
