import { Interfaces } from "../../net/interface/interfaces.ts";
import { defineFeature } from "../../runtime/feature.ts";
import { handoffCommands, handoffLine } from "./cli.ts";
import { WorkerHandoffs } from "./handoffs.ts";
import { workerHandoffNode, workerHandoffTables } from "./node.ts";

export const handoffFeature = defineFeature({
  name: "handoff",
  description: "Spreading an interface's packets over workers",
  runsAfter: ["interface"],
  tables: [workerHandoffTables],
  nodes: [workerHandoffNode],
  init(router) {
    const handoffs = router.provide(new WorkerHandoffs(router.graph, router.get(Interfaces)));
    router.runningConfig.add("features", () =>
      handoffs.all().map(([{ name }, settings]) => handoffLine(`set interface handoff ${name}`, settings)),
    );
    router.cli.add(handoffCommands(router));
  },
});
