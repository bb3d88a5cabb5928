import { Interfaces } from "../../net/interface/interfaces.ts";
import { defineFeature, type Feature } from "../../runtime/feature.ts";
import { serveAfPacketMessages } from "./api.ts";
import { hostCommands } from "./cli.ts";
import { attachDpdkDevices, DpdkDevices, dpdkSection } from "./dpdk.ts";
import { HostInterfaces } from "./host-interfaces.ts";
import { afPacketInputNode, dpdkInputNode, packetTables, packetTxNode } from "./nodes.ts";

export { DpdkDevices };

/** Always there, so that either of the two plugins on top of it works without the other. */
const packetSockets = defineFeature({
  name: "packet-sockets",
  description: "Linux network devices, reached through AF_PACKET",
  runsAfter: ["interface"],
  tables: [packetTables],
  nodes: [packetTxNode],
  init(router) {
    router.provide(new HostInterfaces(router));
    router.provide(new DpdkDevices());
  },
});

const afPacket = defineFeature({
  name: "af-packet",
  description: "Host interfaces",
  isOptional: true,
  runsAfter: [packetSockets.name],
  nodes: [afPacketInputNode],
  init(router) {
    const hosts = router.get(HostInterfaces);
    router.runningConfig.add("devices", () => hosts.runningConfig());
    router.cli.add(hostCommands(hosts, router.get(Interfaces)));
    serveAfPacketMessages(router);
  },
});

const dpdk = defineFeature({
  name: "dpdk",
  description: "The devices of the dpdk section, as host interfaces",
  isOptional: true,
  runsAfter: [packetSockets.name],
  sections: [dpdkSection],
  nodes: [dpdkInputNode],
  start: attachDpdkDevices,
});

export const packetDrivers: readonly Feature[] = [packetSockets, afPacket, dpdk];
