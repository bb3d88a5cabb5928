import { meta } from "../../graph/buffer.ts";
import { defineFeature } from "../../runtime/feature.ts";
import type { Router } from "../../runtime/router.ts";
import { view } from "../../system/arena.ts";
import { FAMILIES, type IpAddress, isUnicast, readAddress } from "../../wire/address.ts";
import { Icmp6Type } from "../../wire/icmp.ts";
import { IP } from "../../wire/ip.ts";
import { Fib } from "../fib/fib.ts";
import { Interfaces } from "../interface/interfaces.ts";
import type { IpLink } from "../ip/link.ts";
import { IpLinks } from "../ip/links.ts";
import { Listeners } from "../ip/listeners.ts";
import { startAgeing } from "./ageing.ts";
import { serveNeighborMessages, serveProxyMessages } from "./api.ts";
import { Arp } from "./arp.ts";
import { neighborCommands } from "./cli.ts";
import { neighborLines } from "./config.ts";
import { NeighborCounts } from "./counts.ts";
import { Discovery } from "./discovery.ts";
import { serveNeighborEvents } from "./events.ts";
import { Neighbors } from "./neighbors.ts";
import {
  advertisementNode,
  arpInputNode,
  arpReplyNode,
  probeNodes,
  solicitationNode,
  unresolvedNodes,
} from "./nodes.ts";
import { ArpProxy } from "./proxy.ts";
import { neighborStatistics } from "./statistics.ts";

const POINT_TO_POINT_LENGTH = 31;

/** Sends the requests that packets with no next hop, new links and old neighbours call for. */
function startAsking(router: Router, arp: Arp, discovery: Discovery): void {
  const [links, { adjacencies }] = [router.get(IpLinks), router.get(Fib)];
  const ask = (
    link: IpLink,
    target: IpAddress,
    cause?: number,
  ): keyof NonNullable<(typeof probeNodes)[4]["errors"]> => {
    const source = target.family === 4 ? link.sourceFor(target) : link.linkLocal;
    if (!source || !isUnicast(target)) return "noSourceAddress";
    return (target.family === 4 ? arp : discovery).solicit(link, source, target, cause) ? "requestSent" : "noBuffers";
  };
  for (const family of FAMILIES) {
    router.graph.control.onPacket(probeNodes[family], (buffer) => {
      const hop = adjacencies.at(meta.adjacency[buffer])?.hop;
      if (hop?.kind !== "attached" && hop?.kind !== "neighbor") return "nonArpAdj";
      const destination = readAddress(view, meta.start[buffer] + IP[family].destination, family);
      return ask(links.of(hop.interface), hop.kind === "neighbor" ? hop.address : destination, buffer);
    });
    startAgeing(router, router.get(Neighbors), family, ({ link, address }) => ask(link, address));
  }
  // A /31 has one neighbour, so its first packet need not be lost.
  links.addressChanged.on(({ link, address: { family, value, length }, isAdded }) => {
    const isEthernet = link.interface.isUp && link.interface.hardware.mac !== undefined;
    if (isAdded && isEthernet && family === 4 && length === POINT_TO_POINT_LENGTH)
      ask(link, { family, value: value ^ 1n });
  });
}

export const neighborFeature = defineFeature({
  name: "neighbor",
  description: "ARP and IPv6 neighbor discovery",
  runsAfter: ["ip"],
  nodes: [
    arpInputNode,
    arpReplyNode,
    solicitationNode,
    advertisementNode,
    probeNodes[4],
    probeNodes[6],
    ...unresolvedNodes,
  ],
  init(router) {
    const [interfaces, links, fib] = [router.get(Interfaces), router.get(IpLinks), router.get(Fib)];
    const neighbors = router.provide(new Neighbors(interfaces, links, fib, router.clock));
    const counts = router.provide(new NeighborCounts());
    const proxy = router.provide(new ArpProxy(fib));
    const arp = router.provide(new Arp(links, neighbors, counts, proxy));
    const discovery = new Discovery(links, neighbors, counts);
    const { control } = router.graph;
    control.onPacket(arpReplyNode, (buffer) => arp.receive(buffer));
    control.onPacket(solicitationNode, (buffer) => discovery.receiveSolicitation(buffer));
    control.onPacket(advertisementNode, (buffer) => discovery.receiveAdvertisement(buffer));
    router.get(Listeners).set(6, "icmp", Icmp6Type.neighbor_solicitation, solicitationNode);
    router.get(Listeners).set(6, "icmp", Icmp6Type.neighbor_advertisement, advertisementNode);
    startAsking(router, arp, discovery);
    router.cli.add(neighborCommands(router));
    router.runningConfig.add("neighbors", () =>
      neighborLines(
        neighbors,
        proxy,
        interfaces.inNameOrder().map((each) => links.of(each)),
      ),
    );
    router.statistics.add(neighborStatistics(router));
    serveNeighborMessages(router);
    serveNeighborEvents(router);
    serveProxyMessages(router);
  },
});
