import { meta } from "../../graph/buffer.ts";
import type { Graph } from "../../graph/graph.ts";
import { type Received, reversed } from "../../net/ip/transport.ts";
import type { IpAddress } from "../../wire/address.ts";

/** The way from one of the router's ports to a peer's. */
export interface Path {
  readonly source: IpAddress;
  readonly sourcePort: number;
  readonly destination: IpAddress;
  readonly destinationPort: number;
  readonly fib: number;
  /** The link of a link-local peer. */
  readonly rxInterface: number;
}

export function pathBack(buffer: number, packet: Received): Path {
  return { ...reversed(packet), fib: meta.fib[buffer], rxInterface: meta.rxInterface[buffer] };
}

export function pathKey({ source, sourcePort, destination, destinationPort, fib }: Path): string {
  return `${fib} ${source.family} ${source.value} ${sourcePort} ${destination.value} ${destinationPort}`;
}

export function sendAlong(graph: Graph, { source, fib, rxInterface }: Path, bytes: Uint8Array): void {
  graph.control.inject({ node: `ip${source.family}-lookup`, bytes, meta: { fib, rxInterface } });
}
