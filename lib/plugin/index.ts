/** What `vpp/plugin` is at run time: the parts that built-in features use too. types/plugin.d.ts is the promise. */
import { address, prefix } from "../api/addresses.ts";
import { bool, f64, i32, string, u8, u16, u32 } from "../api/scalars.ts";
import { interfaceIndex } from "../net/interface/messages.ts";
import { deviceInputArc, interfaceOutputArc } from "../net/interface/tables.ts";
import { outputArcs, unicastArcs } from "../net/ip/tables.ts";
import type * as Promised from "./types/plugin.d.ts";

export { dump, event, request } from "../api/declare.ts";
export { flag, option, optional } from "../cli/args.ts";
export { choice, existing, integer, ipAddress, ipPrefix, text } from "../cli/values.ts";
export { defineSection } from "../config/section.ts";
export { advance, GSO, initBuffer, LOCAL_ORIGIN, meta, NO_BUFFER, PARTIAL_CHECKSUM } from "../graph/buffer.ts";
export { CONSUMED } from "../graph/frame.ts";
export { MAX_INTERFACES } from "../graph/limits.ts";
export { defineControlNode, POLL, SLEEP } from "../graph/node.ts";
export { column, counters, defineTables } from "../graph/shared.ts";
export { Interfaces } from "../net/interface/interfaces.ts";
export { scriptLine } from "../runtime/running-config.ts";
export { bytes, copyBytes, sumBytes, view } from "../system/arena.ts";
export { HashTable, hashWords } from "../tables/hash.ts";
export { UserError } from "../text/errors.ts";
export { formatAddress } from "../wire/address.ts";
export { adjustChecksum, checksumOf } from "../wire/checksum.ts";
export { command, definePlugin, show } from "./define.ts";
export { defineInputNode, defineNode } from "./guard.ts";

export const arcs: typeof Promised.arcs = {
  deviceInput: deviceInputArc,
  ip4Unicast: unicastArcs[4],
  ip6Unicast: unicastArcs[6],
  ip4Output: outputArcs[4],
  ip6Output: outputArcs[6],
  interfaceOutput: interfaceOutputArc,
};

export const field: typeof Promised.field = { u8, u16, u32, i32, f64, bool, string, address, prefix, interfaceIndex };
