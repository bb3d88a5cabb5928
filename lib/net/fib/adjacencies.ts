/** Adjacencies: one shared record for each hop that is in use, kept in step with its interface and neighbour. */
import type { Graph } from "../../graph/graph.ts";
import { HashTable } from "../../tables/hash.ts";
import { IndexPool } from "../../tables/index-pool.ts";
import {
  FAMILIES,
  type Family,
  formatAddress,
  formatPrefix,
  type IpAddress,
  storeAddressWords,
} from "../../wire/address.ts";
import { buildHeader, TYPE_ARP } from "../../wire/ethernet.ts";
import { IP } from "../../wire/ip.ts";
import { BROADCAST_MAC, type Mac } from "../../wire/mac.ts";
import type { Interface } from "../interface/interface.ts";
import type { Interfaces } from "../interface/interfaces.ts";
import { type Hop, interfaceOf, keyOf, tableOf } from "./path.ts";
import * as fib from "./tables.ts";

export interface Adjacency {
  readonly index: number;
  /** Of the packets that take it. The next hop may be of the other one. */
  readonly family: Family;
  readonly hop: Hop;
  users: number;
}

const KINDS: Readonly<Record<Hop["kind"], number>> = {
  drop: fib.DROP,
  unreachable: fib.UNREACHABLE,
  prohibit: fib.PROHIBIT,
  "link-local": fib.LINK_LOCAL,
  receive: fib.RECEIVE,
  attached: fib.GLEAN,
  neighbor: fib.INCOMPLETE,
  lookup: fib.LOOKUP,
  "source-lookup": fib.SOURCE_LOOKUP,
};

export class Adjacencies {
  readonly indices = new IndexPool("adjacencies", fib.MAX_ADJACENCIES);
  private readonly graph: Graph;
  private readonly columns: fib.FibColumns;
  private readonly neighbors: HashTable;
  private readonly byKey = new Map<string, Adjacency>();
  private readonly byIndex = new Map<number, Adjacency>();
  private readonly byInterface = new Map<Interface, Set<Adjacency>>();
  /** By the key of a neighbour's hop. */
  private readonly macs = new Map<string, Mac>();

  constructor(graph: Graph, interfaces: Interfaces, seed: number) {
    this.graph = graph;
    this.columns = graph.attach(fib.fibTables);
    this.neighbors = new HashTable(fib.NEIGHBORS, this.columns.neighbors, seed);
    // Index 0 stays zeroed, which is a drop.
    this.indices.take();
    interfaces.changed.on((changed) => this.rewrite(this.byInterface.get(changed) ?? []));
    interfaces.deleting.on((deleted) => this.byInterface.delete(deleted));
  }

  get isCounting(): boolean {
    return this.columns.countsAdjacencies[0] === 1;
  }

  set isCounting(isCounting: boolean) {
    this.columns.countsAdjacencies[0] = Number(isCounting);
  }

  all(): Adjacency[] {
    return [...this.byIndex.values()].sort((a, b) => a.index - b.index);
  }

  at(index: number): Adjacency | undefined {
    return this.byIndex.get(index);
  }

  find(family: Family, hop: Hop): Adjacency | undefined {
    return this.byKey.get(`${family} ${keyOf(hop)}`);
  }

  requireFree(count: number): void {
    this.indices.requireFree(count);
  }

  /** Each call is to be matched by one of `release`. */
  acquire(family: Family, hop: Hop): Adjacency {
    const adjacency = this.find(family, hop) ?? this.create(family, hop);
    adjacency.users++;
    return adjacency;
  }

  release(adjacency: Adjacency): void {
    if (--adjacency.users > 0) return;
    const { index, family, hop } = adjacency;
    const owner = interfaceOf(hop);
    this.byKey.delete(`${family} ${keyOf(hop)}`);
    this.byIndex.delete(index);
    if (owner) this.byInterface.get(owner)?.delete(adjacency);
    this.graph.retire(() => {
      for (const row of this.graph.rows(fib.fibTables)) row.adjacencyCounters.fill(0, 2 * index, 2 * index + 2);
      this.indices.release(index);
    });
  }

  /** Gives a neighbour its link address, or takes it away. The caller holds the neighbour's adjacency meanwhile. */
  setMac(owner: Interface, address: IpAddress, mac: Mac | undefined): void {
    const hop: Hop = { kind: "neighbor", interface: owner, address };
    const own = this.find(address.family, hop);
    const { neighbors } = this;
    if (mac === undefined) this.macs.delete(keyOf(hop));
    else this.macs.set(keyOf(hop), mac);
    neighbors.key.fill(0)[0] = fib.neighborScope(address.family, owner.index);
    storeAddressWords(address, neighbors.key, 1);
    this.graph.barrier(() => {
      if (own && mac !== undefined) neighbors.set(own.index);
      else neighbors.delete();
      this.rewrite(FAMILIES.flatMap((family) => this.find(family, hop) ?? []));
    });
  }

