/** NAT64's configuration. */
import { ApiError } from "../../api/errors.ts";
import type { Graph } from "../../graph/graph.ts";
import { Fib } from "../../net/fib/fib.ts";
import type { FibTable } from "../../net/fib/table.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import type { IpLink } from "../../net/ip/link.ts";
import { IpLinks } from "../../net/ip/links.ts";
import type { Router } from "../../runtime/router.ts";
import { UserError } from "../../text/errors.ts";
import {
  addressBytes,
  formatAddress,
  formatPrefix,
  type IpAddress,
  type IpPrefix,
  isLinkLocal6,
  isUnicast,
  network,
  sameAddress,
} from "../../wire/address.ts";
import { ICMP4, ICMP6 } from "../../wire/protocols.ts";
import { type Binding, Bindings, wordOf } from "./bindings.ts";
import { insideNode, outsideNode } from "./nodes.ts";
import { Pool } from "./pool.ts";
import { PREFIX_LENGTHS, PrefixTable, RESERVED_BYTE, WELL_KNOWN_PREFIX } from "./prefix.ts";
import { DEFAULT_SETTINGS, type Settings } from "./settings.ts";
import {
  COUNTERS_PER_INTERFACE,
  COUNTERS_PER_THREAD,
  kindOf,
  nat64Section,
  nat64Tables,
  OTHER,
  SETTING,
} from "./tables.ts";
import { holdTenant } from "./tenants.ts";

export const SIDES = ["in", "out"] as const;
export type Side = (typeof SIDES)[number];
export type StaticRequest = Omit<Binding, "tableIndex"> & { readonly tableId: number };

export interface StaticBinding extends Binding {
  readonly table: FibTable;
}

const MAX_STATIC_BINDINGS = 65536;

function insideKey({ host, hostPort, protocol }: StaticRequest | Binding, tableId: number): string {
  return `${tableId} ${host.value} ${hostPort} ${protocol}`;
}

function outsideKey({ address, port, protocol }: StaticRequest | Binding): string {
  return `${address.value} ${port} ${protocol}`;
}

function normalized(request: StaticRequest): StaticRequest {
  const protocol = request.protocol === ICMP6 ? ICMP4 : request.protocol;
  return kindOf(protocol) === OTHER ? { ...request, hostPort: 0, port: 0 } : { ...request, protocol };
}

export class Nat64 {
  readonly bindings: Bindings;
  readonly pool: Pool;
  readonly links: Readonly<Record<Side, Set<IpLink>>> = { in: new Set(), out: new Set() };
  readonly prefixes = new Map<FibTable, IpPrefix>();
  /** By the inside end. */
  readonly statics = new Map<string, StaticBinding>();
  /** How many the tables have room for. */
  readonly capacity: { readonly sessions: number; readonly bindings: number };
  settings = DEFAULT_SETTINGS;
  private readonly graph: Graph;
  private readonly fib: Fib;
  private readonly prefixTable: PrefixTable;
  private readonly staticOutsides = new Set<string>();

  constructor(router: Router) {
    const { graph } = router;
    const links = router.get(IpLinks);
    this.graph = graph;
    this.fib = router.get(Fib);
    this.capacity = router.config.get(nat64Section);
    this.bindings = new Bindings(graph);
    this.pool = new Pool(graph, this.fib, links, this.bindings);
    this.prefixTable = new PrefixTable(graph.attach(nat64Tables).prefixes);
    this.prefixTable.set(0, WELL_KNOWN_PREFIX);
    this.configure({});
    links.changed.on((link) => this.links.out.has(link) && this.pool.setOutsides([...this.links.out]));
    router.get(Interfaces).deleting.on((owner) => this.forget(links.of(owner)));
    this.fib.tableDeleting.on(({ family, index }) => {
      if (family === 6) this.bindings.removeSessions(({ table }) => table === index);
    });
  }

  /** In order of index. */
  sides(): [IpLink, Record<Side, boolean>][] {
    const all = [...this.links.in.union(this.links.out)].sort((a, b) => a.interface.index - b.interface.index);
    return all.map((link) => [link, { in: this.links.in.has(link), out: this.links.out.has(link) }]);
  }

  /** The prefix in force for the hosts of an IPv6 table. */
  prefixOf(table: FibTable): IpPrefix {
    return this.prefixes.get(table) ?? this.prefixes.get(this.fib.table(6, 0)) ?? WELL_KNOWN_PREFIX;
  }

  /** Whether the hosts of a table can reach an IPv4 address under their prefix. */
  mayEmbed(table: FibTable, address: IpAddress): boolean {
    return !(this.settings.isStrict && this.prefixTable.forbids(table.index, wordOf(address)));
  }

  /** Whether packets for a TCP or UDP port of an address would go to a host. */
  isBound(address: IpAddress, protocol: number, port: number): boolean {
    const { addresses } = this.bindings.state;
    return address.family === 4 && addresses.isBound(addresses.find(wordOf(address)), protocol, port);
  }

  configure(changes: Partial<Settings>): void {
    const { settings } = this.graph.attach(nat64Tables);
    const { capacity } = this;
    this.settings = { ...this.settings, ...changes };
    this.graph.barrier(() => {
      for (const [name, slot] of Object.entries(SETTING)) settings[slot] = this.settings[name as keyof Settings];
      settings[SETTING.sessions] = Math.min(this.settings.sessions, capacity.sessions);
      settings[SETTING.bindings] = Math.min(this.settings.bindings, capacity.bindings);
    });
    if (changes.isStrict) this.enforceStrictness();
    if (changes.translatesOthers === 0) this.bindings.removeSessions(({ protocol }) => kindOf(protocol) === OTHER);
  }

