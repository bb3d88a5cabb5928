import { defineFeature } from "../../runtime/feature.ts";
import { Interfaces } from "../interface/interfaces.ts";
import { serveEthernetMessages } from "./api.ts";
import { subinterfaceCommands } from "./cli.ts";
import { subinterfaceLines } from "./config.ts";
import { ethernetInputNode } from "./input.ts";
import { Subinterfaces } from "./subinterfaces.ts";
import { ethernetTables } from "./tables.ts";
import { TagRewrites, tagRewriteCommands, tagRewriteLines } from "./tag-rewrite.ts";

export const ethernetFeature = defineFeature({
  name: "ethernet",
  description: "Ethernet, with VLAN and QinQ sub-interfaces",
  runsAfter: ["interface"],
  tables: [ethernetTables],
  nodes: [ethernetInputNode],
  init(router) {
    const interfaces = router.get(Interfaces);
    const subinterfaces = router.provide(new Subinterfaces(router.graph, interfaces));
    router.cli.add(subinterfaceCommands(interfaces, subinterfaces));
    router.runningConfig.add("sub-interfaces", () => subinterfaceLines(interfaces, subinterfaces));
    const rewrites = router.provide(new TagRewrites());
    router.cli.add(tagRewriteCommands(interfaces, rewrites));
    router.runningConfig.add("interface settings", () => tagRewriteLines(interfaces, rewrites));
    serveEthernetMessages(router);
  },
});
