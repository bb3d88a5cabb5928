import { meta } from "../../graph/buffer.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import { defineFeature } from "../../runtime/feature.ts";
import { aclCommands } from "./acl-cli.ts";
import { aclLines } from "./acl-config.ts";
import { aclNodes, aclTables } from "./acl-nodes.ts";
import { AclTables } from "./acl-tables.ts";
import { serveClassifyMessages } from "./api.ts";
import { Classifier } from "./classifier.ts";
import { classifyCommands } from "./cli.ts";
import { FilterLookup, filterTables, TRACE_FILTER } from "./filter-lookup.ts";
import { Filters } from "./filters.ts";

export { PCAP_FILTER } from "./filter-lookup.ts";
export { ClassifyLookup, MAX_MASK_BYTES, NO_TABLE } from "./lookup.ts";
export { maskOf, matchOf } from "./pattern.ts";
export { maskPattern, matchPattern } from "./syntax.ts";
export type { ClassifyTable } from "./table.ts";
export { Classifier, FilterLookup, Filters };

export const classifyFeature = defineFeature({
  name: "classify",
  description: "Mask-and-match tables, for ACLs and for the filters of the tracer and of captures",
  runsAfter: ["fib"],
  tables: [filterTables, aclTables],
  nodes: Object.values(aclNodes).flatMap(Object.values),
  initThread(thread) {
    const filters = new FilterLookup(thread);
    thread.tracer.accepts = (buffer) =>
      filters.matches(TRACE_FILTER, meta.start[buffer], meta.length[buffer], filters.isBare(meta.rxInterface[buffer]));
  },
  init(router) {
    router.provide(new Classifier(router.graph));
    const filters = router.provide(new Filters(router));
    const tables = router.provide(new AclTables(router));
    // These come first, since they name their indices and the filters take what is left.
    router.runningConfig.add("features", () => aclLines(router.get(Interfaces), tables));
    router.runningConfig.add("features", () => filters.runningConfig());
    router.cli.add([...classifyCommands(router), ...aclCommands(router, tables)]);
    serveClassifyMessages(router, tables);
  },
});
