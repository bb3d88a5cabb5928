import { defineFeature } from "../../runtime/feature.ts";
import { serveTapMessages } from "./api.ts";
import { tapCommands } from "./cli.ts";
import { tapInputNode, tapTxNode } from "./nodes.ts";
import { Taps } from "./taps.ts";

export const tapDriver = defineFeature({
  name: "tap",
  description: "TAP and TUN interfaces to Linux hosts",
  isOptional: true,
  runsAfter: ["interface"],
  nodes: [tapInputNode, tapTxNode],
  init(router) {
    const taps = router.provide(new Taps(router));
    router.runningConfig.add("devices", () => taps.runningConfig());
    router.cli.add(tapCommands(router));
    serveTapMessages(router);
  },
});
