/** What would become of a packet, in words. */
import { LOCAL_ORIGIN } from "../../graph/buffer.ts";
import { dropNode } from "../../graph/core-nodes.ts";
import { rehearse } from "../../graph/rehearsal.ts";
import type { TraceStep } from "../../graph/trace-reader.ts";
import { Fib } from "../../net/fib/fib.ts";
import { interfaceOf } from "../../net/fib/path.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import { deviceInputArc } from "../../net/interface/tables.ts";
import { probeNodes } from "../../net/neighbor/nodes.ts";
import { nodesOf, type Router } from "../../runtime/router.ts";
import { UserError } from "../../text/errors.ts";
import { formatAddress } from "../../wire/address.ts";
import { viewOf } from "../../wire/bytes.ts";
import { formatMac, readMac } from "../../wire/mac.ts";
import { type Probe, probeBytes } from "./probe.ts";

export interface Way {
  readonly nodes: readonly { readonly node: string; readonly detail: string }[];
  readonly verdict: string;
}

export interface Path extends Way {
  /** The packets that the router would make because of it, such as an ICMP error. */
  readonly answers: readonly Way[];
}

/** The hop of the packet's last lookup. An attached route's is the destination itself. */
function nextHopOf(router: Router, steps: readonly TraceStep[], probe: Probe): { address: string; via?: string } {
  const routed = steps.findLast(({ node }) => /^ip[46]-(lookup|rewrite)$/.test(node.name));
  const hop = routed && router.get(Fib).adjacencies.at(routed.meta.adjacency)?.hop;
  const isAnswer = ((routed?.meta.flags ?? 0) & LOCAL_ORIGIN) !== 0;
  const address = hop?.kind === "neighbor" ? hop.address : isAnswer ? probe.source : probe.destination;
  return { address: formatAddress(address), via: hop && interfaceOf(hop)?.name };
}

function verdictOf(router: Router, steps: readonly TraceStep[], probe: Probe): string {
  const { node, meta, data } = steps[steps.length - 1];
  const { definition } = node;
  const hop = nextHopOf(router, steps, probe);
  if (definition === dropNode) {
    const reason = router.graph.nodes.errorAt(meta.error);
    return `dropped by ${reason?.node.name}: ${reason?.text}`;
  }
  if (definition === probeNodes[4] || definition === probeNodes[6]) {
    return `dropped: next hop ${hop.address}${hop.via ? ` on ${hop.via}` : ""} is not resolved, and would be asked for`;
  }
  if (definition.type === "control") return `for the router: ${node.name} would take it`;
  const exit = router.get(Interfaces).at(meta.txInterface);
  if (definition !== exit?.hardware.device?.txNode) return `held by ${node.name}`;
  const mac = exit.hardware.mac === undefined ? "" : ` (${formatMac(readMac(viewOf(data), 0))})`;
  const isAnswer = (meta.flags & LOCAL_ORIGIN) !== 0;
  return `${isAnswer ? "answered" : "forwarded"} out of ${exit.name} to next hop ${hop.address}${mac}`;
}

export function tracePath(router: Router, probe: Probe): Path {
  const { source, destination, interface: entry } = probe;
  if (source.family !== destination.family)
    throw new UserError("the source and the destination are of different families");
  if (!entry.hardware.device) throw new UserError(`${entry.name} receives no packets`);
  const devices = router
    .get(Interfaces)
    .all()
    .flatMap(({ hardware }) => hardware.device ?? []);
  const steps = rehearse({
    graph: router.graph,
    definitions: nodesOf(router.features),
    config: router.config,
    clock: router.clock,
    exits: new Set(devices.map(({ txNode }) => txNode)),
    arc: deviceInputArc,
    rxInterface: (entry.parent ?? entry).index,
    packet: probeBytes(probe),
  });
  const [own, ...answers] = Array.from(Map.groupBy(steps, ({ buffer }) => buffer).values(), (way) => ({
    nodes: way.map((step) => ({
      node: step.node.name,
      detail: step.node.definition.formatTrace?.(step, router)[0] ?? "",
    })),
    verdict: verdictOf(router, way, probe),
  }));
  return { ...own, answers };
}
