import { Listeners } from "../../net/ip/listeners.ts";
import { defineFeature } from "../../runtime/feature.ts";
import { FAMILIES } from "../../wire/address.ts";
import { IP } from "../../wire/ip.ts";
import { servePingMessages } from "./api.ts";
import { pingCommand } from "./cli.ts";
import { echoReplyNodes, Pinger } from "./pinger.ts";

export const pingFeature = defineFeature({
  name: "ping",
  description: "The ping command",
  runsAfter: ["ip"],
  isOptional: true,
  nodes: Object.values(echoReplyNodes),
  init(router) {
    const pinger = router.provide(new Pinger(router));
    for (const family of FAMILIES) {
      router.get(Listeners).set(family, "icmp", IP[family].icmpTypes.echo_reply, echoReplyNodes[family]);
      router.graph.control.onPacket(echoReplyNodes[family], (buffer) => pinger.receive(buffer, family));
    }
    router.cli.add([pingCommand(router, pinger)]);
    servePingMessages(router, pinger);
  },
});
