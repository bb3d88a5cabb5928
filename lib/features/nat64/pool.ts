/** The outside addresses: those of the pool, those that follow an interface, and those of static bindings. */
import { ApiError } from "../../api/errors.ts";
import type { Graph } from "../../graph/graph.ts";
import type { Fib } from "../../net/fib/fib.ts";
import { MAX_PATHS, pathTo } from "../../net/fib/path.ts";
import type { FibTable } from "../../net/fib/table.ts";
import type { IpLink } from "../../net/ip/link.ts";
import type { IpLinks } from "../../net/ip/links.ts";
import { UserError } from "../../text/errors.ts";
import { addressBytes, formatAddress, hostPrefix, type IpAddress } from "../../wire/address.ts";
import { isSpecialNetwork } from "../../wire/ip4.ts";
import { type Bindings, wordOf } from "./bindings.ts";
import { ADDRESS, ANY_TENANT, KINDS, MAX_ADDRESSES, OWN, POOLED } from "./tables.ts";
import { holdTenant } from "./tenants.ts";

export interface OutsideAddress {
  readonly address: IpAddress;
  readonly record: number;
  /** It was put in the pool by name, for one tenant or for all. */
  isListed: boolean;
  tenant: FibTable | undefined;
  isFollowed: boolean;
  staticBindings: number;
  /** The tables in which it has a route to the router, so that ARP answers for it. */
  routedIn: FibTable[];
}

export class Pool {
  /** The interfaces whose first address is in the pool. */
  readonly followed = new Set<IpLink>();
  private readonly graph: Graph;
  private readonly fib: Fib;
  private readonly bindings: Bindings;
  private readonly byValue = new Map<bigint, OutsideAddress>();
  private readonly links: IpLinks;
  private outsidesByTable = new Map<FibTable, IpLink[]>();

  constructor(graph: Graph, fib: Fib, links: IpLinks, bindings: Bindings) {
    this.graph = graph;
    this.fib = fib;
    this.links = links;
    this.bindings = bindings;
    links.addressChanged.on(({ link, address }) => {
      const entry = address.family === 4 ? this.byValue.get(address.value) : undefined;
      if (entry) this.publish([entry]);
      if (this.followed.has(link)) this.followAddresses();
    });
  }

  /** In order of address. */
  members(): OutsideAddress[] {
    const members = [...this.byValue.values()].filter(({ isListed, isFollowed }) => isListed || isFollowed);
    return members.sort((a, b) => Number(a.address.value - b.address.value));
  }

  busyPorts({ record }: OutsideAddress): Record<string, number> {
    const { words } = this.bindings.state.addresses;
    return Object.fromEntries(KINDS.map((name, kind) => [name, words[record + ADDRESS.busy + kind]]));
  }

  add(first: IpAddress, last: IpAddress, tenantId: number | undefined): void {
    const range = rangeOf(first, last);
    const taken = range.find(({ value }) => this.byValue.get(value)?.isListed);
    if (taken) throw new ApiError("VALUE_EXIST", `${formatAddress(taken)} is in the pool already`);
    this.requireAddable(range);
    const entries = range.map((address) => {
      const tenant = tenantId === undefined ? undefined : holdTenant(this.fib, tenantId);
      return Object.assign(this.entryFor(address), { isListed: true, tenant });
    });
    this.publish(entries);
  }

  remove(first: IpAddress, last: IpAddress): void {
    const entries = rangeOf(first, last).map((address) => {
      const entry = this.byValue.get(address.value);
      if (entry?.isListed) return entry;
      const hint = entry?.isFollowed ? "it follows an interface; use `nat64 add interface address ... del'" : undefined;
      throw new ApiError("NO_SUCH_ENTRY", `${formatAddress(address)} was not added to the pool`, hint);
    });
    this.unlist(entries);
  }

  follow(link: IpLink, isFollowed: boolean): void {
    const { name } = link.interface;
    if (isFollowed === this.followed.has(link)) {
      if (isFollowed) throw new ApiError("VALUE_EXIST", `the pool follows ${name} already`);
      throw new ApiError("NO_SUCH_ENTRY", `the pool does not follow ${name}`);
    }
    if (isFollowed) this.followed.add(link);
    else this.followed.delete(link);
    this.followAddresses();
  }

  /** For a static binding, after `requireAddable`. Returns the address's record. */
  hold(address: IpAddress): number {
    const entry = this.entryFor(address);
    if (entry.staticBindings++ === 0) this.publish([entry]);
    return entry.record;
  }

  release(address: IpAddress): void {
    const entry = this.entryFor(address);
    if (--entry.staticBindings === 0) this.publish([entry]);
  }

