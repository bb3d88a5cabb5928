/** A plugin's nodes, wrapped so that one that throws costs its packets and nothing else. */
import { unhandledNode } from "../graph/core-nodes.ts";
import { CONSUMED } from "../graph/frame.ts";
import type { InputNode, InternalNode } from "../graph/node.ts";
import type { GraphThread } from "../graph/thread.ts";

const THREW = { threw: "node threw an exception" };
const INPUT_RETRY_SECONDS = 1;

function reporter(thread: GraphThread, name: string): (error: unknown) => void {
  let hasReported = false;
  return (error) => {
    if (!hasReported) thread.onNodeFault(name, error);
    hasReported = true;
  };
}

export function defineNode(node: Omit<InternalNode, "type">): InternalNode {
  return {
    ...node,
    type: "internal",
    // With no next node, a packet that the node has not come to would look consumed, and leak.
    next: { ...node.next, unhandled: unhandledNode.name },
    errors: { ...node.errors, ...THREW },
    create(thread, context) {
      const { frame } = thread;
      const handle = node.create(thread, context);
      const report = reporter(thread, node.name);
      if (typeof handle !== "function") throw new Error(`create of the node ${node.name} must return a function`);
      return (count) => {
        try {
          handle(count);
        } catch (error) {
          for (let i = 0; i < count; i++) if (frame.targets[i] !== CONSUMED) frame.drop(i, context.errors.threw);
          report(error);
        }
      };
    },
  };
}

export function defineInputNode(node: Omit<InputNode, "type">): InputNode {
  return {
    ...node,
    type: "input",
    errors: { ...node.errors, ...THREW },
    create(thread, context) {
      const poll = node.create(thread, context);
      const report = reporter(thread, node.name);
      return () => {
        try {
          const due = poll();
          // The dispatcher sleeps until the earliest time, which NaN would spoil for every input node.
          if (!(due >= 0)) throw new Error(`an input node must return a time, POLL or SLEEP, not ${due}`);
          return due;
        } catch (error) {
          thread.frame.count(context.errors.threw, 1);
          report(error);
          return thread.now + INPUT_RETRY_SECONDS;
        }
      };
    },
  };
}
