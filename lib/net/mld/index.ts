import { optional } from "../../cli/args.ts";
import { show } from "../../cli/command.ts";
import { defineFeature } from "../../runtime/feature.ts";
import { center, left } from "../../text/format.ts";
import { Icmp6Type } from "../../wire/icmp.ts";
import { formatMac } from "../../wire/mac.ts";
import { multicastMac } from "../../wire/neighbor-discovery.ts";
import { Interfaces } from "../interface/interfaces.ts";
import { IpLinks } from "../ip/links.ts";
import { Listeners } from "../ip/listeners.ts";
import { Groups, groupsOf, queryNode } from "./groups.ts";

export const mldFeature = defineFeature({
  name: "mld",
  description: "Multicast listener reports for the router's own IPv6 groups",
  runsAfter: ["ip"],
  nodes: [queryNode],
  init(router) {
    const [interfaces, links] = [router.get(Interfaces), router.get(IpLinks)];
    const groups = new Groups(router);
    router.graph.control.onPacket(queryNode, (buffer) => groups.receiveQuery(buffer));
    router.get(Listeners).set(6, "icmp", Icmp6Type.multicast_listener_request, queryNode);
    router.cli.add([
      show("show interface secondary-mac-address", {
        summary: "List the Ethernet multicast addresses of the groups that each interface has joined.",
        args: { only: optional(interfaces.value) },
        data: ({ only }) =>
          (only ? [only] : interfaces.inNameOrder())
            .filter(({ hardware }) => hardware.mac !== undefined)
            .map((each) => ({ name: each.name, macs: groupsOf(links.of(each)).map(multicastMac).map(formatMac) })),
        text: (all) => [
          `${center("Interface", 32)}Secondary MAC addresses`,
          ...all.flatMap(({ name, macs }) => [name, ...macs.map((mac) => left("", 32) + mac)]),
        ],
      }),
    ]);
  },
});
