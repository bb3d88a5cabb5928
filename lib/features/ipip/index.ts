import { Fib } from "../../net/fib/fib.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import { Listeners } from "../../net/ip/listeners.ts";
import { defineFeature } from "../../runtime/feature.ts";
import { FAMILIES } from "../../wire/address.ts";
import { IP4_IN_IP, IP6_IN_IP } from "../../wire/protocols.ts";
import { serveIpipMessages } from "./api.ts";
import { ipipCommands, tunnelLine } from "./cli.ts";
import { ipipInputNodes, ipipTxNode } from "./nodes.ts";
import { ipipTables } from "./tables.ts";
import { IpipTunnels } from "./tunnels.ts";

export { IpipTunnels, ipipTables };

export const ipipFeature = defineFeature({
  name: "ipip",
  description: "IP-in-IP tunnels",
  runsAfter: ["ip"],
  tables: [ipipTables],
  nodes: [ipipTxNode, ipipInputNodes[4], ipipInputNodes[6]],
  init(router) {
    const [interfaces, fib] = [router.get(Interfaces), router.get(Fib)];
    const tunnels = router.provide(new IpipTunnels(router.graph, interfaces, fib));
    for (const family of FAMILIES) {
      for (const protocol of [IP4_IN_IP, IP6_IN_IP]) {
        router.get(Listeners).set(family, "protocol", protocol, ipipInputNodes[family]);
      }
    }
    router.cli.add(ipipCommands(tunnels, interfaces, fib));
    router.runningConfig.add("devices", () => tunnels.all().map(tunnelLine));
    serveIpipMessages(router, tunnels);
  },
});