  countersOf({ index }: Adjacency): [packets: number, bytes: number] {
    const rows = this.graph.rows(fib.fibTables);
    const total = (at: number): number => rows.reduce((sum, row) => sum + row.adjacencyCounters[at], 0);
    return [total(2 * index), total(2 * index + 1)];
  }

  /** In VPP's words, for `show` commands and traces. */
  describe(adjacency: Adjacency | undefined): string {
    if (!adjacency) return "dpo-drop";
    const { family, hop } = adjacency;
    switch (hop.kind) {
      case "drop":
        return `dpo-drop ip${family}`;
      case "unreachable":
      case "prohibit":
        return `ip${family}-null action:send-${hop.kind === "prohibit" ? "prohibited" : hop.kind}`;
      case "link-local":
        return "ip6-link-local";
      case "receive":
        return `dpo-receive${hop.interface ? `: ${hop.address ? formatAddress(hop.address) : "any"} on ${hop.interface.name}` : ""}`;
      case "lookup":
      case "source-lookup":
        return `${hop.kind === "lookup" ? "dst" : "src"}-address,unicast lookup in ${hop.table.name}`;
      default:
        return this.describeLink(adjacency, hop);
    }
  }

  private describeLink(adjacency: Adjacency, hop: Extract<Hop, { kind: "attached" | "neighbor" }>): string {
    const { family } = adjacency;
    const { name, hardware, tags } = hop.interface;
    const header = this.headerOf(adjacency);
    const any = formatAddress({ family, value: 0n });
    const place = `${name}: mtu:${hop.interface.ipMtu(family)} next:${hardware.nodes[0]?.index ?? 0} flags:[]`;
    const via = `via ${hop.kind === "neighbor" ? formatAddress(hop.address) : any}`;
    if (header) return `ipv${family} ${via} ${place} ${header.toHex()}`.trimEnd();
    if (hop.kind === "neighbor") return `arp-ipv${family}: ${via} ${name}`;
    const request = buildHeader(BROADCAST_MAC, hardware.mac ?? 0, tags, family === 4 ? TYPE_ARP : IP[6].etherType);
    return `ipv${family}-glean: [src:${hop.subnet ? formatPrefix(hop.subnet) : `${any}/0`}] ${place} ${request.toHex()}`;
  }

  private create(family: Family, hop: Hop): Adjacency {
    const adjacency = { index: this.indices.take(), family, hop, users: 0 };
    const owner = interfaceOf(hop);
    this.byKey.set(`${family} ${keyOf(hop)}`, adjacency);
    this.byIndex.set(adjacency.index, adjacency);
    if (owner) this.byInterface.set(owner, (this.byInterface.get(owner) ?? new Set<Adjacency>()).add(adjacency));
    this.write(adjacency);
    return adjacency;
  }

  /** The link header, once it is known. It is empty on a link without addresses. */
  private headerOf({ family, hop }: Adjacency): Uint8Array | undefined {
    if (hop.kind !== "attached" && hop.kind !== "neighbor") return undefined;
    const source = hop.interface.hardware.mac;
    if (source === undefined) return new Uint8Array();
    const destination = this.macs.get(keyOf(hop));
    if (destination === undefined) return undefined;
    return buildHeader(destination, source, hop.interface.tags, IP[family].etherType);
  }

  private rewrite(adjacencies: Iterable<Adjacency>): void {
    this.graph.barrier(() => {
      for (const adjacency of adjacencies) this.write(adjacency);
    });
  }

  private write(adjacency: Adjacency): void {
    const { index, family, hop } = adjacency;
    const record = this.columns.adjacencies.subarray(index << fib.ADJACENCY_SHIFT, (index + 1) << fib.ADJACENCY_SHIFT);
    const owner = interfaceOf(hop);
    const header = this.headerOf(adjacency);
    record.fill(0);
    record[fib.KIND] = header ? fib.REWRITE : KINDS[hop.kind];
    record[fib.INTERFACE] = owner?.index ?? 0;
    record[fib.TABLE] = tableOf(hop)?.index ?? 0;
    if (!owner || !header) return;
    record[fib.MTU] = owner.ipMtu(family);
    record[fib.OUTPUT_NODE] = owner.hardware.nodes[0]?.index ?? 0;
    record[fib.HEADER_BYTES] = header.length;
    new Uint8Array(record.buffer, record.byteOffset + 4 * fib.HEADER_END - header.length).set(header);
  }
}
