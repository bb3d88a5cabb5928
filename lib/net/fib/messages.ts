import { addressFamily, addressUnion, prefix } from "../../api/addresses.ts";
import { list, sparseArray, struct } from "../../api/composites.ts";
import { dump, query, request } from "../../api/declare.ts";
import { bool, enumeration, fixedString, flags, u8, u32 } from "../../api/scalars.ts";
import { withDefault } from "../../api/type.ts";

const pathType = enumeration("fib_path_type", {
  prefix: "FIB_API_PATH_TYPE_",
  members: {
    NORMAL: 0,
    LOCAL: 1,
    DROP: 2,
    UDP_ENCAP: 3,
    BIER_IMP: 4,
    ICMP_UNREACH: 5,
    ICMP_PROHIBIT: 6,
    SOURCE_LOOKUP: 7,
    DVR: 8,
    INTERFACE_RX: 9,
    CLASSIFY: 10,
  },
});

const pathFlags = flags("fib_path_flags", {
  prefix: "FIB_API_PATH_FLAG_",
  members: { NONE: 0, RESOLVE_VIA_ATTACHED: 1, RESOLVE_VIA_HOST: 2, POP_PW_CW: 4 },
});

const nextHopProtocol = enumeration("fib_path_nh_proto", {
  prefix: "FIB_API_PATH_NH_PROTO_",
  members: { IP4: 0, IP6: 1, MPLS: 2, ETHERNET: 3, BIER: 4 },
});

export const fibPath = struct("fib_path", {
  sw_if_index: u32,
  table_id: u32,
  rpf_id: u32,
  weight: u8,
  preference: u8,
  type: pathType,
  flags: pathFlags,
  proto: nextHopProtocol,
  nh: struct("fib_path_nh", { address: addressUnion, via_label: u32, obj_id: u32, classify_table_index: u32 }),
  n_labels: u8,
  label_stack: sparseArray(struct("fib_mpls_label", { is_uniform: u8, label: u32, ttl: u8, exp: u8 }), 16),
});

export const ipTable = struct("ip_table", { table_id: u32, is_ip6: bool, name: fixedString(64) });

export const ipRoute = struct("ip_route", {
  table_id: u32,
  stats_index: u32,
  prefix,
  n_paths: u8,
  paths: list(fibPath, "n_paths", 0xff),
});

export const flowHashConfig = flags("ip_flow_hash_config", {
  kind: "enumflags",
  prefix: "IP_API_FLOW_HASH_",
  members: { SRC_IP: 1, DST_IP: 2, SRC_PORT: 4, DST_PORT: 8, PROTO: 16, REVERSE: 32, SYMETRIC: 64, FLOW_LABEL: 128 },
});

export const isAdd = withDefault(bool, true);

export const fibMessages = {
  ip_table_add_del_v2: request(
    "Add or delete a routing table. There are no multicast tables, so `create_mfib` has no effect.",
    {
      table: ipTable,
      create_mfib: withDefault(bool, true),
      is_add: isAdd,
    },
  ),
  ip_table_add_del: request("The older form of `ip_table_add_del_v2`.", { is_add: isAdd, table: ipTable }),
  ip_table_allocate: request(
    "Add a routing table. With the id ~0, the router picks one.",
    { table: ipTable },
    { table: ipTable },
  ),
  ip_table_dump: dump("List the routing tables.", {}, { table: ipTable }),
  ip_route_add_del: request(
    "Replace or delete a route; with `is_multipath`, add or delete some of its paths. A path with no interface has `sw_if_index` ~0.",
    { is_add: isAdd, is_multipath: bool, route: ipRoute },
    { stats_index: u32 },
  ),
  ip_route_dump: dump("List the routes of a table.", { table: ipTable }, { route: ipRoute }),
  ip_route_lookup: query(
    "Get the route for a prefix: the longest that holds it, or with `exact` its own.",
    { table_id: u32, exact: u8, prefix },
    { route: ipRoute },
  ),
  set_ip_flow_hash_v2: request("Choose the fields by which a table spreads flows over paths.", {
    table_id: u32,
    af: addressFamily,
    flow_hash_config: flowHashConfig,
  }),
};
