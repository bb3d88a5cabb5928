import { LOCAL_ORIGIN, meta } from "../../graph/buffer.ts";
import { defineNode } from "../../graph/node.ts";
import { view } from "../../system/arena.ts";
import { DESTINATION } from "../../wire/ip6.ts";
import { InterfaceNames } from "../interface/names.ts";
import { ipTables } from "./tables.ts";

/** A link-local address means something only with an interface: the one that the packet, or its cause, came in on. */
export const linkLocalNode = defineNode({
  name: "ip6-link-local",
  next: { receive: "ip6-receive", glean: "ip6-glean" },
  errors: { notOurs: "link-local destination is not this router" },
  formatTrace: ({ meta }, services) => [services.get(InterfaceNames).nameOf(meta.rxInterface)],
  create(thread, { next, errors }) {
    const { frame } = thread;
    const { linkLocal, linkAdjacency } = thread.attach(ipTables);

    function isOurs(link: number, address: number): boolean {
      for (let word = 0; word < 4; word++) {
        if (view.getInt32(address + 4 * word) !== linkLocal[4 * link + word]) return false;
      }
      return true;
    }

    return (count) => {
      for (let i = 0; i < count; i++) {
        const buffer = frame.buffers[i];
        const link = meta.rxInterface[buffer];
        if (isOurs(link, meta.start[buffer] + DESTINATION)) continue;
        meta.adjacency[buffer] = linkAdjacency[link];
        if (meta.flags[buffer] & LOCAL_ORIGIN) frame.targets[i] = next.glean;
        else frame.drop(i, errors.notOurs);
      }
    };
  },
});
