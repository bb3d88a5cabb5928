/** Where a stream's packets enter the graph. */
import type { Graph } from "../../graph/graph.ts";
import type { GraphNode } from "../../graph/registry.ts";
import type { Interface } from "../../net/interface/interface.ts";
import { deviceInputArc, LOCAL0 } from "../../net/interface/tables.ts";
import { UserError } from "../../text/errors.ts";
import type { Entry } from "./tables.ts";

export interface Route {
  /** Undefined for the way of packets that the interface receives. */
  readonly node: GraphNode | undefined;
  readonly rx: Interface | undefined;
  readonly tx: Interface | undefined;
}

export function canInjectAt({ definition }: GraphNode): boolean {
  return !definition.type.endsWith("input");
}

/** `hasEthernet` is undefined where the data does not tell. */
export function entryOf(graph: Graph, { node, rx, tx }: Route, hasEthernet: boolean | undefined): Entry {
  const isIpDevice = rx?.hardware.device !== undefined && rx.hardware.mac === undefined;
  const firstNodes = isIpDevice ? ["ip4-input", "ip6-input"] : [deviceInputArc.end];
  const isReceived = node === undefined || firstNodes.includes(node.name);
  if (isReceived && !isIpDevice && hasEthernet === false) {
    throw new UserError(
      `the packets have no Ethernet header, which ${deviceInputArc.end} needs`,
      "add one, or give `node ip4-input' or `node ip6-input'",
    );
  }
  return {
    node: (node ?? graph.nodes.named(firstNodes[0])).index,
    isReceived,
    hasEthernet: isReceived ? !isIpDevice : (hasEthernet ?? !/ip[46]/.test(node.name)),
    // A device knows nothing of sub-interfaces: the tags choose one.
    rxInterface: (isReceived ? (rx?.parent ?? rx) : rx)?.index ?? LOCAL0,
    txInterface: tx?.index ?? LOCAL0,
    arcCursor: node?.definition.feature ? graph.arcs.endCursor(node.definition.feature.arc) : 0,
  };
}
