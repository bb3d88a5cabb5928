import { prefix } from "../../api/addresses.ts";
import { list, struct } from "../../api/composites.ts";
import { dump, query, request } from "../../api/declare.ts";
import { bool, enumeration, fixedString, u8, u16, u32, u64 } from "../../api/scalars.ts";
import { type Type, withDefault } from "../../api/type.ts";
import { onInterface, onInterfaceOrAll } from "../../net/interface/messages.ts";

const protocolNames = enumeration("ip_proto", {
  base: u8,
  prefix: "IP_API_PROTO_",
  members: {
    ...{ HOPOPT: 0, ICMP: 1, IGMP: 2, TCP: 6, UDP: 17, GRE: 47, ESP: 50, AH: 51 },
    ...{ ICMP6: 58, EIGRP: 88, OSPF: 89, SCTP: 132, RESERVED: 255 },
  },
});
/** Any number, and not only those that have names. */
const protocol: Type<number> = { ...u8, schema: protocolNames.schema };

export const aclRule = {
  is_permit: enumeration("acl_action", {
    base: u8,
    prefix: "ACL_ACTION_API_",
    members: { DENY: 0, PERMIT: 1, PERMIT_REFLECT: 2 },
  }),
  src_prefix: prefix,
  dst_prefix: prefix,
  proto: protocol,
  srcport_or_icmptype_first: u16,
  srcport_or_icmptype_last: u16,
  dstport_or_icmpcode_first: u16,
  dstport_or_icmpcode_last: u16,
  tcp_flags_mask: u8,
  tcp_flags_value: u8,
};

const onAcl = { acl_index: u32 };
const acl = { ...onAcl, tag: fixedString(64), count: u32, r: list(struct("acl_rule", aclRule), "count") };
const counts = { ...onInterface, count: u8, n_input: u8 };
const aclLists = { ...counts, acls: list(u32, "count", 255) };
const whitelists = { ...counts, whitelist: list(u16, "count", 255) };

export const aclMessages = {
  acl_plugin_get_version: {
    ...query("Get the version of the ACL messages.", {}, { major: u32, minor: u32 }),
    statusPlace: "nowhere" as const,
  },
  acl_plugin_control_ping: query("The same as `control_ping`.", {}, { client_index: u32, vpe_pid: u32 }),
  acl_plugin_get_conn_table_max_entries: {
    ...query("Get the limit on sessions.", {}, { conn_table_max_entries: u64 }),
    statusPlace: "nowhere" as const,
  },
  acl_add_replace: {
    ...request("Replace an ACL, or with an index of ~0 create one.", acl, onAcl),
    statusPlace: "last" as const,
  },
  acl_del: request("Delete an ACL that no interface uses.", onAcl),
  acl_dump: dump("List one ACL, or with ~0 all.", onAcl, acl),
  acl_interface_add_del: request("Put an ACL last in an interface's list, or take it out.", {
    is_add: withDefault(bool, true),
    is_input: bool,
    ...onInterface,
    ...onAcl,
  }),
  acl_interface_set_acl_list: request("Replace an interface's ACLs. The first `n_input` are for its input.", aclLists),
  acl_interface_list_dump: dump("List the ACLs of one interface, or of all.", onInterfaceOrAll, aclLists),
  acl_interface_set_etype_whitelist: request(
    "Replace the types of frame besides IP that a switching interface lets through. The first `n_input` are for its input.",
    whitelists,
  ),
  acl_interface_etype_whitelist_dump: dump(
    "List the whitelists of one interface, or with ~0 of all.",
    onInterface,
    whitelists,
  ),
  acl_stats_intf_counters_enable: request("Switch the counting of each rule's hits off, or on again.", {
    enable: bool,
  }),
};