  setOutsides(outsides: readonly IpLink[]): void {
    this.outsidesByTable = Map.groupBy(outsides, (link) => link.tables[4]);
    for (const entry of this.byValue.values()) this.route(entry, this.outsidesByTable);
  }

  clear(): void {
    this.followed.clear();
    this.followAddresses();
    this.unlist(this.members());
  }

  private unlist(entries: readonly OutsideAddress[]): void {
    const tenants = entries.flatMap(({ tenant }) => tenant ?? []);
    this.publish(entries.map((entry) => Object.assign(entry, { isListed: false, tenant: undefined })));
    for (const tenant of tenants) this.fib.releaseTable(tenant);
  }

  requireAddable(addresses: readonly IpAddress[]): void {
    const special = addresses.find((address) => isSpecialNetwork(addressBytes(address)[0]));
    if (special) throw new UserError(`${formatAddress(special)} is not a host's address`);
    const added = addresses.filter(({ value }) => !this.byValue.has(value));
    if (this.byValue.size + added.length > MAX_ADDRESSES) throw tooMany();
  }

  private followAddresses(): void {
    const wanted = [...this.followed].flatMap(({ addresses }) => addresses.find(({ family }) => family === 4) ?? []);
    const old = [...this.byValue.values()].filter(({ isFollowed }) => isFollowed);
    for (const entry of old) entry.isFollowed = wanted.some(({ value }) => value === entry.address.value);
    this.publish(old.filter(({ isFollowed }) => !isFollowed));
    for (const address of wanted) {
      if (this.byValue.size === MAX_ADDRESSES && !this.byValue.has(address.value)) continue;
      this.publish([Object.assign(this.entryFor(address), { isFollowed: true })]);
    }
  }

  private entryFor({ value }: IpAddress): OutsideAddress {
    const known = this.byValue.get(value);
    if (known) return known;
    const { pool, index } = this.bindings.state.addresses;
    const address: IpAddress = { family: 4, value };
    const record = this.graph.barrier(() => {
      const taken = pool.take();
      index.key[0] = wordOf(address);
      index.insert(taken);
      return taken;
    });
    const unused = { isListed: false, tenant: undefined, isFollowed: false, staticBindings: 0, routedIn: [] };
    const entry = { address, record, ...unused };
    this.byValue.set(value, entry);
    return entry;
  }

  /** An address that has left the pool loses its dynamic bindings, and one that nothing uses is forgotten. */
  private publish(entries: readonly OutsideAddress[]): void {
    const { words } = this.bindings.state.addresses;
    const own = new Set(this.links.all().flatMap((link) => link.usableAddresses(4).map(({ value }) => value)));
    const departed = new Set<number>();
    this.graph.barrier(() => {
      for (const { address, record, isListed, isFollowed, tenant } of entries) {
        const isPooled = isListed || isFollowed;
        if (!isPooled && words[record + ADDRESS.flags] & POOLED) departed.add(wordOf(address));
        words[record + ADDRESS.flags] = (isPooled ? POOLED : 0) | (own.has(address.value) ? OWN : 0);
        words[record + ADDRESS.tenant] = tenant?.index ?? ANY_TENANT;
      }
    });
    if (departed.size > 0) this.bindings.removeSessions(({ address }, isDynamic) => isDynamic && departed.has(address));
    for (const entry of entries) {
      const isUsed = entry.isListed || entry.isFollowed || entry.staticBindings > 0;
      this.route(entry, isUsed ? this.outsidesByTable : new Map());
      if (!isUsed) this.forget(entry);
    }
  }

  private forget({ address, record }: OutsideAddress): void {
    const { pool, index } = this.bindings.state.addresses;
    this.byValue.delete(address.value);
    this.graph.barrier(() => {
      index.remove(record);
      pool.release(record);
    });
  }

  private route(entry: OutsideAddress, outsidesByTable: ReadonlyMap<FibTable, readonly IpLink[]>): void {
    const { address } = entry;
    for (const table of new Set([...entry.routedIn, ...outsidesByTable.keys()])) {
      const links = outsidesByTable.get(table)?.slice(0, MAX_PATHS) ?? [];
      const paths = links.map((link) => pathTo({ kind: "receive", interface: link.interface, address }));
      this.fib.routes.offer(table, hostPrefix(address), "nat64", paths);
    }
    entry.routedIn = [...outsidesByTable.keys()];
  }
}

function tooMany(): UserError {
  return new UserError(`the limit is ${MAX_ADDRESSES} outside addresses`);
}

function rangeOf(first: IpAddress, last: IpAddress): IpAddress[] {
  const length = Number(last.value - first.value) + 1;
  if (length < 1) throw new UserError("the range ends before it starts");
  if (length > MAX_ADDRESSES) throw tooMany();
  return Array.from({ length }, (_, i) => ({ family: 4, value: first.value + BigInt(i) }));
}
