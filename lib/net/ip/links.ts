/** Interfaces' addresses and tables, and the routes that follow from them. */
import { ApiError } from "../../api/errors.ts";
import type { Graph } from "../../graph/graph.ts";
import { Emitter } from "../../runtime/emitter.ts";
import { UserError } from "../../text/errors.ts";
import {
  addressBits,
  FAMILIES,
  type Family,
  formatAddress,
  formatPrefix,
  hostPrefix,
  type IpAddress,
  type IpPrefix,
  isLinkLocal6,
  isUnicast,
  lastAddress,
  network,
  overlaps,
  sameAddress,
  storeAddressWords,
} from "../../wire/address.ts";
import { concat } from "../../wire/bytes.ts";
import { buildHeader } from "../../wire/ethernet.ts";
import type { Mac } from "../../wire/mac.ts";
import type { Adjacency } from "../fib/adjacencies.ts";
import type { Fib } from "../fib/fib.ts";
import { type Hop, keyOf, pathTo } from "../fib/path.ts";
import type { FibTable } from "../fib/table.ts";
import type { Interface } from "../interface/interface.ts";
import type { Interfaces } from "../interface/interfaces.ts";
import { AddressBook } from "./address-book.ts";
import { IpLink } from "./link.ts";
import { notEnabledNodes } from "./not-enabled.ts";
import { ipTables } from "./tables.ts";

export const MAX_ADDRESSES = 256;
const ROUTES_PER_ADDRESS = 4;
const LONGEST_BROADCAST_SUBNET = 30;

export interface AddressChange {
  readonly link: IpLink;
  readonly address: IpPrefix;
  readonly isAdded: boolean;
}

type OwnRoutes = Map<string, { readonly table: FibTable; readonly prefix: IpPrefix; readonly hop: Hop }>;

/** The routes that an interface's addresses bring while it is up. Of two for one prefix, the later wins. */
function routesOf({ interface: owner, addresses, tables }: IpLink): OwnRoutes {
  const subnets = addresses.filter(({ family, length }) => length < addressBits(family));
  const broadcasts = subnets
    .filter(({ family, length }) => family === 4 && length <= LONGEST_BROADCAST_SUBNET)
    .flatMap((subnet) => [network(subnet, subnet.length), lastAddress(subnet)]);
  const all: [IpPrefix, Hop][] = [
    ...subnets.map((address): [IpPrefix, Hop] => {
      const subnet = network(address, address.length);
      return [subnet, { kind: "attached", interface: owner, subnet }];
    }),
    ...broadcasts.map((address): [IpPrefix, Hop] => [hostPrefix(address), { kind: "drop" }]),
    ...addresses.map((address): [IpPrefix, Hop] => [
      hostPrefix(address),
      { kind: "receive", interface: owner, address },
    ]),
  ];
  const routes = owner.isAdminUp ? all : [];
  return new Map(routes.map(([prefix, hop]) => [formatPrefix(prefix), { table: tables[prefix.family], prefix, hop }]));
}

export class IpLinks {
  /** Its configuration, or its interface, changed. */
  readonly changed = new Emitter<IpLink>();
  readonly addressChanged = new Emitter<AddressChange>();
  private readonly graph: Graph;
  private readonly fib: Fib;
  private readonly links = new Map<number, IpLink>();
  private readonly books = new WeakMap<FibTable, AddressBook>();
  private readonly installed = new Map<IpLink, OwnRoutes>();
  private readonly linkAdjacencies = new Map<IpLink, Adjacency>();

  constructor(graph: Graph, interfaces: Interfaces, fib: Fib) {
    this.graph = graph;
    this.fib = fib;
    for (const each of interfaces.all()) this.adopt(each);
    interfaces.created.on((created) => this.adopt(created));
    interfaces.changed.on((changed) => this.publish(this.of(changed)));
    interfaces.deleting.on((deleted) => this.forget(this.of(deleted)));
  }

