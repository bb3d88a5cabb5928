import { defineNode } from "../../graph/node.ts";
import { defineFeature } from "../../runtime/feature.ts";

export const ipFeature = defineFeature({
  name: "ip",
  description: "IPv4 and IPv6",
  runsAfter: ["ethernet"],
  nodes: ["ip4-input", "ip6-input", "arp-input"].map((name) =>
    defineNode({
      name,
      errors: { unsupported: "protocol is not supported" },
      create:
        ({ frame }, { errors }) =>
        (count) => {
          for (let i = 0; i < count; i++) frame.drop(i, errors.unsupported);
        },
    }),
  ),
});
