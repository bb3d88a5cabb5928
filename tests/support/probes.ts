/** Small nodes for testing the engine without the network layer. Each is a feature of the arc `device-input`. */
import { meta } from "../../lib/graph/buffer.ts";
import { defineNode } from "../../lib/graph/node.ts";
import { deviceInputArc } from "../../lib/net/interface/tables.ts";
import { defineFeature } from "../../lib/runtime/feature.ts";
import { ROUTER_MAC } from "./frames.ts";
import { testRouter } from "./router.ts";

const OUT = 2;

/** `handle(thread, position, context)` sees each packet. */
export function probe(name, handle, { feature, ...declaration } = {}) {
  return defineNode({
    name,
    feature: { arc: deviceInputArc, ...feature },
    ...declaration,
    create: (thread, context) => (count) => {
      for (let position = 0; position < count; position++) handle(thread, position, context);
    },
  });
}

const forward = probe(
  "forward",
  ({ frame }, position) => {
    meta.txInterface[frame.buffers[position]] = OUT;
  },
  { feature: { runsAfter: ["worker-handoff"] }, next: { output: "interface-output" } },
);

export function enable(node, name = "in") {
  return `set interface feature ${name} ${node} arc device-input`;
}

/** A router that sends all frames from the interface `in` out of `out`, after the features among `nodes`. */
export async function forwardingRouter(script = "", { nodes = [], out = "", startup, ...more } = {}) {
  const feature = defineFeature({ name: "probes", description: "Probes", nodes: [...nodes, forward], ...more });
  const setup = `create test-interface in mac ${ROUTER_MAC}
    create test-interface out ${out}
    set interface state in up
    set interface state out up
    ${enable("forward")}`;
  return testRouter(`${setup}\n${script}`, { startup, features: [feature] });
}
