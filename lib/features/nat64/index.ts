import { ipTables } from "../../net/ip/tables.ts";
import { defineFeature } from "../../runtime/feature.ts";
import { FAMILIES } from "../../wire/address.ts";
import { serveNat64Messages } from "./api.ts";
import { nat64Commands } from "./cli.ts";
import { nat64Lines } from "./config.ts";
import { Nat64 } from "./nat64.ts";
import { expiryNode, innerNodes, insideNode, outsideNode } from "./nodes.ts";
import { showCommands } from "./show.ts";
import { nat64Statistics } from "./statistics.ts";
import { nat64Section, nat64Tables } from "./tables.ts";

export { embed, extract, WELL_KNOWN_PREFIX } from "./prefix.ts";
export { Nat64 };

export const nat64Feature = defineFeature({
  name: "nat64",
  description: "Stateful NAT64",
  runsAfter: ["ip", "reassembly"],
  isOptional: true,
  sections: [nat64Section],
  tables: [nat64Tables],
  nodes: [insideNode, outsideNode, innerNodes[4], innerNodes[6], expiryNode],
  init(router) {
    const { graph } = router;
    const nat64 = router.provide(new Nat64(router));
    for (const family of FAMILIES) {
      graph.attach(ipTables)[`translator${family}`][0] = graph.nodes.named(innerNodes[family].name).index;
    }
    router.cli.add([...nat64Commands(router), ...showCommands(router)]);
    router.runningConfig.add("features", () => nat64Lines(nat64));
    router.statistics.add(nat64Statistics(router));
    serveNat64Messages(router);
  },
});
