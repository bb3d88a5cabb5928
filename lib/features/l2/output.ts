/** The way out of a bridge or a cross-connect: to a device, or through a BVI to the router. */
import { FLOOD_COUNT, meta } from "../../graph/buffer.ts";
import { defineNode } from "../../graph/node.ts";
import { COUNTERS, interfaceTables, RX_BYTES, RX_PACKETS } from "../../net/interface/tables.ts";
import { hex } from "../../text/format.ts";
import { TYPE } from "../../wire/ethernet.ts";
import { createEntrance, l2Arcs } from "./arcs.ts";
import { describeFrame } from "./describe.ts";
import { IS_BVI, l2Tables, REWRITES_TAGS } from "./tables.ts";
import { rewriteTags } from "./tags.ts";

const TRACED_BYTES = 12;

export const outputNode = defineNode({
  name: "l2-output",
  startsArcs: [l2Arcs.output.all],
  next: { output: "interface-output", bvi: "l2-to-bvi" },
  errors: { tagRewrite: "no tag to pop, or no room to push" },
  formatTrace({ meta, data }) {
    const shown = Array.from(data.subarray(TYPE, TYPE + TRACED_BYTES), (byte) => hex(byte, 2));
    return [`l2-output: ${describeFrame(meta.txInterface, data)} data ${shown.join(" ")}`];
  },
  create(thread, { next, errors }) {
    const { frame } = thread;
    const { buffers, targets } = frame;
    const { ports, outputRewrite } = thread.attach(l2Tables);
    const { outputNode: outputNodes } = thread.attach(interfaceTables);
    const { hasFeatures, enter } = createEntrance(thread, "output");

    function send(position: number, port: number): void {
      const word = ports[port];
      if (word & REWRITES_TAGS && !rewriteTags(buffers[position], outputRewrite, port))
        frame.drop(position, errors.tagRewrite);
      else if (word & IS_BVI) targets[position] = next.bvi;
      else if (hasFeatures(port)) enter(position, port);
      else targets[position] = outputNodes[port];
    }

    return (count) => {
      for (let i = 0; i < count; ) {
        const port = meta.txInterface[buffers[i]];
        if (ports[port] & (REWRITES_TAGS | IS_BVI) || hasFeatures(port)) {
          send(i++, port);
          continue;
        }
        const node = outputNodes[port];
        do targets[i] = node;
        while (++i < count && meta.txInterface[buffers[i]] === port);
      }
    };
  },
});

export const outputArcEndNode = defineNode({
  name: l2Arcs.output.nonip.end,
  next: { output: "interface-output" },
  formatTrace: ({ meta, data }) => [describeFrame(meta.txInterface, data)],
  create(thread) {
    const { buffers, targets } = thread.frame;
    const { outputNode: outputNodes } = thread.attach(interfaceTables);
    return (count) => {
      for (let i = 0; i < count; i++) targets[i] = outputNodes[meta.txInterface[buffers[i]]];
    };
  },
});

export const toBviNode = defineNode({
  name: "l2-to-bvi",
  next: { ethernet: "ethernet-input" },
  formatTrace: ({ meta, data }) => [describeFrame(meta.txInterface, data)],
  create(thread) {
    const { buffers } = thread.frame;
    const { counters } = thread.attach(interfaceTables);
    return (count) => {
      for (let i = 0; i < count; i++) {
        const buffer = buffers[i];
        const bvi = meta.txInterface[buffer];
        meta.rxInterface[buffer] = bvi;
        meta.flags[buffer] &= ~FLOOD_COUNT;
        counters[bvi * COUNTERS + RX_PACKETS]++;
        counters[bvi * COUNTERS + RX_BYTES] += meta.length[buffer];
      }
    };
  },
});
