/** Patches: cross-connects between two devices that look at nothing, not even VLAN tags. */
import { ApiError } from "../../api/errors.ts";
import { flag, option, required } from "../../cli/args.ts";
import { command, show } from "../../cli/command.ts";
import { meta } from "../../graph/buffer.ts";
import { defineNode } from "../../graph/node.ts";
import type { Interface } from "../../net/interface/interface.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import { deviceInputArc, interfaceTables } from "../../net/interface/tables.ts";
import type { Router } from "../../runtime/router.ts";
import { right } from "../../text/format.ts";
import { patchMessages } from "./messages.ts";
import { l2Tables } from "./tables.ts";

export const patchNode = defineNode({
  name: "l2-patch",
  feature: { arc: deviceInputArc, runsAfter: ["worker-handoff"], runsBefore: ["ip-input"] },
  next: { output: "interface-output" },
  errors: { down: "interface is down" },
  traceOnExit: true,
  formatTrace: ({ meta }) => [`L2_PATCH: rx ${meta.rxInterface} tx ${meta.txInterface}`],
  create(thread, { errors }) {
    const { frame } = thread;
    const { patchPeer } = thread.attach(l2Tables);
    const { isUp, outputNode } = thread.attach(interfaceTables);
    return (count) => {
      for (let i = 0; i < count; i++) {
        const from = meta.rxInterface[frame.buffers[i]];
        const to = patchPeer[from];
        meta.txInterface[frame.buffers[i]] = to;
        if (to === 0) frame.continueArc(i);
        else if (isUp[from]) frame.targets[i] = outputNode[to];
        else frame.drop(i, errors.down);
      }
    };
  },
});

export function servePatches(router: Router): void {
  const { graph } = router;
  const interfaces = router.get(Interfaces);
  const peers = new Map<Interface, Interface>();
  const isDevice = ({ parent, hardware }: Interface): boolean => !parent && hardware.mac !== undefined;
  const device = interfaces.valueOf("Ethernet device", isDevice);

  function set(from: Interface, to: Interface | undefined): void {
    if (to) peers.set(from, to);
    else if (!peers.delete(from)) throw new ApiError("NO_SUCH_ENTRY", `${from.name} is not patched`);
    graph.attach(l2Tables).patchPeer[from.index] = to?.index ?? 0;
    graph.arcs.set(patchNode, from.index, to !== undefined);
  }

  function pairs(): { from: string; to: string }[] {
    return interfaces.inNameOrder().flatMap((from) => {
      const to = peers.get(from);
      return to ? [{ from: from.name, to: to.name }] : [];
    });
  }

  interfaces.deleting.on((deleted) => {
    for (const [from, to] of peers) if (from === deleted || to === deleted) set(from, undefined);
  });
  router.runningConfig.add("features", () => pairs().map(({ from, to }) => `test l2patch rx ${from} tx ${to}`));
  router.api.serve(patchMessages, {
    l2_patch_add_del({ rx_sw_if_index, tx_sw_if_index, is_add }) {
      const [from, to] = [rx_sw_if_index, tx_sw_if_index].map((i) =>
        interfaces.require(i, "Ethernet device", isDevice),
      );
      set(from, is_add ? to : undefined);
    },
  });
  router.cli.add([
    command("test l2patch", {
      summary: "Send all that one device receives out of another, before its sub-interfaces or features see it.",
      args: {
        from: required(option("rx", device, "the device that receives")),
        to: required(option("tx", device, "the device that sends")),
        isDeleting: flag("del", "remove the patch"),
      },
      run: ({ from, to, isDeleting }) => set(from, isDeleting ? undefined : to),
    }),
    show("show l2patch", {
      summary: "List the patches.",
      data: pairs,
      text: (rows) =>
        rows.length === 0 ? "no l2patch entries" : rows.map(({ from, to }) => `${right(from, 26)} -> ${to}`),
    }),
  ]);
}
