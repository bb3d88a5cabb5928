import type { Entry, Source } from "../../api/stats/statistics.ts";
import type { Router } from "../../runtime/router.ts";
import { FAMILIES } from "../../wire/address.ts";
import { InterfaceStatistics } from "../interface/statistics.ts";
import { IpLinks } from "../ip/links.ts";
import { MESSAGE_KINDS, NeighborCounts } from "./counts.ts";

const PROTOCOLS = { 4: "arp", 6: "ip6-nd" } as const;

export function neighborStatistics(router: Router): Source {
  const [links, counts, byInterface] = [
    router.get(IpLinks),
    router.get(NeighborCounts),
    router.get(InterfaceStatistics),
  ];
  function* entries(): Generator<Entry> {
    for (const family of FAMILIES) {
      for (const direction of ["rx", "tx"] as const) {
        for (const kind of MESSAGE_KINDS) {
          yield byInterface.controlCounter(`/net/${PROTOCOLS[family]}/${direction}/${kind}`, (index) => {
            const link = links.at(index);
            return link ? counts.of(link, family)[direction][kind] : 0;
          });
        }
      }
    }
  }
  return { entries };
}
