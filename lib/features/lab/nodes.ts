import { meta } from "../../graph/buffer.ts";
import { defineControlNode, defineNode } from "../../graph/node.ts";
import { outputArcs } from "../../net/ip/tables.ts";
import { bytes, view } from "../../system/arena.ts";
import { describeIp } from "../../wire/describe.ts";
import * as ip4 from "../../wire/ip4.ts";
import { TCP } from "../../wire/protocols.ts";
import { TCP_FLAGS, TcpFlag } from "../../wire/transport.ts";

export const relayNode = defineControlNode({
  name: "lab-relay",
  formatTrace: ({ data }) => describeIp(data),
  errors: { relayed: { info: "packets relayed" }, unsupported: "packet cannot be relayed", busy: "too many flows" },
});

export type Verdict = keyof NonNullable<typeof relayNode.errors>;

/** On the lab's way out. Only TCP after its SYN goes on, to the kernel that ends the connections. */
export const divertNode = defineNode({
  name: "lab-divert",
  feature: { arc: outputArcs[4] },
  next: { relay: relayNode.name },
  create:
    ({ frame }) =>
    (count) => {
      for (let i = 0; i < count; i++) {
        const start = meta.l3Start[frame.buffers[i]];
        const flags = bytes[start + ip4.headerBytes(view, start) + TCP_FLAGS];
        if (bytes[start + ip4.PROTOCOL] === TCP && !(flags & TcpFlag.SYN)) frame.continueArc(i);
      }
    },
});
