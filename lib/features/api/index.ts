import { defineFeature } from "../../runtime/feature.ts";
import { serveSessionMessages, serveSystemMessages } from "./api.ts";
import { apiCommands } from "./cli.ts";
import { ApiServer, socketSection } from "./server.ts";
import { traceCommands } from "./trace-cli.ts";
import { Tracer, traceSection } from "./tracer.ts";

export { ApiServer };

export const apiFeature = defineFeature({
  name: "api",
  description: "The transports of the binary API, and its trace",
  runsAfter: ["engine"],
  sections: [socketSection, traceSection],
  init(router) {
    serveSessionMessages(router);
    serveSystemMessages(router);
    router.cli.add(apiCommands(router, router.provide(new ApiServer(router))));
    router.cli.add(traceCommands(router, new Tracer(router)));
  },
});
