import { defineFeature } from "../../runtime/feature.ts";
import { scriptLine } from "../../runtime/running-config.ts";
import { formatAddress } from "../../wire/address.ts";
import { statisticsCommands } from "./cli.ts";
import { Exporter, exporterSection } from "./exporter.ts";
import { errorSource, nodeSource } from "./node-sources.ts";
import { StatsPublisher, segmentSection } from "./publisher.ts";
import { SystemSource } from "./system-source.ts";

export { StatsPublisher };

export const statisticsFeature = defineFeature({
  name: "statistics",
  description: "The statistics segment, and the endpoint for Prometheus",
  runsAfter: ["engine"],
  sections: [segmentSection, exporterSection],
  init(router) {
    const { statistics, graph } = router;
    const { hasNodeCounters, intervalSeconds } = router.config.get(segmentSection);
    const exporter = router.provide(new Exporter(router));
    statistics.add(new SystemSource(router, intervalSeconds));
    statistics.add(errorSource(graph));
    if (hasNodeCounters) statistics.add(nodeSource(graph));
    router.cli.add(statisticsCommands(router, router.provide(new StatsPublisher(router)), exporter));
    router.runningConfig.add("system", function* () {
      const { endpoint } = exporter;
      if (endpoint)
        yield scriptLine("prometheus enable", { address: formatAddress(endpoint.address), port: endpoint.port });
    });
  },
  start(router) {
    const { isOn, ...endpoint } = router.config.get(exporterSection);
    if (isOn) router.get(Exporter).enable(endpoint);
  },
});