  all(): IpLink[] {
    return [...this.links.values()].sort((a, b) => a.interface.index - b.interface.index);
  }

  /** By its interface's index. A packet may outlive its interface. */
  at(index: number): IpLink | undefined {
    return this.links.get(index);
  }

  of(owner: Interface): IpLink {
    const link = this.at(owner.index);
    if (link?.interface !== owner) throw new UserError(`interface ${owner.name} has been deleted`);
    return link;
  }

  /** An address that the interface has already is no error. */
  addAddress(link: IpLink, address: IpPrefix): void {
    if (isLinkLocal6(address)) {
      this.setLinkLocal(link, address);
    } else if (!link.addresses.some((own) => sameAddress(own, address) && own.length === address.length)) {
      this.requireAddable(link, address);
      link.addresses = [...link.addresses, address];
      this.bookOf(link, address.family).add(link, address);
      this.publish(link);
      this.addressChanged.emit({ link, address, isAdded: true });
    }
  }

  removeAddress(link: IpLink, address: IpPrefix): void {
    const own = link.addresses.find((each) => sameAddress(each, address) && each.length === address.length);
    if (own) {
      link.addresses = link.addresses.filter((each) => each !== own);
      this.bookOf(link, own.family).remove(own);
      this.publish(link);
      this.addressChanged.emit({ link, address, isAdded: false });
    } else if (link.chosenLinkLocal && sameAddress(link.chosenLinkLocal, address)) {
      this.setLinkLocal(link, undefined);
    } else {
      throw new ApiError(
        "ADDRESS_NOT_FOUND_FOR_INTERFACE",
        `${formatPrefix(address)} not found for interface ${link.interface.name}`,
      );
    }
  }

  removeAllAddresses(link: IpLink): void {
    for (const address of link.addresses) this.removeAddress(link, address);
  }

  setTable(link: IpLink, table: FibTable): void {
    const old = link.tables[table.family];
    if (old === table) return;
    const own = link.addresses.find(({ family }) => family === table.family);
    if (own) {
      const hint = `delete ${formatPrefix(own)} first, and add it again afterwards`;
      throw new ApiError(
        "ADDRESS_FOUND_FOR_INTERFACE",
        `IP addresses are still present on ${link.interface.name}`,
        hint,
      );
    }
    table.users++;
    link.tables[table.family] = table;
    this.publish(link);
    this.fib.releaseTable(old);
  }

  setUnnumbered(link: IpLink, donor: IpLink | undefined): void {
    if (donor) this.fib.requireRoutable(link.interface);
    if (donor && (donor === link || donor.donor || link.borrowers.size > 0)) {
      throw new UserError("an interface cannot both borrow addresses and lend them");
    }
    link.donor?.borrowers.delete(link);
    link.donor = donor;
    donor?.borrowers.add(link);
    this.publish(link);
  }

  /** IPv6 stays on while the interface has a global address. */
  setIp6Wanted(link: IpLink, isWanted: boolean): void {
    if (isWanted) this.fib.requireRoutable(link.interface);
    else link.chosenLinkLocal = undefined;
    link.wantsIp6 = isWanted;
    this.publish(link);
  }

  /** Without an address, the interface goes back to the one that follows from its Ethernet address. */
  setLinkLocal(link: IpLink, address: IpAddress | undefined): void {
    if (address) this.fib.requireRoutable(link.interface);
    if (address && !isLinkLocal6(address)) throw new UserError(`${formatAddress(address)} is not in fe80::/10`);
    link.chosenLinkLocal = address && { family: 6, value: address.value };
    this.publish(link);
  }

  /** Sends a packet of the control plane straight out of an interface. `cause` is the buffer that it answers. */
  send({ interface: owner }: IpLink, to: Mac, type: number, packet: Uint8Array, cause?: number): boolean {
    const { mac } = owner.hardware;
    const bytes = mac === undefined ? packet : concat(buildHeader(to, mac, owner.tags, type), packet);
    return this.graph.control.inject({ node: "interface-output", bytes, meta: { txInterface: owner.index }, cause });
  }

