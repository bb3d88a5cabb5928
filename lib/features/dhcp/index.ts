import { defineFeature } from "../../runtime/feature.ts";
import { serveDhcpMessages } from "./api.ts";
import { dhcpCommands, dhcpLines } from "./cli.ts";
import { DhcpClients } from "./clients.ts";
import { clientNode, detectNode, dhcpTables } from "./nodes.ts";

export { DhcpClients };

export const dhcpFeature = defineFeature({
  name: "dhcp",
  description: "The DHCP client",
  runsAfter: ["neighbor"],
  isOptional: true,
  tables: [dhcpTables],
  nodes: [detectNode, clientNode],
  init(router) {
    const clients = router.provide(new DhcpClients(router));
    router.cli.add(dhcpCommands(router));
    router.runningConfig.add("features", () => dhcpLines(clients));
    serveDhcpMessages(router);
  },
});
