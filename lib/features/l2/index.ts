import { Interfaces } from "../../net/interface/interfaces.ts";
import { defineFeature } from "../../runtime/feature.ts";
import { serveL2Messages } from "./api.ts";
import { arcByTypeNode } from "./arcs.ts";
import { bviLines, bviTxNode } from "./bvi.ts";
import { bridgeCommands, macCommands, modeCommands } from "./cli.ts";
import { l2Lines } from "./config.ts";
import { floodNode, forwardNode } from "./forward.ts";
import { inputArcEndNode, inputNode } from "./input.ts";
import { learnNode } from "./learn.ts";
import { MacTable } from "./macs.ts";
import { outputArcEndNode, outputNode, toBviNode } from "./output.ts";
import { patchNode, servePatches } from "./patch.ts";
import { Scanner } from "./scanner.ts";
import { showCommands } from "./show.ts";
import { Switch } from "./switch.ts";
import { l2Tables, learnSection, macTableSection } from "./tables.ts";

export { type Direction, l2Arcs } from "./arcs.ts";

export const l2Feature = defineFeature({
  name: "l2",
  description: "Bridge domains and cross-connects",
  runsAfter: ["ethernet"],
  sections: [learnSection, macTableSection],
  tables: [l2Tables],
  nodes: [
    ...[inputNode, arcByTypeNode("input"), inputArcEndNode, learnNode, forwardNode, floodNode],
    ...[outputNode, arcByTypeNode("output"), outputArcEndNode, toBviNode, bviTxNode, patchNode],
  ],
  init(router) {
    const interfaces = router.get(Interfaces);
    const bridging = router.provide(new Switch(router, new MacTable(router)));
    const scanner = new Scanner(router, bridging);
    router.cli.add([
      ...modeCommands(interfaces, bridging),
      ...bridgeCommands(bridging),
      ...macCommands(interfaces, bridging, scanner),
      ...showCommands(router, bridging, scanner),
    ]);
    router.runningConfig.add("devices", () => bviLines(interfaces));
    router.runningConfig.add("features", () => l2Lines(interfaces, bridging, scanner));
    serveL2Messages(router, bridging);
    servePatches(router);
  },
});
