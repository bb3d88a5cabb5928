/** The neighbours of both families: their link addresses, and the host routes that lead to them. */
import { Emitter } from "../../runtime/emitter.ts";
import type { Clock } from "../../system/clock.ts";
import { UserError } from "../../text/errors.ts";
import {
  addressBits,
  compareAddresses,
  contains,
  type Family,
  formatAddress,
  hostPrefix,
  type IpAddress,
  isLinkLocal6,
  isUnicast,
} from "../../wire/address.ts";
import { formatMac, type Mac } from "../../wire/mac.ts";
import type { Adjacency } from "../fib/adjacencies.ts";
import type { Fib } from "../fib/fib.ts";
import { interfaceOf, pathTo } from "../fib/path.ts";
import { type FibTable, pathsFrom } from "../fib/table.ts";
import { MAX_NEIGHBORS } from "../fib/tables.ts";
import type { Interfaces } from "../interface/interfaces.ts";
import type { IpLink } from "../ip/link.ts";
import type { AddressChange, IpLinks } from "../ip/links.ts";

export interface NeighborOptions {
  /** It never ages, and no packet changes it. */
  readonly isStatic: boolean;
  /** It gets no host route. */
  readonly hasNoRoute: boolean;
  /** A user gave it, not a packet. */
  readonly isConfigured: boolean;
}

export interface Neighbor extends NeighborOptions {
  readonly link: IpLink;
  readonly address: IpAddress;
  readonly mac: Mac;
  readonly adjacency: Adjacency;
  readonly seenAt: number;
  /** How often it has been asked for since then. */
  probes: number;
}

export interface NeighborLimits {
  readonly limit: number;
  /** After this long a neighbour is asked whether it is still there. Zero is never. */
  readonly ageSeconds: number;
  /** At the limit, a new neighbour takes the place of the one that has been silent longest. */
  readonly recycles: boolean;
}

export const DEFAULT_LIMITS: NeighborLimits = { limit: 50000, ageSeconds: 0, recycles: false };
const LEARNED: NeighborOptions = { isStatic: false, hasNoRoute: false, isConfigured: false };

function keyOf({ family, value }: IpAddress): bigint {
  return family === 4 ? ~value : value;
}

export class Neighbors {
  readonly limits: Record<Family, NeighborLimits> = { 4: DEFAULT_LIMITS, 6: DEFAULT_LIMITS };
  /** Those that are not static, the longest silent first. */
  readonly dynamic = { 4: new Set<Neighbor>(), 6: new Set<Neighbor>() };
  /** One is new, or has a new link address. */
  readonly added = new Emitter<Neighbor>();
  readonly removed = new Emitter<Neighbor>();
  readonly limitsChanged = new Emitter<Family>();
  private readonly fib: Fib;
  private readonly clock: Clock;
  private readonly counts = { 4: 0, 6: 0 };
  private readonly byLink = new Map<IpLink, Map<bigint, Neighbor>>();
  private readonly routed = new Map<Neighbor, { readonly table: FibTable; unwatch(): void }>();
  private readonly upLinks = new WeakSet<IpLink>();

  constructor(interfaces: Interfaces, links: IpLinks, fib: Fib, clock: Clock) {
    this.fib = fib;
    this.clock = clock;
    fib.dormantRoutes = (wanted) =>
      [...this.routed].flatMap(([{ link, address, adjacency }, { table }]) => {
        const isDormant = table === wanted && !link.interface.isAdminUp && !table.find(hostPrefix(address));
        return isDormant ? [{ prefix: hostPrefix(address), paths: [pathTo(adjacency.hop)] }] : [];
      });
    links.changed.on((link) => this.follow(link));
    links.addressChanged.on((change) => this.followAddress(change));
    interfaces.deleting.on((deleted) => {
      for (const neighbor of this.on(links.of(deleted))) this.remove(neighbor);
      this.byLink.delete(links.of(deleted));
    });
  }

