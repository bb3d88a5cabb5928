import { list, struct } from "../../api/composites.ts";
import { dump, query, request } from "../../api/declare.ts";
import { enumeration, f64, fixedString, string, u32 } from "../../api/scalars.ts";
import { alias } from "../../api/type.ts";

const timestamp = alias("timestamp", f64);

const logLevel = enumeration("log_level", {
  prefix: "VPE_API_LOG_LEVEL_",
  members: { EMERG: 0, ALERT: 1, CRIT: 2, ERR: 3, WARNING: 4, NOTICE: 5, INFO: 6, DEBUG: 7, DISABLED: 8 },
});

const threadData = struct("thread_data", {
  id: u32,
  name: fixedString(64),
  type: fixedString(64),
  pid: u32,
  cpu_id: u32,
  core: u32,
  cpu_socket: u32,
});

export const systemMessages = {
  cli_inband: request(
    "Run commands. If one fails, `retval` is -1 and `reply` says why.",
    { cmd: string },
    { reply: string },
  ),
  show_version: query(
    "Get the version: that of the FD.io VPP whose API this is, then the router's own.",
    {},
    {
      program: fixedString(32),
      version: fixedString(32),
      build_date: fixedString(32),
      build_directory: fixedString(256),
    },
  ),
  show_vpe_system_time: query("Get the date, in seconds since 1970.", {}, { vpe_system_time: timestamp }),
  show_threads: query("List the graph threads.", {}, { count: u32, thread_data: list(threadData, "count") }),
  get_node_index: query("Get the index of a graph node.", { node_name: fixedString(64) }, { node_index: u32 }),
  log_dump: dump(
    "List the log's entries from a date on.",
    { start_timestamp: timestamp },
    { timestamp, level: logLevel, msg_class: fixedString(32), message: fixedString(256) },
  ),
};
