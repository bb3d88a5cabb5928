import { DpdkDevices } from "../../drivers/af-packet/index.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import { defineFeature } from "../../runtime/feature.ts";
import { serveHqosMessages } from "./api.ts";
import { classifierCommands, schedulerCommands } from "./cli.ts";
import { Hqos } from "./hqos.ts";
import { classifyNode, dequeueNode, enqueueNode } from "./nodes.ts";
import { portScript } from "./script.ts";
import { showCommands } from "./show.ts";
import { hqosStatistics } from "./statistics.ts";
import { hqosTables } from "./tables.ts";

export const hqosFeature = defineFeature({
  name: "hqos",
  description: "Hierarchical QoS: shaping and priorities on output",
  runsAfter: ["interface", "packet-sockets"],
  tables: [hqosTables],
  nodes: [classifyNode, enqueueNode, dequeueNode],
  init(router) {
    const interfaces = router.get(Interfaces);
    const hqos = router.provide(new Hqos(router.graph, interfaces));
    const { value } = interfaces;
    router.cli.add([
      ...schedulerCommands(hqos, value),
      ...classifierCommands(hqos, value),
      ...showCommands(router, hqos, value),
    ]);
    router.runningConfig.add("features", () => hqos.all().values().flatMap(portScript));
    router.statistics.add(hqosStatistics(hqos, router.graph.threadCount));
    serveHqosMessages(router, hqos);
    router.get(DpdkDevices).wantsHqos.on(({ owner, thread }) => {
      hqos.enable(owner);
      if (thread !== undefined) hqos.placeOnHqosThread(hqos.portOf(owner), thread);
    });
  },
});
