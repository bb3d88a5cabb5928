/** Which node gets which of the packets for the router. */
import { endOf, meta } from "../../graph/buffer.ts";
import type { Graph } from "../../graph/graph.ts";
import type { NodeDefinition } from "../../graph/node.ts";
import { bytes, view } from "../../system/arena.ts";
import { type Family, type IpAddress, readAddress } from "../../wire/address.ts";
import { HEADER_BYTES } from "../../wire/icmp.ts";
import { findUpperLayer, IP, UpperLayer, versionOf } from "../../wire/ip.ts";
import { ipTables, LISTENERS } from "./tables.ts";

export interface Listener {
  readonly family: Family;
  readonly kind: keyof typeof LISTENERS;
  /** A protocol, an ICMP type or a UDP port. */
  readonly number: number;
  readonly node: string;
}

export class Listeners {
  private readonly graph: Graph;
  private readonly byKey = new Map<string, Listener>();

  constructor(graph: Graph) {
    this.graph = graph;
  }

  all(): Listener[] {
    return [...this.byKey.values()];
  }

  /** Without a node, it ends the listening. */
  set(family: Family, kind: Listener["kind"], number: number, node: NodeDefinition | undefined): void {
    const key = `${family} ${kind} ${number}`;
    const target = node && this.graph.nodes.named(node.name);
    if (target) this.byKey.set(key, { family, kind, number, node: target.name });
    else this.byKey.delete(key);
    if (target) this.graph.nodes.named(`ip${family}-receive`).links.add(target);
    this.graph.attach(ipTables)[`listeners${family}`][LISTENERS[kind] + number] = target ? target.index + 1 : 0;
  }
}

export interface ReceivedIcmp {
  readonly source: IpAddress;
  readonly destination: IpAddress;
  readonly ttl: number;
  /** The arena offsets of the message, which has at least its header. */
  readonly start: number;
  readonly end: number;
}

/** For control nodes. The generator can put anything into them, so it takes nothing on trust. */
export function readIcmp(buffer: number, family: Family): ReceivedIcmp | undefined {
  const [ip, at, end, upper] = [IP[family], meta.start[buffer], endOf(buffer), new UpperLayer()];
  if (!findUpperLayer(view, at, end, upper) || versionOf(view, at) !== family) return undefined;
  if (upper.protocol !== ip.icmpProtocol || upper.start + HEADER_BYTES > end) return undefined;
  const source = readAddress(view, at + ip.source, family);
  const destination = readAddress(view, at + ip.destination, family);
  return { source, destination, ttl: bytes[at + ip.ttl], start: upper.start, end };
}
