import { defineFeature } from "../../runtime/feature.ts";
import { Icmp6Type } from "../../wire/icmp.ts";
import { Interfaces } from "../interface/interfaces.ts";
import { IpLinks } from "../ip/links.ts";
import { Listeners } from "../ip/listeners.ts";
import { Advertiser, routerSolicitationNode } from "./advertiser.ts";
import { serveAdvertisementMessages } from "./api.ts";
import { advertisementCommand, advertisementLines } from "./cli.ts";
import { showIp6Interface } from "./show.ts";

export const advertisementFeature = defineFeature({
  name: "advertisement",
  description: "IPv6 router advertisements",
  runsAfter: ["neighbor"],
  nodes: [routerSolicitationNode],
  init(router) {
    const [interfaces, links] = [router.get(Interfaces), router.get(IpLinks)];
    const advertiser = router.provide(new Advertiser(router));
    router.graph.control.onPacket(routerSolicitationNode, (buffer) => advertiser.receiveSolicitation(buffer));
    router.get(Listeners).set(6, "icmp", Icmp6Type.router_solicitation, routerSolicitationNode);
    router.cli.add([
      advertisementCommand(advertiser, links, interfaces),
      showIp6Interface(advertiser, links, interfaces),
    ]);
    router.runningConfig.add("features", () =>
      interfaces
        .inNameOrder()
        .flatMap((each) => [...advertisementLines(each.name, advertiser.of(links.of(each)).settings)]),
    );
    serveAdvertisementMessages(router, advertiser);
  },
  start(router) {
    // Registered last, so it runs while the devices are still there.
    router.onStop(() => {
      for (const link of router.get(IpLinks).all()) router.get(Advertiser).sayGoodbye(link);
      router.graph.settle();
    });
  },
});
