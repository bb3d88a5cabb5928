import { defineFeature } from "../../runtime/feature.ts";
import { divertNode, relayNode } from "./nodes.ts";

/** Only `vpp lab` loads the rest, and switches these nodes on. */
export const labFeature = defineFeature({
  name: "lab",
  description: "The relays of `vpp lab'",
  nodes: [divertNode, relayNode],
  init: (router) => router.graph.control.onPacket(relayNode, () => "unsupported"),
});
