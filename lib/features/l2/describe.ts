import { viewOf } from "../../wire/bytes.ts";
import { DESTINATION, HEADER_BYTES, SOURCE } from "../../wire/ethernet.ts";
import { formatMac, readMac } from "../../wire/mac.ts";
import { FLOOD, FORWARD, LEARN } from "./tables.ts";

/** What the traces of all layer-2 nodes start with. */
export function describeFrame(port: number, data: Uint8Array): string {
  if (data.length < HEADER_BYTES) return `sw_if_index ${port}`;
  const [to, from] = [DESTINATION, SOURCE].map((at) => formatMac(readMac(viewOf(data), at)));
  return `sw_if_index ${port} dst ${to} src ${from}`;
}

/** The nodes that these flags of a port or a bridge put to work. */
export function stepNames(flags: number): string[] {
  const bits = { "l2-learn": LEARN, "l2-fwd": FORWARD, "l2-flood": FLOOD };
  return Object.entries(bits).flatMap(([name, bit]) => (flags & bit ? [name] : []));
}
