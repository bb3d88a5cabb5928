import { defineFeature } from "../../runtime/feature.ts";
import { serveInterfaceMessages } from "./api.ts";
import { interfaceCommands } from "./cli.ts";
import { featureChoiceLines, settingLines } from "./config.ts";
import { Interfaces } from "./interfaces.ts";
import { ipInputNode } from "./ip-input.ts";
import { InterfaceNames } from "./names.ts";
import { errorDropNode, interfaceOutputNode, outputArcEndNode, outputNode } from "./output.ts";
import { queueCommands } from "./queue-cli.ts";
import { RxQueues } from "./rx-queues.ts";
import { InterfaceStatistics } from "./statistics.ts";
import { interfaceTables } from "./tables.ts";
import { tagCommands, tagLines } from "./tag-cli.ts";

export const interfaceFeature = defineFeature({
  name: "interface",
  description: "Interfaces, their queues and counters",
  runsAfter: ["engine"],
  tables: [interfaceTables],
  nodes: [errorDropNode, outputNode, interfaceOutputNode, outputArcEndNode, ipInputNode],
  init(router) {
    const interfaces = router.provide(new Interfaces(router.graph));
    router.provide(new InterfaceNames((index) => interfaces.at(index)));
    const queues = router.provide(new RxQueues(router.graph, interfaces));
    router.runningConfig.add("interface settings", () => settingLines(interfaces));
    router.runningConfig.add("feature arcs", () => featureChoiceLines(interfaces, router.graph.arcs));
    router.runningConfig.add("interface settings", () => queues.runningConfig());
    router.cli.add([...interfaceCommands(router), ...queueCommands(router), ...tagCommands(interfaces)]);
    router.runningConfig.add("interface settings", () => tagLines(interfaces));
    router.statistics.add(router.provide(new InterfaceStatistics(router.graph, interfaces)));
    serveInterfaceMessages(router);
    router.onStop(() => {
      const devices = interfaces.all().filter(({ parent, hardware }) => !parent && hardware.device?.close);
      for (const each of devices) queues.removeAll(each);
      interfaces.closeDevices(devices);
    });
  },
});
