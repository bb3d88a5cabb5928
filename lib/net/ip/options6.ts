/** IPv6 hop-by-hop and destination options, RFC 8200 section 4.2. The router knows none that it may not skip. */
import { meta } from "../../graph/buffer.ts";
import { bytes, view } from "../../system/arena.ts";
import { Icmp6Error } from "../../wire/icmp.ts";
import * as ip6 from "../../wire/ip6.ts";
import { askForIcmp, NO_MESSAGE } from "./icmp-error.ts";

/** Returns whether the options header from `at` to `end` is fine. If not, the packet is ready for `ip6-icmp-error`. */
export function acceptOptions(buffer: number, at: number, end: number, error: number): boolean {
  const option = ip6.firstBadOption(view, at, end);
  if (option === end) return true;
  const start = meta.start[buffer];
  const action = bytes[option] >> ip6.OPTION_ACTION_SHIFT;
  const isMulticast = ip6.isMulticast(view, start + ip6.DESTINATION);
  const isSilent = action === ip6.OPTION_DISCARD || (action === ip6.OPTION_REPORT_IF_UNICAST && isMulticast);
  const message = isSilent ? NO_MESSAGE : action === 0 ? Icmp6Error.badField : Icmp6Error.unknownOption;
  askForIcmp(buffer, error, message, option - start);
  return false;
}