  requireSideChange(link: IpLink, side: Side, isOn: boolean): void {
    const { name } = link.interface;
    if (isOn === this.links[side].has(link)) {
      if (isOn) throw new ApiError("VALUE_EXIST", `${name} is NAT64 ${side}side already`);
      throw new ApiError("NO_SUCH_ENTRY", `${name} is not NAT64 ${side}side`);
    }
    if (isOn) this.fib.requireRoutable(link.interface);
  }

  setSide(link: IpLink, side: Side, isOn: boolean): void {
    const { graph } = this;
    this.requireSideChange(link, side, isOn);
    graph.arcs.set(side === "in" ? insideNode : outsideNode, link.interface.index, isOn);
    if (isOn) this.links[side].add(link);
    else this.links[side].delete(link);
    if (side === "out") this.pool.setOutsides([...this.links.out]);
    const { isStarted } = graph.attach(nat64Tables);
    if (!isStarted[0]) graph.reconfigure(() => isStarted.fill(1));
  }

  /** It replaces the table's prefix. Sessions live on, under the new one. */
  setPrefix(wanted: IpPrefix, tableId: number): void {
    const prefix = network(wanted, wanted.length);
    if (!PREFIX_LENGTHS.includes(prefix.length)) {
      throw new UserError(`invalid prefix length ${prefix.length}`, `RFC 6052 allows ${PREFIX_LENGTHS.join(", ")}`);
    }
    if (!isUnicast(prefix) || isLinkLocal6(prefix)) throw new UserError(`${formatPrefix(prefix)} cannot be routed`);
    if (addressBytes(prefix)[RESERVED_BYTE] !== 0) throw new UserError("bits 64 to 71 of the prefix must be zero");
    const table = holdTenant(this.fib, tableId);
    if (this.prefixes.has(table)) this.fib.releaseTable(table);
    this.prefixes.set(table, prefix);
    this.publishPrefix(table);
  }

  removePrefix(wanted: IpPrefix, tableId: number): void {
    const table = this.fib.findTable(6, tableId);
    const prefix = table && this.prefixes.get(table);
    if (!prefix || formatPrefix(prefix) !== formatPrefix(network(wanted, wanted.length))) {
      throw new ApiError("NO_SUCH_ENTRY", `${formatPrefix(wanted)} is not the prefix of table ${tableId}`);
    }
    this.prefixes.delete(table);
    this.publishPrefix(table);
    this.fib.releaseTable(table);
  }

  addStatic(wanted: StaticRequest): void {
    const request = normalized(wanted);
    const { host, address, tableId } = request;
    if (!isUnicast(host) || isLinkLocal6(host)) throw new UserError(`${formatAddress(host)} is not a routable host`);
    if (this.statics.has(insideKey(request, tableId)) || this.staticOutsides.has(outsideKey(request))) {
      throw new ApiError("VALUE_EXIST", "a static binding has one of these ends already");
    }
    if (this.statics.size === MAX_STATIC_BINDINGS)
      throw new UserError(`the limit is ${this.statics.size} static bindings`);
    this.pool.requireAddable([address]);
    const table = holdTenant(this.fib, tableId);
    const binding = { ...request, table, tableIndex: table.index };
    if (!this.bindings.addStatic(binding, this.pool.hold(address))) {
      this.letGo(binding);
      throw new UserError(
        "the table of bindings is full",
        "`nat64 { max-bindings N }' in the start-up file sets its size",
      );
    }
    this.statics.set(insideKey(binding, tableId), binding);
    this.staticOutsides.add(outsideKey(binding));
  }

  removeStatic(wanted: StaticRequest): void {
    const request = normalized(wanted);
    const binding = this.statics.get(insideKey(request, request.tableId));
    if (!binding || !sameAddress(binding.address, request.address) || binding.port !== request.port) {
      throw new ApiError("NO_SUCH_ENTRY", "no such static binding");
    }
    this.bindings.removeStatic(binding);
    this.statics.delete(insideKey(binding, request.tableId));
    this.staticOutsides.delete(outsideKey(binding));
    this.letGo(binding);
  }

  /** Back to an empty router's state. */
  reset(): void {
    for (const side of SIDES) for (const link of this.links[side]) this.setSide(link, side, false);
    this.bindings.removeSessions(() => true);
    for (const binding of this.statics.values()) this.removeStatic({ ...binding, tableId: binding.table.id });
    for (const [table, prefix] of this.prefixes) this.removePrefix(prefix, table.id);
    this.pool.clear();
    this.configure(DEFAULT_SETTINGS);
  }

  private letGo({ address, table }: StaticBinding): void {
    this.pool.release(address);
    this.fib.releaseTable(table);
  }

  private publishPrefix(table: FibTable): void {
    this.graph.barrier(() =>
      this.prefixTable.set(table.index, table.id === 0 ? this.prefixOf(table) : this.prefixes.get(table)),
    );
    if (this.settings.isStrict) this.enforceStrictness();
  }

  /** The kernels take a session for proof that its packets are allowed. */
  private enforceStrictness(): void {
    this.bindings.removeSessions(({ table, remote }) => this.prefixTable.forbids(table, remote));
  }

  private forget(link: IpLink): void {
    const { counters } = this.graph.attach(nat64Tables);
    for (const side of SIDES) if (this.links[side].has(link)) this.setSide(link, side, false);
    if (this.pool.followed.has(link)) this.pool.follow(link, false);
    for (let at = link.interface.index * COUNTERS_PER_INTERFACE; at < counters.length; at += COUNTERS_PER_THREAD) {
      counters.fill(0, at, at + COUNTERS_PER_INTERFACE);
    }
  }
}
