import { ip4Address, ip6Address, ip6Prefix } from "../../api/addresses.ts";
import { dump, query, request } from "../../api/declare.ts";
import { bool, flags, u8, u16, u32 } from "../../api/scalars.ts";
import { onInterface } from "../../net/interface/messages.ts";

const configFlags = flags("nat_config_flags", {
  base: u8,
  prefix: "NAT_IS_",
  members: {
    NONE: 0,
    TWICE_NAT: 1,
    SELF_TWICE_NAT: 2,
    OUT2IN_ONLY: 4,
    ADDR_ONLY: 8,
    OUTSIDE: 16,
    INSIDE: 32,
    STATIC: 64,
    EXT_HOST_VALID: 128,
  },
});

const timeouts = { udp: u32, tcp_established: u32, tcp_transitory: u32, icmp: u32 };
const binding = { i_addr: ip6Address, o_addr: ip4Address, i_port: u16, o_port: u16, vrf_id: u32, proto: u8 };

export const nat64Messages = {
  nat64_plugin_enable_disable: request(
    "Start or end NAT64. It needs no starting, and ending it removes its configuration. The sizes have no effect.",
    { bib_buckets: u32, bib_memory_size: u32, st_buckets: u32, st_memory_size: u32, enable: bool },
  ),
  nat64_set_timeouts: request("Set how many seconds idle sessions last. Zero stands for the default.", timeouts),
  nat64_get_timeouts: query("Get how many seconds idle sessions last.", {}, timeouts),
  nat64_add_del_pool_addr_range: request("Add or remove pool addresses. A `vrf_id` of ~0 stands for any tenant.", {
    start_addr: ip4Address,
    end_addr: ip4Address,
    vrf_id: u32,
    is_add: bool,
  }),
  nat64_pool_addr_dump: dump("List the pool's addresses.", {}, { address: ip4Address, vrf_id: u32 }),
  nat64_add_del_interface: request("Make an interface inside, with `NAT_IS_INSIDE`, or else outside; or undo that.", {
    is_add: bool,
    flags: configFlags,
    ...onInterface,
  }),
  nat64_interface_dump: dump("List the NAT64 interfaces.", {}, { flags: configFlags, ...onInterface }),
  nat64_add_del_static_bib: request("Add or remove a static binding.", { ...binding, is_add: bool }),
  nat64_bib_dump: dump(
    "List the bindings of one protocol, or with 255 of all.",
    { proto: u8 },
    { ...binding, flags: configFlags, ses_num: u32 },
  ),
  nat64_st_dump: dump(
    "List the sessions of one protocol, or with 255 of all.",
    { proto: u8 },
    {
      il_addr: ip6Address,
      ol_addr: ip4Address,
      il_port: u16,
      ol_port: u16,
      ir_addr: ip6Address,
      or_addr: ip4Address,
      r_port: u16,
      vrf_id: u32,
      proto: u8,
    },
  ),
  nat64_add_del_prefix: request("Set or remove a table's prefix. That of table 0 serves all that have none.", {
    prefix: ip6Prefix,
    vrf_id: u32,
    is_add: bool,
  }),
  nat64_prefix_dump: dump("List the prefixes that were set.", {}, { prefix: ip6Prefix, vrf_id: u32 }),
  nat64_add_del_interface_addr: request("Keep an interface's first IPv4 address in the pool, or stop doing so.", {
    is_add: bool,
    ...onInterface,
  }),
};
