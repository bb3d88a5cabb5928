/** The messages by which a client opens, paces and ends its connection. */
import { list, struct } from "./composites.ts";
import { FULL_HEADER, query } from "./declare.ts";
import { fixedString, string, u16, u32 } from "./scalars.ts";

const tableEntry = struct("message_table_entry", { index: u16, name: fixedString(64) });

export const sessionMessages = {
  sockclnt_create: {
    ...query(
      "Give the client's name, and get the id of each message.",
      { name: fixedString(64) },
      { index: u32, count: u16, message_table: list(tableEntry, "count", 0xffff) },
    ),
    ids: [15, 16],
    requestHeader: ["context"],
    replyHeader: FULL_HEADER,
    statusField: "response",
  },
  sockclnt_delete: { ...query("Say that the client is about to leave.", { index: u32 }), statusField: "response" },
  control_ping: query("Get a reply once all earlier requests have theirs.", {}, { client_index: u32, vpe_pid: u32 }),
  memclnt_keepalive: query("Check that the router still answers."),
  get_api_json: query("Get the definitions of all messages, as in VPP's .api.json files.", {}, { json: string }),
} as const;
