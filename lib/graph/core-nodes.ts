/** The nodes that the dispatcher itself relies on. */
import { meta, TRACED } from "./buffer.ts";
import { FRAME_SIZE } from "./limits.ts";
import { defineInputNode, defineNode, POLL, SLEEP } from "./node.ts";
import { NodeRegistry } from "./registry.ts";

/** The network layer declares this node: it charges a drop to its interface, and passes it to `drop`. */
export const ERROR_DROP = "error-drop";

export const dropNode = defineNode({
  name: "drop",
  errors: {
    noFrame: "no free frame",
    graphLoop: "packet loops in the graph",
    controlQueueFull: "control-plane queue full",
    injectQueueFull: "queue from the control plane full",
    injectNoBuffer: "no buffer for the control plane",
    controlFault: "control-plane handler failed",
  },
  formatTrace({ meta: { error } }, services) {
    const reason = services.get(NodeRegistry).errorAt(error);
    return [reason ? `${reason.node.name}: ${reason.text}` : "unknown reason"];
  },
  create({ frame, errorCounters }) {
    const { buffers } = frame;
    return (count) => {
      for (let i = 0; i < count; i++) errorCounters[meta.error[buffers[i]]]++;
      frame.freeAll(count);
    };
  },
});

/** Where a plugin's node with no next node of its own sends the packets to which it gives no target. */
export const unhandledNode = defineNode({
  name: "unhandled",
  errors: { noTarget: "a plugin's node gave no target" },
  create:
    ({ frame }, { errors }) =>
    (count) => {
      for (let i = 0; i < count; i++) frame.drop(i, errors.noTarget);
    },
});

/** Takes in the packets that other threads and the control plane have sent to this thread. */
export const handoffInputNode = defineInputNode({
  name: "handoff-input",
  type: "pre-input",
  formatTrace: ({ nextNode }) => [`resumes at ${nextNode}`],
  create({ frame, handoff, tracer }) {
    const { buffers, targets } = frame;
    const { inbound } = handoff;
    return () => {
      let isBacklogged = false;
      for (let row = 0; row < inbound.length; row++) {
        const count = inbound[row].take(buffers);
        let flags = 0;
        for (let i = 0; i < count; i++) {
          targets[i] = meta.resumeNode[buffers[i]];
          flags |= meta.flags[buffers[i]];
        }
        if (flags & TRACED) tracer.isActive = true;
        frame.emit(count);
        isBacklogged ||= count === FRAME_SIZE;
      }
      return isBacklogged ? POLL : SLEEP;
    };
  },
});
