import { meta } from "../../graph/buffer.ts";
import { defineFeature } from "../../runtime/feature.ts";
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
  description: "Mask-and-match tables, and the filters of the tracer and of captures",
  runsAfter: ["interface"],
  tables: [filterTables],
  initThread(thread) {
    const filters = new FilterLookup(thread);
    thread.tracer.accepts = (buffer) =>
      filters.matches(TRACE_FILTER, meta.start[buffer], meta.length[buffer], filters.isBare(meta.rxInterface[buffer]));
  },
  init(router) {
    router.provide(new Classifier(router.graph));
    const filters = router.provide(new Filters(router));
    router.runningConfig.add("features", () => filters.runningConfig());
    router.cli.add(classifyCommands(router));
  },
});
