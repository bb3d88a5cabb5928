/** The feature arcs of switched frames. Every frame passes the first arc of its direction, and then that of its type. */
import { NO_FEATURES } from "../../graph/arcs.ts";
import { endOf, meta } from "../../graph/buffer.ts";
import { type Arc, defineNode, type NodeDefinition } from "../../graph/node.ts";
import type { GraphThread } from "../../graph/thread.ts";
import { view } from "../../system/arena.ts";
import { describeEthernet } from "../../wire/describe.ts";
import { innerTypeOffset, TYPE_IP4, TYPE_IP6 } from "../../wire/ethernet.ts";

export type Direction = "input" | "output";

/** On the last three, `meta.l3Start` is just past the frame's type. */
export type L2Arcs = Readonly<Record<"all" | "ip4" | "ip6" | "nonip", Arc>>;

function arcsOf(direction: Direction): L2Arcs {
  const name = `l2-${direction}`;
  const byType = (type: string): Arc => ({ name: `${name}-${type}`, end: `${name}-feat-arc-end` });
  return { all: { name, end: `${name}-feat-arc` }, ip4: byType("ip4"), ip6: byType("ip6"), nonip: byType("nonip") };
}

export const l2Arcs: Readonly<Record<Direction, L2Arcs>> = { input: arcsOf("input"), output: arcsOf("output") };

export interface ArcEntrance {
  hasFeatures(port: number): boolean;
  /** For a port that has features. */
  enter(position: number, port: number): void;
}

export function createEntrance(thread: GraphThread, direction: Direction): ArcEntrance {
  const { frame } = thread;
  const [all, ip4, ip6, nonip] = Object.values(l2Arcs[direction]).map((arc) => thread.arcCursors(arc));
  const byType = thread.nodeIndex(l2Arcs[direction].all.end);
  return {
    hasFeatures: (port) => (all[port] | ip4[port] | ip6[port] | nonip[port]) !== NO_FEATURES,
    enter(position, port) {
      if (all[port] === NO_FEATURES) frame.targets[position] = byType;
      else frame.enterArc(position, all[port]);
    },
  };
}

export function arcByTypeNode(direction: Direction): NodeDefinition {
  const { all, ip4, ip6, nonip } = l2Arcs[direction];
  return defineNode({
    name: all.end,
    startsArcs: [ip4, ip6, nonip],
    next: { end: nonip.end },
    errors: { tooShort: "frame shorter than its header" },
    formatTrace: ({ data }) => describeEthernet(data).slice(0, 1),
    create(thread, { errors }) {
      const { frame } = thread;
      const [cursors4, cursors6, otherCursors] = [ip4, ip6, nonip].map((arc) => thread.arcCursors(arc));
      const ports = direction === "input" ? meta.rxInterface : meta.txInterface;
      return (count) => {
        for (let i = 0; i < count; i++) {
          const buffer = frame.buffers[i];
          const typeAt = innerTypeOffset(view, meta.start[buffer], endOf(buffer));
          if (typeAt < 0) {
            frame.drop(i, errors.tooShort);
            continue;
          }
          const type = view.getUint16(typeAt);
          const cursor = (type === TYPE_IP4 ? cursors4 : type === TYPE_IP6 ? cursors6 : otherCursors)[ports[buffer]];
          meta.l3Start[buffer] = typeAt + 2;
          if (cursor !== NO_FEATURES) frame.enterArc(i, cursor);
        }
      };
    },
  });
}
