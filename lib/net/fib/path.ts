/** The ways that a route can lead. */
import type { IpAddress, IpPrefix } from "../../wire/address.ts";
import type { Interface } from "../interface/interface.ts";
import type { FibTable } from "./table.ts";

/** A final answer to "where does this packet go?". Each becomes an adjacency. */
export type Hop =
  | { readonly kind: "drop" | "unreachable" | "prohibit" | "link-local" }
  | { readonly kind: "receive"; readonly interface?: Interface; readonly address?: IpAddress }
  | { readonly kind: "attached"; readonly interface: Interface; readonly subnet?: IpPrefix }
  | { readonly kind: "neighbor"; readonly interface: Interface; readonly address: IpAddress }
  | { readonly kind: "lookup" | "source-lookup"; readonly table: FibTable };

/** Goes wherever the route to its next hop goes. */
export interface Recursion {
  readonly kind: "recursive";
  readonly address: IpAddress;
  readonly table: FibTable;
  /** The only sort of route that may resolve it. */
  readonly through?: "host" | "attached";
}

export type Path = (Hop | Recursion) & {
  /** Its share of the flows, against the other paths of its preference. */
  readonly weight: number;
  /** Only the resolved paths with the lowest are used. */
  readonly preference: number;
};

export const MAX_PATHS = 64;

/** Who put a route in the table, by rank: where two give the same prefix, the first wins. "CLI" is the API too. */
export const ROUTE_SOURCES = [
  "special",
  "interface",
  "nat64",
  "svs",
  "CLI",
  "DHCP",
  "adjacency",
  "default-route",
] as const;
export type RouteSource = (typeof ROUTE_SOURCES)[number];

export function pathTo(hop: Hop | Recursion): Path {
  return { ...hop, weight: 1, preference: 0 };
}

export function interfaceOf(hop: Hop | Recursion): Interface | undefined {
  return "interface" in hop ? hop.interface : undefined;
}

export function addressOf(hop: Hop | Recursion): IpAddress | undefined {
  return "address" in hop ? hop.address : undefined;
}

export function tableOf(hop: Hop | Recursion): FibTable | undefined {
  return "table" in hop ? hop.table : undefined;
}

/** Equal for paths that lead the same way, whatever their weights. */
export function keyOf(hop: Hop | Recursion): string {
  const subnet = hop.kind === "attached" ? hop.subnet : undefined;
  const address = addressOf(hop) ?? subnet;
  const place = `${interfaceOf(hop)?.index ?? ""} ${tableOf(hop)?.index ?? ""}`;
  return `${hop.kind} ${place} ${address?.family ?? ""} ${address?.value ?? ""} ${subnet?.length ?? ""}`;
}
