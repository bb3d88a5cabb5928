import { ApiError } from "../../api/errors.ts";
import { NO_INDEX } from "../../api/scalars.ts";
import type { ValueOf } from "../../api/type.ts";
import type { Router } from "../../runtime/router.ts";
import { type Family, formatAddress } from "../../wire/address.ts";
import { Fib } from "../fib/fib.ts";
import { Interfaces } from "../interface/interfaces.ts";
import { IpLinks } from "../ip/links.ts";
import { type ipNeighbor, neighborMessages, proxyMessages } from "./messages.ts";
import { type Neighbor, Neighbors } from "./neighbors.ts";
import { ArpProxy } from "./proxy.ts";

export function neighborToApi({ link, address, mac, isStatic, hasNoRoute }: Neighbor): ValueOf<typeof ipNeighbor> {
  const flags = { STATIC: isStatic, NO_FIB_ENTRY: hasNoRoute };
  return { sw_if_index: link.interface.index, flags, mac_address: mac, ip_address: address };
}

export function serveNeighborMessages(router: Router): void {
  const [interfaces, links, neighbors] = [router.get(Interfaces), router.get(IpLinks), router.get(Neighbors)];
  const chosen = (family: Family, index: number): Neighbor[] =>
    neighbors.all(family, index === NO_INDEX ? undefined : links.of(interfaces.require(index)));
  router.api.serve(neighborMessages, {
    ip_neighbor_add_del({ is_add, neighbor: { sw_if_index, flags, mac_address, ip_address } }) {
      const link = links.of(interfaces.require(sw_if_index));
      const options = { isStatic: flags.STATIC ?? false, hasNoRoute: flags.NO_FIB_ENTRY ?? false, isConfigured: true };
      if (is_add) return { stats_index: neighbors.add(link, ip_address, mac_address, options).adjacency.index };
      const found = neighbors.find(link, ip_address);
      if (!found)
        throw new ApiError("NO_SUCH_ENTRY", `no neighbor ${formatAddress(ip_address)} on ${link.interface.name}`);
      neighbors.remove(found);
      return { stats_index: NO_INDEX };
    },
    ip_neighbor_dump: ({ sw_if_index, af }) =>
      chosen(af, sw_if_index).map((each) => ({ age: router.clock.now() - each.seenAt, neighbor: neighborToApi(each) })),
    ip_neighbor_flush({ af, sw_if_index }) {
      for (const neighbor of chosen(af, sw_if_index)) neighbors.remove(neighbor);
    },
    ip_neighbor_config: ({ af, max_number, max_age, recycle }) =>
      neighbors.setLimits(af, { limit: max_number, ageSeconds: max_age, recycles: recycle }),
    ip_neighbor_config_get({ af }) {
      const { limit, ageSeconds, recycles } = neighbors.limits[af];
      return { af, max_number: limit, max_age: ageSeconds, recycle: recycles };
    },
  });
}

export function serveProxyMessages(router: Router): void {
  const [interfaces, links, proxy] = [router.get(Interfaces), router.get(IpLinks), router.get(ArpProxy)];
  router.api.serve(proxyMessages, {
    proxy_arp_add_del: ({ is_add, proxy: { table_id, low, hi } }) =>
      proxy[is_add ? "add" : "remove"]({ table: router.get(Fib).table(4, table_id), first: low, last: hi }),
    proxy_arp_dump: () =>
      proxy.ranges.map(({ table, first, last }) => ({ proxy: { table_id: table.id, low: first, hi: last } })),
    proxy_arp_intfc_enable_disable: ({ sw_if_index, enable }) =>
      proxy.setEnabled(links.of(interfaces.require(sw_if_index)), enable),
    proxy_arp_intfc_dump: () =>
      links.all().flatMap((link) => (proxy.isEnabledOn(link) ? { sw_if_index: link.interface.index } : [])),
  });
}