  private requireAddable(link: IpLink, address: IpPrefix): void {
    const { family, length } = address;
    const failure = `failed to add ${formatPrefix(address)} on ${link.interface.name}`;
    this.fib.requireRoutable(link.interface);
    if (!isUnicast(address) || length === 0) throw new UserError(`${failure}: it is not a host's address in a subnet`);
    if (link.addresses.length === MAX_ADDRESSES) throw new UserError(`${failure}: the limit is ${MAX_ADDRESSES}`);
    for (const other of this.bookOf(link, family).near(address)) {
      const clash = other.addresses.find((own) => (other === link ? sameAddress : overlaps)(own, address));
      if (clash)
        throw new ApiError(
          "ADDRESS_IN_USE",
          `${failure} which conflicts with ${formatPrefix(clash)} for interface ${other.interface.name}`,
        );
    }
    this.fib.routes.requireRoom(address, ROUTES_PER_ADDRESS);
  }

  private bookOf(link: IpLink, family: Family): AddressBook {
    return this.books.getOrInsertComputed(link.tables[family], () => new AddressBook());
  }

  private adopt(owner: Interface): void {
    const link = new IpLink(owner, { 4: this.fib.table(4, 0), 6: this.fib.table(6, 0) });
    for (const family of FAMILIES) link.tables[family].users++;
    this.links.set(owner.index, link);
    this.publish(link);
  }

  private forget(link: IpLink): void {
    for (const each of [...link.borrowers, link]) this.setUnnumbered(each, undefined);
    this.removeAllAddresses(link);
    this.setIp6Wanted(link, false);
    this.links.delete(link.interface.index);
    this.installed.delete(link);
    for (const family of FAMILIES) this.fib.releaseTable(link.tables[family]);
  }

  private publish(link: IpLink): void {
    this.installRoutes(link);
    for (const each of [link, ...link.borrowers]) {
      this.graph.barrier(() => this.writeColumns(each));
      this.changed.emit(each);
    }
  }

  private installRoutes(link: IpLink): void {
    const [old, wanted] = [this.installed.get(link), routesOf(link)];
    this.installed.set(link, wanted);
    for (const [key, { table, prefix, hop }] of wanted) {
      const before = old?.get(key);
      if (!before || keyOf(before.hop) !== keyOf(hop)) this.fib.routes.offer(table, prefix, "interface", [pathTo(hop)]);
    }
    for (const [key, { table, prefix }] of old ?? []) {
      if (!wanted.has(key)) this.fib.routes.offer(table, prefix, "interface", []);
    }
  }

  private writeColumns(link: IpLink): void {
    const columns = this.graph.attach(ipTables);
    const { adjacencies } = this.fib;
    const { linkLocal } = link;
    const { index } = link.interface;
    const none = (family: Family): IpAddress => ({ family, value: 0n });
    for (const family of FAMILIES) {
      columns[`fibOf${family}`][index] = link.tables[family].index;
      this.graph.arcs.set(notEnabledNodes[family], index, !link.isEnabled(family));
    }
    storeAddressWords(link.usableAddresses(4)[0] ?? none(4), columns.address4, index);
    storeAddressWords(link.usableAddresses(6)[0] ?? linkLocal ?? none(6), columns.address6, 4 * index);
    storeAddressWords(linkLocal ?? none(6), columns.linkLocal, 4 * index);
    const old = this.linkAdjacencies.get(link);
    const adjacency = linkLocal && adjacencies.acquire(6, { kind: "attached", interface: link.interface });
    columns.linkAdjacency[index] = adjacency?.index ?? 0;
    if (adjacency) this.linkAdjacencies.set(link, adjacency);
    else this.linkAdjacencies.delete(link);
    if (old) adjacencies.release(old);
  }
}
