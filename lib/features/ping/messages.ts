import { address } from "../../api/addresses.ts";
import { event, query } from "../../api/declare.ts";
import { f64, u32 } from "../../api/scalars.ts";
import { withDefault } from "../../api/type.ts";

export const pingMessages = {
  want_ping_finished_events: query(
    "Ping an address in table 0. The reply comes at once, and `ping_finished_event` at the end.",
    {
      address,
      repeat: withDefault(u32, 1),
      interval: withDefault(f64, 1),
    },
  ),
  ping_finished_event: event("How many echo requests were sent, and how many were answered.", {
    request_count: u32,
    reply_count: u32,
  }),
};
