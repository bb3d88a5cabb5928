import { defineFeature } from "../../runtime/feature.ts";
import { Subinterfaces } from "../ethernet/subinterfaces.ts";
import { Interfaces } from "../interface/interfaces.ts";
import { serveFibMessages } from "./api.ts";
import { fibCommands } from "./cli.ts";
import { routeLines, tableLines } from "./config.ts";
import { Fib } from "./fib.ts";
import { fibShowCommands } from "./show.ts";
import { fibStatistics } from "./statistics.ts";
import { fibTables } from "./tables.ts";

export const fibFeature = defineFeature({
  name: "fib",
  description: "Routing tables",
  runsAfter: ["ethernet"],
  tables: [fibTables],
  init(router) {
    const [interfaces, subinterfaces] = [router.get(Interfaces), router.get(Subinterfaces)];
    const fib = router.provide(new Fib(router.graph, interfaces, (each) => subinterfaces.canRoute(each)));
    router.cli.add([...fibCommands(fib, interfaces), ...fibShowCommands(fib, interfaces)]);
    router.runningConfig.add("tables", () => tableLines(fib));
    router.runningConfig.add("routes", () => routeLines(fib));
    router.runningConfig.add("features", () => (fib.adjacencies.isCounting ? ["adjacency counters enable"] : []));
    router.statistics.add(fibStatistics(router.graph, fib));
    serveFibMessages(router);
  },
});
