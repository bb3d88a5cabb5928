import { defineFeature } from "../../runtime/feature.ts";
import { servePgMessages } from "./api.ts";
import { deviceLines, streamLines } from "./config.ts";
import { deviceCommands } from "./device-cli.ts";
import { PgDevices } from "./devices.ts";
import { pgInputNode } from "./input.ts";
import { pgTxNode } from "./output.ts";
import { streamCommands } from "./stream-cli.ts";
import { Streams } from "./streams.ts";
import { pgTables } from "./tables.ts";

export const pgDriver = defineFeature({
  name: "pg",
  description: "The packet generator",
  runsAfter: ["ip"],
  tables: [pgTables],
  nodes: [pgInputNode, pgTxNode],
  init(router) {
    const devices = router.provide(new PgDevices(router));
    const streams = router.provide(new Streams(router));
    router.runningConfig.add("devices", () => deviceLines(devices.all()));
    router.runningConfig.add("streams", () => streamLines(streams.all()));
    router.cli.add([...deviceCommands(router), ...streamCommands(router)]);
    servePgMessages(router);
  },
});
