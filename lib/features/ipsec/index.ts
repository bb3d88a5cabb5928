import { Fib } from "../../net/fib/fib.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import { Listeners } from "../../net/ip/listeners.ts";
import { defineFeature } from "../../runtime/feature.ts";
import { FAMILIES } from "../../wire/address.ts";
import { ESP } from "../../wire/protocols.ts";
import { CryptoHandlers } from "../crypto/index.ts";
import { IpipTunnels } from "../ipip/index.ts";
import { serveProtectionMessages, serveSpdMessages } from "./api.ts";
import { saLines, spdLines, tunnelLines } from "./config.ts";
import { decryptNodes, encryptNodes, tunnelDecryptNodes, tunnelEncryptNodes } from "./esp-nodes.ts";
import { IpsecInterfaces } from "./interfaces.ts";
import { Keepalives } from "./keepalives.ts";
import { Protections } from "./protections.ts";
import { serveSaMessages } from "./sa-api.ts";
import { saCommands } from "./sa-cli.ts";
import { SaDatabase } from "./sad.ts";
import { showCommands } from "./show.ts";
import { PolicyDatabases } from "./spd.ts";
import { spdCommands } from "./spd-cli.ts";
import { inputFeatureNodes } from "./spd-input.ts";
import { outputFeatureNodes } from "./spd-output.ts";
import { ipsecStatistics } from "./statistics.ts";
import { ipsecTables } from "./tables.ts";
import { tunnelCommands } from "./tunnel-cli.ts";
import { interfaceTxNode, tunnelInputNodes } from "./tunnel-nodes.ts";

export const ipsecFeature = defineFeature({
  name: "ipsec",
  description: "IPsec ESP, by policy and on tunnel interfaces",
  runsAfter: ["crypto", "ipip", "reassembly"],
  tables: [ipsecTables],
  nodes: [
    ...[inputFeatureNodes, outputFeatureNodes, encryptNodes, decryptNodes].flatMap((pair) => [pair[4], pair[6]]),
    ...[tunnelInputNodes, tunnelEncryptNodes, tunnelDecryptNodes].flatMap((pair) => [pair[4], pair[6]]),
    interfaceTxNode,
  ],
  init(router) {
    const { graph, runningConfig } = router;
    const [interfaces, fib, listeners] = [router.get(Interfaces), router.get(Fib), router.get(Listeners)];
    const sad = router.provide(new SaDatabase(graph, fib, router.get(CryptoHandlers)));
    const spds = router.provide(new PolicyDatabases(graph, interfaces, sad));
    const ipsecInterfaces = router.provide(new IpsecInterfaces(interfaces));
    const ipip = router.get(IpipTunnels);
    const protections = router.provide(new Protections({ graph, interfaces, listeners, ipip, ipsecInterfaces, sad }));
    router.provide(new Keepalives(router));
    for (const family of FAMILIES) listeners.set(family, "protocol", ESP, tunnelInputNodes[family]);
    router.cli.add([
      ...saCommands(sad, fib),
      ...spdCommands(spds, sad, interfaces),
      ...tunnelCommands(router),
      ...showCommands(router),
    ]);
    // Before addresses and routes, so that nothing leaves in the clear while a saved configuration loads.
    runningConfig.add("devices", () => [...saLines(sad), ...tunnelLines(ipsecInterfaces, protections, sad)]);
    runningConfig.add("interface settings", () => spdLines(spds, sad));
    router.statistics.add(ipsecStatistics(graph, sad, spds));
    serveSaMessages(router);
    serveSpdMessages(router);
    serveProtectionMessages(router);
  },
});
