/** Loopback interfaces: what one sends, it receives. */

import { option, optional } from "../../cli/args.ts";
import { command } from "../../cli/command.ts";
import { integer, macAddress } from "../../cli/values.ts";
import { FLOOD_COUNT, GSO, meta, PARTIAL_CHECKSUM, TRACED, TUNNEL_DEPTH } from "../../graph/buffer.ts";
import { MAX_INTERFACES } from "../../graph/limits.ts";
import { defineNode } from "../../graph/node.ts";
import { ethernetTables } from "../../net/ethernet/tables.ts";
import { createReceiver } from "../../net/interface/device-input.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import { describeOutgoing } from "../../net/interface/output.ts";
import { deviceInputArc } from "../../net/interface/tables.ts";
import { defineFeature } from "../../runtime/feature.ts";
import { UserError } from "../../text/errors.ts";
import { serveLoopbackMessages } from "./api.ts";
import { Loopbacks } from "./loopbacks.ts";

const txNode = defineNode({
  name: "loopback-tx",
  type: "template",
  startsArcs: [deviceInputArc],
  formatTrace: describeOutgoing,
  create(thread) {
    const { frame } = thread;
    const receive = createReceiver(thread);
    const { bridgeNode } = thread.attach(ethernetTables);
    return (count) => {
      let byteCount = 0;
      for (let i = 0; i < count; i++) {
        const buffer = frame.buffers[i];
        meta.rxInterface[buffer] = frame.instance;
        // Without LOCAL_ORIGIN, a packet that is routed in a circle runs out of TTL.
        meta.flags[buffer] &= TRACED | PARTIAL_CHECKSUM | GSO | TUNNEL_DEPTH | FLOOD_COUNT;
        byteCount += meta.length[buffer];
      }
      if (bridgeNode[frame.instance]) frame.sendAll(count, bridgeNode[frame.instance]);
      else receive(frame.instance, count, byteCount);
    };
  },
});

export const loopbackDriver = defineFeature({
  name: "loopback",
  description: "Loopback interfaces",
  runsAfter: ["interface"],
  nodes: [txNode],
  init(router) {
    const interfaces = router.get(Interfaces);
    const loopbacks = new Loopbacks(interfaces, { type: "Loopback", txNode, offloads: PARTIAL_CHECKSUM | GSO });
    const loopback = interfaces.valueOf("loopback interface", (each) => loopbacks.has(each));
    router.runningConfig.add("devices", () => loopbacks.runningConfig());
    serveLoopbackMessages(router, loopbacks);
    router.cli.add([
      command("create loopback interface", {
        summary: "Create a loopback interface, and print its name.",
        aliases: ["loopback create-interface"],
        args: {
          mac: option("mac", macAddress, "its Ethernet address"),
          instance: option("instance", integer(0, MAX_INTERFACES - 1), "the number in its name"),
        },
        run: ({ instance, mac }) => loopbacks.create(instance, mac).name,
      }),
      command("delete loopback interface", {
        summary: "Delete a loopback interface, with its addresses and routes.",
        aliases: ["loopback delete-interface"],
        args: { named: option("intfc", loopback, "the interface"), plain: optional(loopback) },
        run({ plain, named = plain }) {
          if (!named)
            throw new UserError("missing the interface", "usage: delete loopback interface intfc <interface>");
          interfaces.delete(named);
        },
      }),
    ]);
  },
});
