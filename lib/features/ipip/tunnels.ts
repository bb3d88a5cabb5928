/** The IP-in-IP tunnels. Each is an interface without link addresses. */
import { ApiError } from "../../api/errors.ts";
import type { Graph } from "../../graph/graph.ts";
import type { NodeDefinition } from "../../graph/node.ts";
import type { ColumnsOf } from "../../graph/shared.ts";
import type { Fib } from "../../net/fib/fib.ts";
import { Instances } from "../../net/interface/instances.ts";
import type { Device, Interface } from "../../net/interface/interface.ts";
import type { Interfaces } from "../../net/interface/interfaces.ts";
import { requireValidEndpoints, TUNNEL_WORDS, type Tunnel, writeTunnel } from "../../net/tunnel/tunnel.ts";
import { randomSeed } from "../../system/random.ts";
import { HashTable, NOT_FOUND } from "../../tables/hash.ts";
import { UserError } from "../../text/errors.ts";
import { sameAddress, storeAddressWords } from "../../wire/address.ts";
import { ipipTxNode } from "./nodes.ts";
import { ENDPOINTS, endpointScope, ipipTables } from "./tables.ts";

const DEVICE: Device = { type: "IPIP tunnel device", txNode: ipipTxNode, offloads: 0 };

export interface IpipTunnel extends Tunnel {
  readonly owner: Interface;
  readonly instance: number;
}

export class IpipTunnels {
  private readonly graph: Graph;
  private readonly interfaces: Interfaces;
  private readonly fib: Fib;
  private readonly columns: ColumnsOf<typeof ipipTables>;
  private readonly endpoints: HashTable;
  private readonly instances: Instances;
  private readonly byInterface = new Map<Interface, IpipTunnel>();

  constructor(graph: Graph, interfaces: Interfaces, fib: Fib) {
    this.graph = graph;
    this.interfaces = interfaces;
    this.fib = fib;
    this.columns = graph.attach(ipipTables);
    this.endpoints = new HashTable(ENDPOINTS, this.columns.endpoints, randomSeed());
    this.instances = new Instances(interfaces, "ipip");
    interfaces.deleting.on((owner) => this.forget(owner));
  }

  /** By their numbers. */
  all(): IpipTunnel[] {
    return [...this.byInterface.values()].sort((a, b) => a.instance - b.instance);
  }

  of(owner: Interface): IpipTunnel | undefined {
    return this.byInterface.get(owner);
  }

  /** By the index of its interface. */
  require(index: number): Interface {
    return this.interfaces.require(index, "IP-in-IP tunnel", (owner) => this.byInterface.has(owner));
  }

  create(tunnel: Tunnel, instance: number | undefined): Interface {
    requireValidEndpoints(tunnel);
    if (sameAddress(tunnel.source, tunnel.destination)) throw new UserError("a tunnel's two addresses must differ");
    const twin = this.endpointsOf(tunnel).get();
    if (twin !== NOT_FOUND) {
      throw new ApiError("IF_ALREADY_EXISTS", `${this.interfaces.at(twin)?.name} has these addresses already`);
    }
    const owner = this.interfaces.create({ name: this.instances.freeName(instance), device: DEVICE, mac: undefined });
    tunnel.table.users++;
    this.byInterface.set(owner, { ...tunnel, owner, instance: this.instances.numberOf(owner) });
    this.graph.barrier(() => {
      writeTunnel(this.columns.tunnels, owner.index * TUNNEL_WORDS, tunnel);
      this.endpointsOf(tunnel).set(owner.index);
    });
    return owner;
  }

  /** While a tunnel has a protector, that node gets all that it sends, and it takes no clear packets. */
  setProtector(owner: Interface, node: NodeDefinition | undefined): void {
    const target = node && this.graph.nodes.named(node.name);
    const [, txNode] = owner.hardware.nodes;
    txNode.links.clear();
    if (target) txNode.links.add(target);
    this.columns.protector[owner.index] = target?.index ?? 0;
  }

  /** The hash table, with this tunnel's key. */
  private endpointsOf({ source, destination, table }: Tunnel): HashTable {
    const { key } = this.endpoints;
    key.fill(0)[0] = endpointScope(source.family, table.index);
    storeAddressWords(destination, key, 1);
    storeAddressWords(source, key, source.family === 4 ? 2 : 5);
    return this.endpoints;
  }

  private forget(owner: Interface): void {
    const tunnel = this.byInterface.get(owner);
    if (!tunnel) return;
    this.byInterface.delete(owner);
    this.graph.barrier(() => {
      writeTunnel(this.columns.tunnels, owner.index * TUNNEL_WORDS, undefined);
      this.endpointsOf(tunnel).delete();
    });
    this.fib.releaseTable(tunnel.table);
  }
}
