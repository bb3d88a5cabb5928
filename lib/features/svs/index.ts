import { defineFeature } from "../../runtime/feature.ts";
import { serveSvsMessages } from "./api.ts";
import { svsCommands } from "./cli.ts";
import { svsNodes, svsTables } from "./nodes.ts";
import { Svs } from "./svs.ts";

export const svsFeature = defineFeature({
  name: "svs",
  description: "Source VRF select: the source address chooses the routing table",
  isOptional: true,
  runsAfter: ["ip"],
  tables: [svsTables],
  nodes: Object.values(svsNodes),
  init(router) {
    const svs = router.provide(new Svs(router));
    router.cli.add(svsCommands(router, svs));
    router.runningConfig.add("features", () => svs.runningConfig());
    serveSvsMessages(router, svs);
  },
});
