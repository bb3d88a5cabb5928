import { list } from "../../api/composites.ts";
import { dump, query, request } from "../../api/declare.ts";
import { bool, enumeration, i16, i32, NO_INDEX, u8, u32 } from "../../api/scalars.ts";
import { withDefault } from "../../api/type.ts";
import { onInterface } from "../../net/interface/messages.ts";

const indexOrNone = withDefault(u32, NO_INDEX);
const action = enumeration("classify_action", {
  base: u8,
  prefix: "CLASSIFY_API_ACTION_",
  members: { NONE: 0, SET_IP4_FIB_INDEX: 1, SET_IP6_FIB_INDEX: 2, SET_METADATA: 3 },
});
const onTable = { table_id: u32 };

export const aclFields = {
  ...onInterface,
  ip4_table_index: u32,
  ip6_table_index: u32,
  l2_table_index: u32,
  is_add: bool,
};

export const classifyMessages = {
  classify_add_del_table: request(
    "Create a table, or set the next table of one, or delete one. A next index of 0 denies, and ~0 permits.",
    {
      is_add: bool,
      del_chain: bool,
      table_index: indexOrNone,
      nbuckets: withDefault(u32, 2),
      memory_size: withDefault(u32, 2 << 20),
      skip_n_vectors: withDefault(u32, 0),
      match_n_vectors: withDefault(u32, 1),
      next_table_index: indexOrNone,
      miss_next_index: indexOrNone,
      current_data_flag: withDefault(u8, 0),
      current_data_offset: withDefault(i16, 0),
      mask_len: u32,
      mask: list(u8, "mask_len"),
    },
    { new_table_index: u32, skip_n_vectors: u32, match_n_vectors: u32 },
  ),
  classify_add_del_session: request(
    "Add or delete a match, which includes the skipped vectors. With a FIB action, `metadata` is a routing table's ID.",
    {
      is_add: bool,
      table_index: u32,
      hit_next_index: indexOrNone,
      opaque_index: indexOrNone,
      advance: withDefault(i32, 0),
      action,
      metadata: withDefault(u32, 0),
      match_len: u32,
      match: list(u8, "match_len"),
    },
  ),
  input_acl_set_interface: request(
    "Apply tables to an interface's input, or remove them. ~0 leaves a kind alone.",
    aclFields,
  ),
  output_acl_set_interface: request("The same for its output.", aclFields),
  classify_table_ids: query("List the indices of all tables.", {}, { count: u32, ids: list(u32, "count") }),
  classify_table_by_interface: query("Get the tables on an interface's input.", onInterface, {
    ...onInterface,
    l2_table_id: u32,
    ip4_table_id: u32,
    ip6_table_id: u32,
  }),
  classify_table_info: query("Describe a table.", onTable, {
    ...onTable,
    nbuckets: u32,
    match_n_vectors: u32,
    skip_n_vectors: u32,
    active_sessions: u32,
    next_table_index: u32,
    miss_next_index: u32,
    mask_length: u32,
    mask: list(u8, "mask_length"),
  }),
  classify_session_dump: dump("List the matches of a table, without the skipped vectors.", onTable, {
    retval: i32,
    ...onTable,
    hit_next_index: u32,
    advance: i32,
    opaque_index: u32,
    match_length: u32,
    match: list(u8, "match_length"),
  }),
};
