import { defineFeature } from "../../runtime/feature.ts";
import { FAMILIES } from "../../wire/address.ts";
import { IP } from "../../wire/ip.ts";
import { Fib } from "../fib/fib.ts";
import { Interfaces } from "../interface/interfaces.ts";
import { serveIpMessages } from "./api.ts";
import { ipCommands } from "./cli.ts";
import { addressLines } from "./config.ts";
import { echoNodes } from "./echo.ts";
import { fragmentNodes } from "./fragment.ts";
import { icmpErrorNodes } from "./icmp-error.ts";
import { ip4InputNode } from "./input4.ts";
import { ip6InputNode } from "./input6.ts";
import { linkLocalNode } from "./link-local.ts";
import { IpLinks } from "./links.ts";
import { Listeners } from "./listeners.ts";
import { lookupNodes } from "./lookup.ts";
import { notEnabledNodes } from "./not-enabled.ts";
import { receiveNodes } from "./receive.ts";
import { rewriteNodes } from "./rewrite.ts";
import { ipTables } from "./tables.ts";

export const ipFeature = defineFeature({
  name: "ip",
  description: "IPv4 and IPv6: addresses, forwarding and ICMP",
  runsAfter: ["fib"],
  tables: [ipTables],
  nodes: [
    ...[ip4InputNode, ip6InputNode, linkLocalNode],
    ...[notEnabledNodes, lookupNodes, rewriteNodes, fragmentNodes, icmpErrorNodes, receiveNodes, echoNodes].flatMap(
      (pair) => [pair[4], pair[6]],
    ),
  ],
  init(router) {
    const [interfaces, fib] = [router.get(Interfaces), router.get(Fib)];
    const links = router.provide(new IpLinks(router.graph, interfaces, fib));
    const listeners = router.provide(new Listeners(router.graph));
    for (const family of FAMILIES) listeners.set(family, "icmp", IP[family].icmpTypes.echo_request, echoNodes[family]);
    router.cli.add(ipCommands(links, interfaces, fib, listeners));
    router.runningConfig.add("addresses", () =>
      interfaces.inNameOrder().flatMap((each) => [...addressLines(links.of(each))]),
    );
    serveIpMessages(router);
  },
});
