/** The neighbours' part of the running configuration. */
import { scriptLine } from "../../runtime/running-config.ts";
import { FAMILIES, formatAddress } from "../../wire/address.ts";
import { formatMac } from "../../wire/mac.ts";
import type { IpLink } from "../ip/link.ts";
import { DEFAULT_LIMITS, type Neighbors } from "./neighbors.ts";
import type { ArpProxy } from "./proxy.ts";

export function* neighborLines(neighbors: Neighbors, proxy: ArpProxy, links: readonly IpLink[]): Generator<string> {
  for (const family of FAMILIES) {
    const { limit, ageSeconds, recycles } = neighbors.limits[family];
    const changes = {
      limit: limit !== DEFAULT_LIMITS.limit && limit,
      age: ageSeconds > 0 && ageSeconds,
      recycle: recycles,
    };
    if (Object.values(changes).some(Boolean)) yield scriptLine(`set ip neighbor-config ip${family}`, changes);
  }
  for (const { table, first, last } of proxy.ranges) {
    yield `set arp proxy table-id ${table.id} start ${formatAddress(first)} end ${formatAddress(last)}`;
  }
  for (const link of links) {
    const { name } = link.interface;
    if (proxy.isEnabledOn(link)) yield `set interface proxy-arp ${name} enable`;
    for (const { address, mac, isStatic, hasNoRoute, isConfigured } of neighbors.all(undefined, link)) {
      const start = `set ip neighbor ${name} ${formatAddress(address)} ${formatMac(mac)}`;
      if (isConfigured) yield scriptLine(start, { static: isStatic, "no-fib-entry": hasNoRoute });
    }
  }
}
