import { refuseUnsupported } from "../../api/errors.ts";
import { NO_INDEX } from "../../api/scalars.ts";
import { Fib } from "../../net/fib/fib.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import { optionsFromApi, optionsToApi } from "../../net/tunnel/messages.ts";
import type { Router } from "../../runtime/router.ts";
import { ipipMessages } from "./messages.ts";
import type { IpipTunnels } from "./tunnels.ts";

export function serveIpipMessages(router: Router, tunnels: IpipTunnels): void {
  router.api.serve(ipipMessages, {
    ipip_add_tunnel({ tunnel: { instance, src, dst, table_id, flags, mode, dscp } }) {
      refuseUnsupported({ "a multipoint tunnel": mode === "MP" });
      const table = router.get(Fib).table(src.family, table_id);
      const tunnel = { source: src, destination: dst, table, options: optionsFromApi(flags), dscp, hopLimit: 0 };
      return { sw_if_index: tunnels.create(tunnel, instance === NO_INDEX ? undefined : instance).index };
    },
    ipip_del_tunnel: ({ sw_if_index }) => router.get(Interfaces).delete(tunnels.require(sw_if_index)),
    *ipip_tunnel_dump({ sw_if_index }) {
      for (const { owner, instance, source, destination, table, options, dscp } of tunnels.all()) {
        if (sw_if_index !== NO_INDEX && sw_if_index !== owner.index) continue;
        const ends = { src: source, dst: destination, table_id: table.id };
        yield {
          tunnel: { instance, ...ends, sw_if_index: owner.index, flags: optionsToApi(options), mode: "P2P", dscp },
        };
      }
    },
  });
}
