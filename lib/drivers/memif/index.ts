import { defineFeature } from "../../runtime/feature.ts";
import { serveMemifMessages } from "./api.ts";
import { memifCommands } from "./cli.ts";
import { Memifs } from "./memifs.ts";
import { memifInputNode, memifTxNode } from "./nodes.ts";
import { memifTables } from "./tables.ts";

export const memifDriver = defineFeature({
  name: "memif",
  description: "Interfaces to other programs through shared memory",
  isOptional: true,
  runsAfter: ["interface"],
  tables: [memifTables],
  nodes: [memifInputNode, memifTxNode],
  init(router) {
    const memifs = router.provide(new Memifs(router));
    router.runningConfig.add("devices", () => memifs.runningConfig());
    router.cli.add(memifCommands(router));
    serveMemifMessages(router);
  },
});
