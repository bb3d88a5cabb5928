import type { Tunnel } from "../../net/tunnel/tunnel.ts";
import { addressBytes, type IpAddress } from "../../wire/address.ts";
import { viewOf } from "../../wire/bytes.ts";
import { FLOW_LABEL_MASK } from "../../wire/ip6.ts";
import { ESP } from "../../wire/protocols.ts";

/** The 64-bit mix of Bob Jenkins's public-domain lookup8, as its shifts to the right. */
const SHIFTS = [43n, -9n, 8n, 38n, -23n, 5n, 35n, -49n, 11n, 12n, -18n, 22n];

function folded(address: IpAddress): bigint {
  const halves = viewOf(addressBytes(address));
  return halves.getBigUint64(0, true) ^ halves.getBigUint64(8, true);
}

/**
 * The flow label of an SA's IPv6 tunnel: a hash of its ends, so that routers on the way can spread tunnels over their
 * paths (RFC 6437). It is the value that VPP sends, so a tunnel that moves between the two keeps its path.
 */
export function flowLabelOf({ source, destination }: Tunnel): number {
  if (source.family === 4) return 0;
  let [a, b, c] = [folded(source), folded(destination) ^ BigInt(ESP), 0n];
  for (const shift of SHIFTS) [a, b, c] = [b, c, BigInt.asUintN(64, (a - b - c) ^ (c >> shift))];
  return Number(c & BigInt(FLOW_LABEL_MASK));
}
