/** The way into a bridge or a cross-connect. */
import { meta } from "../../graph/buffer.ts";
import { defineNode, type NodeContext } from "../../graph/node.ts";
import type { GraphThread } from "../../graph/thread.ts";
import { createEntrance, l2Arcs } from "./arcs.ts";
import { describeFrame, stepNames } from "./describe.ts";
import { bridgeOf, IS_BVI, LEARN, l2Tables, REWRITES_TAGS } from "./tables.ts";
import { rewriteTags } from "./tags.ts";

const NEXT = { learn: "l2-learn", forward: "l2-fwd", output: "l2-output" };
const ERRORS = { notSwitched: "interface is not in L2 mode", tagRewrite: "no tag to pop, or no room to push" };

/** Returns the function that starts the packets from `first` up to `end`, which are of one port, on their way. */
function createStarter(
  thread: GraphThread,
  { next, errors }: NodeContext<typeof NEXT, typeof ERRORS>,
): (first: number, end: number, port: number) => void {
  const { frame } = thread;
  const { buffers, targets } = frame;
  const { ports, peer, inputRewrite } = thread.attach(l2Tables);
  return (first, end, port) => {
    const word = ports[port];
    const to = peer[port];
    targets.fill(to !== 0 ? next.output : word & LEARN ? next.learn : next.forward, first, end);
    if (to !== 0) for (let i = first; i < end; i++) meta.txInterface[buffers[i]] = to;
    else if (bridgeOf(word) === 0) for (let i = first; i < end; i++) frame.drop(i, errors.notSwitched);
    if (!(word & REWRITES_TAGS)) return;
    for (let i = first; i < end; i++)
      if (!rewriteTags(buffers[i], inputRewrite, port)) frame.drop(i, errors.tagRewrite);
  };
}

/** Where the run of packets from the port of the one at `first` ends. */
function endOfRun(buffers: Int32Array, first: number, count: number): number {
  const port = meta.rxInterface[buffers[first]];
  let end = first + 1;
  while (end < count && meta.rxInterface[buffers[end]] === port) end++;
  return end;
}

export const inputNode = defineNode({
  name: "l2-input",
  startsArcs: [l2Arcs.input.all],
  next: NEXT,
  errors: ERRORS,
  traceOnExit: true,
  formatTrace({ meta: { rxInterface, argument0: word }, data }) {
    const steps = bridgeOf(word) === 0 ? ["l2-output"] : stepNames(word);
    return [`l2-input: ${describeFrame(rxInterface, data)} [${steps.join(" ")} ]`];
  },
  create(thread, context) {
    const { buffers } = thread.frame;
    const { ports } = thread.attach(l2Tables);
    const { hasFeatures, enter } = createEntrance(thread, "input");
    const start = createStarter(thread, context);
    return (count) => {
      for (let first = 0, end = 0; first < count; first = end) {
        const port = meta.rxInterface[buffers[first]];
        end = endOfRun(buffers, first, count);
        if (thread.tracer.isActive) for (let i = first; i < end; i++) meta.argument0[buffers[i]] = ports[port];
        // What a BVI hands to its bridge is not its input: its features see what it routes.
        if (!hasFeatures(port) || ports[port] & IS_BVI) start(first, end, port);
        else for (let i = first; i < end; i++) enter(i, port);
      }
    };
  },
});

export const inputArcEndNode = defineNode({
  name: l2Arcs.input.nonip.end,
  next: NEXT,
  errors: ERRORS,
  formatTrace: ({ meta, data }) => [describeFrame(meta.rxInterface, data)],
  create(thread, context) {
    const { buffers } = thread.frame;
    const start = createStarter(thread, context);
    return (count) => {
      for (let first = 0, end = 0; first < count; first = end) {
        end = endOfRun(buffers, first, count);
        start(first, end, meta.rxInterface[buffers[first]]);
      }
    };
  },
});
