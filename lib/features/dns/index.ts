import { defineFeature } from "../../runtime/feature.ts";
import { serveDnsMessages } from "./api.ts";
import { dnsCommands, dnsLines } from "./cli.ts";
import { replyNode, requestNode, tcpNode } from "./nodes.ts";
import { Resolver } from "./resolver.ts";

export { type AnswerFacts, factsOf } from "./cli.ts";
export { MAX_NAME_SERVERS } from "./resolver.ts";
export { Resolver };

export const dnsFeature = defineFeature({
  name: "dns",
  description: "A caching DNS forwarder with DNS64",
  runsAfter: ["ip", "nat64", "dhcp"],
  isOptional: true,
  nodes: [requestNode, replyNode, tcpNode],
  init(router) {
    const resolver = router.provide(new Resolver(router));
    router.cli.add(dnsCommands(router));
    router.runningConfig.add("features", () => dnsLines(resolver));
    serveDnsMessages(router);
  },
});
