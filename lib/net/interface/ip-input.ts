import { meta } from "../../graph/buffer.ts";
import { defineNode } from "../../graph/node.ts";
import { view } from "../../system/arena.ts";
import { describeIp } from "../../wire/describe.ts";
import { versionOf } from "../../wire/ip.ts";
import { deviceInputArc, interfaceTables } from "./tables.ts";

/** Takes the place of `ethernet-input` on devices that carry bare IP packets. */
export const ipInputNode = defineNode({
  name: "ip-input",
  feature: { arc: deviceInputArc },
  next: { ip4: "ip4-input", ip6: "ip6-input" },
  errors: { down: "interface is down", notIp: "neither IPv4 nor IPv6" },
  formatTrace: ({ data }) => describeIp(data).slice(0, 1),
  create(thread, { next, errors }) {
    const { frame } = thread;
    const { isUp } = thread.attach(interfaceTables);
    return (count) => {
      for (let i = 0; i < count; i++) {
        const buffer = frame.buffers[i];
        const version = meta.length[buffer] > 0 ? versionOf(view, meta.start[buffer]) : 0;
        if (!isUp[meta.rxInterface[buffer]]) frame.drop(i, errors.down);
        else if (version === 6) frame.targets[i] = next.ip6;
        else if (version !== 4) frame.drop(i, errors.notIp);
      }
    };
  },
});
