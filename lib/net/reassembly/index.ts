import { defineFeature } from "../../runtime/feature.ts";
import { Interfaces } from "../interface/interfaces.ts";
import { serveReassemblyMessages } from "./api.ts";
import { reassemblyCommands, reassemblyLines } from "./cli.ts";
import { expiryNodes, featureNodes, localNodes } from "./nodes.ts";
import { Reassembly } from "./reassembly.ts";
import { reassemblyTables } from "./tables.ts";

export const reassemblyFeature = defineFeature({
  name: "reassembly",
  description: "IPv4 and IPv6 reassembly",
  runsAfter: ["ip"],
  tables: Object.values(reassemblyTables),
  nodes: [featureNodes, localNodes, expiryNodes].flatMap((pair) => [pair[4], pair[6]]),
  init(router) {
    const interfaces = router.get(Interfaces);
    const reassembly = router.provide(new Reassembly(router.graph));
    router.cli.add(reassemblyCommands(reassembly, interfaces));
    router.runningConfig.add("features", () => reassemblyLines(reassembly, interfaces));
    serveReassemblyMessages(router);
  },
});
