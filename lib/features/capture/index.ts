import { defineFeature } from "../../runtime/feature.ts";
import { serveCaptureMessages } from "./api.ts";
import { Captures } from "./captures.ts";
import { captureCommands } from "./cli.ts";
import { captureTables } from "./tables.ts";
import { installTaps } from "./taps.ts";

export const captureFeature = defineFeature({
  name: "capture",
  description: "Captures of received, transmitted, dropped and dispatched packets",
  runsAfter: ["classify"],
  tables: [captureTables],
  initThread: installTaps,
  init(router) {
    router.provide(new Captures(router));
    router.cli.add(captureCommands(router));
    serveCaptureMessages(router);
  },
});