  /** By interface and address. */
  all(family?: Family, only?: IpLink): Neighbor[] {
    const found = (only ? [only] : [...this.byLink.keys()]).flatMap((link) => this.on(link));
    return found
      .filter(({ address }) => address.family === (family ?? address.family))
      .sort((a, b) => a.link.interface.index - b.link.interface.index || compareAddresses(a.address, b.address));
  }

  find(link: IpLink, address: IpAddress): Neighbor | undefined {
    return this.byLink.get(link)?.get(keyOf(address));
  }

  /** Whether the address may belong to a neighbour on the link: by a subnet there, or because a route says so. */
  isOnLink(link: IpLink, address: IpAddress): boolean {
    if (!isUnicast(address)) return false;
    const { family } = address;
    const nextHop = this.fib.adjacencies.find(family, { kind: "neighbor", interface: link.interface, address });
    if (link.donor || nextHop || link.hasSubnetOf(address)) return true;
    const { paths } = link.tables[family].lookup(address).offers[0];
    return paths.some((path) => path.kind === "attached" && path.interface === link.interface);
  }

  /** Throws unless `count` more neighbours would fit. */
  requireRoom(family: Family, count: number): void {
    const { limit, recycles } = this.limits[family];
    if (this.counts[family] + count - (recycles ? this.dynamic[family].size : 0) <= limit) return;
    throw new UserError(
      `no room for more IPv${family} neighbors: the limit is ${limit}`,
      "see `set ip neighbor-config'",
    );
  }

  add(link: IpLink, address: IpAddress, mac: Mac, options: NeighborOptions): Neighbor {
    const old = this.find(link, address);
    this.fib.requireRoutable(link.interface);
    if (link.interface.hardware.mac === undefined)
      throw new UserError(`${link.interface.name} is not an Ethernet interface`);
    if (!isUnicast(address)) throw new UserError(`${formatAddress(address)} is not a unicast address`);
    if (old?.isStatic && !options.isStatic) {
      throw new UserError(`${formatAddress(address)} is a static neighbor at ${formatMac(old.mac)}`, "delete it first");
    }
    if (!old) this.makeRoom(address);
    const adjacency = this.fib.adjacencies.acquire(address.family, {
      kind: "neighbor",
      interface: link.interface,
      address,
    });
    const neighbor: Neighbor = { ...options, link, address, mac, adjacency, seenAt: this.clock.now(), probes: 0 };
    if (old) this.unlist(old, options.hasNoRoute);
    this.byLink.set(link, (this.byLink.get(link) ?? new Map<bigint, Neighbor>()).set(keyOf(address), neighbor));
    this.counts[address.family]++;
    if (!neighbor.isStatic) this.dynamic[address.family].add(neighbor);
    if (old?.mac !== mac) this.fib.adjacencies.setMac(link.interface, address, mac);
    this.route(neighbor);
    if (old?.mac !== mac || old.isStatic !== neighbor.isStatic) this.added.emit(neighbor);
    return neighbor;
  }

  /** Takes a packet's word for it. Returns false if the table is full. */
  learn(link: IpLink, address: IpAddress, mac: Mac): boolean {
    const old = this.find(link, address);
    if (old?.isStatic) return true;
    try {
      const options = old?.mac === mac ? old : { ...LEARNED, hasNoRoute: old?.hasNoRoute ?? false };
      this.add(link, address, mac, options);
      return true;
    } catch (error) {
      if (error instanceof UserError) return false;
      throw error;
    }
  }

  remove(neighbor: Neighbor): void {
    this.fib.adjacencies.setMac(neighbor.link.interface, neighbor.address, undefined);
    this.unlist(neighbor, true);
    this.removed.emit(neighbor);
  }

