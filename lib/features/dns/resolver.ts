/** The resolver's configuration, and how its parts fit together. */
import { ApiError } from "../../api/errors.ts";
import { Fib } from "../../net/fib/fib.ts";
import type { FibTable } from "../../net/fib/table.ts";
import type { Interface } from "../../net/interface/interface.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import { IpLinks } from "../../net/ip/links.ts";
import { Listeners } from "../../net/ip/listeners.ts";
import { Emitter } from "../../runtime/emitter.ts";
import type { Router } from "../../runtime/router.ts";
import { UserError } from "../../text/errors.ts";
import * as addresses from "../../wire/address.ts";
import { formatAddress, formatPrefix, type IpAddress, type IpPrefix } from "../../wire/address.ts";
import { isSpecialNetwork } from "../../wire/ip4.ts";
import { TCP } from "../../wire/protocols.ts";
import { DhcpClients, dhcpFeature } from "../dhcp/index.ts";
import { Nat64, nat64Feature, WELL_KNOWN_PREFIX } from "../nat64/index.ts";
import { Cache } from "./cache.ts";
import { Connections } from "./connections.ts";
import { Dns64 } from "./dns64.ts";
import { type Message, PORT } from "./message.ts";
import { requestNode, tcpNode } from "./nodes.ts";
import type { Path } from "./path.ts";
import { Server } from "./server.ts";
import { type Lookup, type NameServer, Upstream } from "./upstream.ts";

export const MAX_NAME_SERVERS = 8;
const MAX_EXCLUDED = 256;

export class Resolver {
  readonly cache: Cache;
  /** What a client is told. */
  readonly answered = new Emitter<Message>();
  /** The interfaces on which the user has switched answering on or off. */
  readonly listening = new Map<Interface, boolean>();
  /** In the order in which they are tried. */
  nameServers: readonly IpAddress[] = [];
  excluded: readonly IpPrefix[] = [];
  isEnabled = false;
  /** Undefined while DNS64 is off. */
  dns64: { readonly ignoresNative: boolean } | undefined;
  /** Gives the address that is synthesized for the one in an A record. */
  standIn = (address: IpAddress): IpAddress => address;
  private readonly router: Router;
  private readonly nat64: Nat64 | undefined;
  private readonly connections: Connections;

  constructor(router: Router) {
    this.router = router;
    this.nat64 = router.features.includes(nat64Feature) ? router.get(Nat64) : undefined;
    this.connections = new Connections(router);
    const upstream = new Upstream(router, {
      connections: this.connections,
      servers: () => this.serversInUse(),
      isTaken: (address, protocol, port) => this.nat64?.isBound(address, protocol, port) ?? false,
    });
    this.cache = new Cache(router.clock, (lookup) => upstream.ask(lookup));
    this.connections.acceptor = new Server(router, {
      isListening: (path) => this.isListening(path),
      resolve: (lookup, path) => this.resolve(lookup, this.tableOf(path)),
    });
    router.get(Interfaces).deleting.on((deleted) => this.listening.delete(deleted));
  }

  /** Those that were set; or if none was, those of the DHCP leases. */
  serversInUse(): NameServer[] {
    const { router } = this;
    const set = this.nameServers.map((address) => ({ address, table: router.get(Fib).table(address.family, 0) }));
    if (set.length > 0 || !router.features.includes(dhcpFeature)) return set;
    const leased = router
      .get(DhcpClients)
      .all()
      .flatMap(({ link, lease }) => lease?.nameServers.map((address) => ({ address, table: link.tables[4] })) ?? []);
    return leased.slice(0, MAX_NAME_SERVERS);
  }

  setEnabled(isEnabled: boolean): void {
    const listeners = this.router.get(Listeners);
    this.isEnabled = isEnabled;
    for (const family of addresses.FAMILIES) {
      listeners.set(family, "udp", PORT, isEnabled ? requestNode : undefined);
      listeners.set(family, "protocol", TCP, isEnabled ? tcpNode : undefined);
    }
    if (isEnabled) return;
    this.dns64 = undefined;
    this.connections.abortAll();
    this.cache.clear();
  }

  addNameServer(address: IpAddress): void {
    if (this.nameServers.some((each) => addresses.sameAddress(each, address))) return;
    if (!isRoutable(address))
      throw new UserError(`the router cannot reach ${formatAddress(address)}`, "give a routable address");
    if (this.nameServers.length === MAX_NAME_SERVERS)
      throw new UserError(`the limit is ${MAX_NAME_SERVERS} name servers`);
    this.nameServers = [...this.nameServers, address];
  }

  removeNameServer(address: IpAddress): void {
    const others = this.nameServers.filter((each) => !addresses.sameAddress(each, address));
    if (others.length === this.nameServers.length) {
      throw new ApiError("NAME_SERVER_NOT_FOUND", `${formatAddress(address)} is not a name server`);
    }
    this.nameServers = others;
    this.cache.clear();
  }

  setExcluded(wanted: IpPrefix, isExcluded: boolean): void {
    const prefix = addresses.network(wanted, wanted.length);
    const others = this.excluded.filter((each) => formatPrefix(each) !== formatPrefix(prefix));
    if (!isExcluded && others.length === this.excluded.length)
      throw new UserError(`${formatPrefix(prefix)} was not excluded`);
    if (others.length === MAX_EXCLUDED) throw new UserError(`the limit is ${MAX_EXCLUDED} excluded prefixes`);
    this.excluded = isExcluded ? [...others, prefix] : others;
  }

  /** The prefix that is synthesized with for the hosts of an IPv6 table. */
  prefixOf(table: FibTable): IpPrefix {
    return this.nat64?.prefixOf(table) ?? WELL_KNOWN_PREFIX;
  }

  private async resolve(lookup: Lookup, table: FibTable): Promise<Message> {
    const { dns64, cache } = this;
    const reachable = (found: IpAddress): IpAddress | undefined => {
      const address = this.standIn(found);
      return isRoutable(address) && this.nat64?.mayEmbed(table, address) !== false ? address : undefined;
    };
    const policy = dns64 && { ...dns64, prefix: this.prefixOf(table), excluded: this.excluded, reachable };
    const answer = await (policy
      ? new Dns64({ ...policy, ask: (each) => cache.get(each) }, lookup).answer()
      : cache.get(lookup));
    this.answered.emit(answer);
    return answer;
  }

  private tableOf({ rxInterface }: Path): FibTable {
    return this.router.get(IpLinks).at(rxInterface)?.tables[6] ?? this.router.get(Fib).table(6, 0);
  }

  /** An interface that is both inside and outside has its hosts on IPv6, and the rest of the world on IPv4. */
  private isListening({ rxInterface, source }: Path): boolean {
    const link = this.router.get(IpLinks).at(rxInterface);
    if (!link || !this.isEnabled) return false;
    const sides = this.nat64?.links;
    const isOutside = sides?.out.has(link) && (source.family === 4 || !sides.in.has(link));
    return this.listening.get(link.interface) ?? !isOutside;
  }
}

function isRoutable(address: IpAddress): boolean {
  if (address.family === 4) return !isSpecialNetwork(addresses.addressBytes(address)[0]);
  return addresses.isUnicast(address) && !addresses.isLinkLocal6(address) && address.value !== 1n;
}
