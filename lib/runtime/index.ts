import { builtinCommands } from "../cli/builtins.ts";
import { buffersSection } from "../graph/buffer-pool.ts";
import { dropNode, handoffInputNode, unhandledNode } from "../graph/core-nodes.ts";
import { cpuSection } from "../graph/placement.ts";
import { clockCommands } from "./cli/clock.ts";
import { graphCommands } from "./cli/graph.ts";
import { internalsCommands } from "./cli/internals.ts";
import { logCommands, logLines } from "./cli/log.ts";
import { pluginCommands } from "./cli/plugins.ts";
import { runningConfigCommands } from "./cli/running-config.ts";
import { runtimeCommands } from "./cli/runtime.ts";
import { systemCommands } from "./cli/system.ts";
import { traceCommands } from "./cli/trace.ts";
import { defineFeature } from "./feature.ts";
import { loggingSection } from "./log.ts";
import { pluginsSection } from "./plugins.ts";
import { unixSection } from "./unix.ts";

export const engine = defineFeature({
  name: "engine",
  description: "The graph, its threads and buffers, the log and the command interpreter",
  sections: [unixSection, cpuSection, buffersSection, loggingSection, pluginsSection],
  nodes: [dropNode, handoffInputNode, unhandledNode],
  init(router) {
    router.runningConfig.add("system", () => logLines(router));
    router.cli.add(builtinCommands(router.cli));
    for (const commands of [
      clockCommands,
      graphCommands,
      internalsCommands,
      logCommands,
      pluginCommands,
      runningConfigCommands,
      runtimeCommands,
      systemCommands,
      traceCommands,
    ]) {
      router.cli.add(commands(router));
    }
  },
});
