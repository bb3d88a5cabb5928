import { defineFeature } from "../../runtime/feature.ts";
import { eventLogCommands } from "./cli.ts";
import { dispatchTables, installTap } from "./dispatches.ts";
import { EventLog } from "./event-log.ts";

export const eventLogFeature = defineFeature({
  name: "event-log",
  description: "A timeline of dispatches, barriers, commands and process wake-ups",
  runsAfter: ["engine"],
  tables: [dispatchTables],
  initThread: installTap,
  init(router) {
    router.cli.add(eventLogCommands(router.provide(new EventLog(router))));
  },
});
