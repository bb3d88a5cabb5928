import { defineFeature } from "../runtime/feature.ts";
import { sessionCommands } from "./cli.ts";
import { Sessions } from "./sessions.ts";
import { topCommand } from "./top/cli.ts";

export const shellFeature = defineFeature({
  name: "shell",
  description: "The commands of interactive sessions",
  runsAfter: ["interface"],
  init(router) {
    router.cli.add([...sessionCommands(router, router.provide(new Sessions())), topCommand(router)]);
  },
});
