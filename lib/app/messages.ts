/** All the built-in messages, for clients. It imports nothing of the router itself. */
import { sessionMessages } from "../api/session-messages.ts";
import { afPacketMessages } from "../drivers/af-packet/messages.ts";
import { loopbackMessages } from "../drivers/loopback/messages.ts";
import { pgMessages } from "../drivers/pg/messages.ts";
import { tapMessages } from "../drivers/tap/messages.ts";
import { systemMessages } from "../features/api/messages.ts";
import { ethernetMessages } from "../net/ethernet/messages.ts";
import { interfaceMessages } from "../net/interface/messages.ts";

export const MESSAGES = {
  ...sessionMessages,
  ...systemMessages,
  ...interfaceMessages,
  ...ethernetMessages,
  ...loopbackMessages,
  ...tapMessages,
  ...afPacketMessages,
  ...pgMessages,
};