  setLimits(family: Family, limits: NeighborLimits): void {
    if (limits.limit > MAX_NEIGHBORS) throw new UserError(`the limit can be ${MAX_NEIGHBORS} at most`);
    const fixed = this.counts[family] - this.dynamic[family].size;
    if (limits.limit < fixed) throw new UserError(`there are ${fixed} static neighbors, which is over that limit`);
    this.limits[family] = limits;
    this.evictDownTo(family, limits.limit);
    this.limitsChanged.emit(family);
  }

  private on(link: IpLink): Neighbor[] {
    return [...(this.byLink.get(link)?.values() ?? [])];
  }

  private makeRoom(address: IpAddress): void {
    this.requireRoom(address.family, 1);
    this.fib.routes.requireRoom(hostPrefix(address), 1);
    this.evictDownTo(address.family, this.limits[address.family].limit - 1);
  }

  private evictDownTo(family: Family, count: number): void {
    for (const oldest of this.dynamic[family]) {
      if (this.counts[family] <= count) return;
      this.remove(oldest);
    }
  }

  private unlist(neighbor: Neighbor, withRoute: boolean): void {
    const { link, address, adjacency } = neighbor;
    this.byLink.get(link)?.delete(keyOf(address));
    this.counts[address.family]--;
    this.dynamic[address.family].delete(neighbor);
    this.unroute(neighbor, withRoute);
    this.fib.adjacencies.release(adjacency);
  }

  private route(neighbor: Neighbor): void {
    const { link, address } = neighbor;
    if (neighbor.hasNoRoute || isLinkLocal6(address)) return;
    const table = link.tables[address.family];
    this.routed.set(neighbor, { table, unwatch: table.watch(address, () => this.updateRoute(neighbor, table, false)) });
    this.updateRoute(neighbor, table, true);
  }

  private unroute(neighbor: Neighbor, withRoute: boolean): void {
    const routed = this.routed.get(neighbor);
    this.routed.delete(neighbor);
    routed?.unwatch();
    if (routed && withRoute && this.holderOf(neighbor, routed.table) === neighbor.link.interface) {
      this.fib.routes.offer(routed.table, hostPrefix(neighbor.address), "adjacency", []);
    }
  }

  private holderOf({ address }: Neighbor, table: FibTable): ReturnType<typeof interfaceOf> {
    return pathsFrom(table.find(hostPrefix(address)), "adjacency").map(interfaceOf)[0];
  }

  /** A host route may only refine the link's own subnet, or else any host could draw others' traffic by ARP. */
  private updateRoute(neighbor: Neighbor, table: FibTable, takesOver: boolean): void {
    const { link, address, adjacency } = neighbor;
    const owners = [link.interface, link.donor?.interface];
    const cover = table.lookup(address, addressBits(address.family) - 1).offers[0];
    const isDue = cover.paths.some((path) => path.kind === "attached" && owners.includes(path.interface));
    const holder = this.holderOf(neighbor, table);
    if (isDue === (holder === link.interface) || (isDue && holder && !takesOver)) return;
    this.fib.routes.offer(table, hostPrefix(address), "adjacency", isDue ? [pathTo(adjacency.hop)] : []);
  }

  private follow(link: IpLink): void {
    const wentDown = !link.interface.isUp && this.upLinks.delete(link);
    if (link.interface.isUp) this.upLinks.add(link);
    for (const neighbor of this.on(link)) {
      const table = this.routed.get(neighbor)?.table;
      if (wentDown && !neighbor.isStatic) {
        this.remove(neighbor);
      } else if (table === link.tables[neighbor.address.family]) {
        this.updateRoute(neighbor, table, false);
      } else {
        this.unroute(neighbor, true);
        this.route(neighbor);
      }
    }
  }

  private followAddress({ link, address, isAdded }: AddressChange): void {
    for (const neighbor of isAdded ? [] : this.on(link)) {
      const isStranded = contains(address, neighbor.address) && !link.hasSubnetOf(neighbor.address);
      if (isStranded && !neighbor.isStatic) this.remove(neighbor);
    }
  }
}
