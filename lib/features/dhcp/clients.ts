/** The interfaces that have a DHCP client, and the addresses and routes that their leases bring. */
import { ApiError } from "../../api/errors.ts";
import { meta } from "../../graph/buffer.ts";
import { Fib } from "../../net/fib/fib.ts";
import { MAX_PATHS, pathTo } from "../../net/fib/path.ts";
import type { FibTable } from "../../net/fib/table.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import type { IpLink } from "../../net/ip/link.ts";
import { IpLinks } from "../../net/ip/links.ts";
import { readTransport } from "../../net/ip/transport.ts";
import { Arp } from "../../net/neighbor/arp.ts";
import { Neighbors } from "../../net/neighbor/neighbors.ts";
import { Emitter } from "../../runtime/emitter.ts";
import type { Router } from "../../runtime/router.ts";
import { UserError } from "../../text/errors.ts";
import { formatPrefix, type IpPrefix, literalPrefix } from "../../wire/address.ts";
import { UDP } from "../../wire/protocols.ts";
import { Client, type Owner } from "./client.ts";
import { Reply } from "./message.ts";
import { clientNode, detectNode, dhcpTables, type Verdict } from "./nodes.ts";
import type { ClientSettings } from "./sender.ts";

export const MAX_CLIENTS = 1024;
const DEFAULT_ROUTE = literalPrefix("0.0.0.0/0");

export class DhcpClients implements Owner {
  /** A client has taken a lease, or had it extended. */
  readonly bound = new Emitter<Client>();
  private readonly router: Router;
  private readonly links: IpLinks;
  private readonly byLink = new Map<IpLink, Client>();

  constructor(router: Router) {
    this.router = router;
    this.links = router.get(IpLinks);
    router.graph.control.onPacket(clientNode, (buffer) => this.receive(buffer));
    router.get(Interfaces).changed.on((changed) => this.onChange(this.links.of(changed)));
    router.get(Interfaces).deleting.on((deleted) => this.end(this.links.of(deleted)));
    router.get(Neighbors).added.on(({ link }) => this.byLink.get(link)?.onNeighbor());
    router.get(Arp).heard.on(({ link, message }) => this.byLink.get(link)?.onArp(message.sender, message.senderMac));
  }

  /** In order of creation. */
  all(): Client[] {
    return [...this.byLink.values()];
  }

  add(link: IpLink, settings: ClientSettings): Client {
    const { name, hardware } = link.interface;
    this.router.get(Fib).requireRoutable(link.interface);
    if (hardware.mac === undefined) throw new UserError(`${name} has no Ethernet address, which DHCP needs`);
    if (this.byLink.has(link)) throw new ApiError("INVALID_VALUE", `dhcp client already enabled on ${name}`);
    if (this.byLink.size === MAX_CLIENTS) throw new UserError(`the limit is ${MAX_CLIENTS} DHCP clients`);
    const client = new Client(this.router, link, settings, this);
    this.byLink.set(link, client);
    this.onChange(link);
    if (!this.router.isDryRun) client.start();
    return client;
  }

  remove(link: IpLink): void {
    if (!this.byLink.has(link))
      throw new ApiError("INVALID_VALUE", `dhcp client not enabled on ${link.interface.name}`);
    this.end(link);
  }

  listen({ link }: Client, isListening: boolean): void {
    this.router.graph.arcs.set(detectNode, link.interface.index, isListening);
  }

  apply(client: Client): boolean {
    const { link, lease } = client;
    const isUsable = this.setAddress(link, lease?.address);
    if (isUsable) this.setDefaultRoute(link.tables[4]);
    if (isUsable && lease) this.bound.emit(client);
    return isUsable;
  }

  private end(link: IpLink): void {
    this.byLink.get(link)?.stop();
    this.byLink.delete(link);
  }

  private onChange(link: IpLink): void {
    const client = this.byLink.get(link);
    if (!client) return;
    this.router.graph.attach(dhcpTables).macs[link.interface.index] = link.interface.hardware.mac ?? 0;
    if (!this.router.isDryRun) client.onLinkChange();
  }

  private receive(buffer: number): Verdict {
    const link = this.links.at(meta.rxInterface[buffer]);
    const packet = readTransport(buffer, UDP);
    const reply = packet && Reply.parse(packet.data);
    if (!reply) return "malformed";
    const client = link?.interface.hardware.mac === reply.mac ? this.byLink.get(link) : undefined;
    return client?.receive(reply) ?? "unexpected";
  }

  /** An address that the user has set as well stays the user's. */
  private setAddress(link: IpLink, address: IpPrefix | undefined): boolean {
    const log = this.router.log.logger("dhcp");
    const { name } = link.interface;
    const old = link.addresses.find((each) => each === link.leased);
    if (old && address && formatPrefix(old) === formatPrefix(address)) return true;
    if (old) this.links.removeAddress(link, old);
    if (old) log("notice", `${name} gives up ${formatPrefix(old)}`);
    link.leased = address;
    if (!address) return true;
    try {
      this.links.addAddress(link, address);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      log("warn", `the lease is declined: ${error.message}`);
      return false;
    }
    log("notice", `${name} has leased ${formatPrefix(address)}`);
    return true;
  }

  /** Clients in one table share its default route. One that the user has added wins. */
  private setDefaultRoute(table: FibTable): void {
    const paths = this.all().flatMap(({ link, lease }) =>
      link.tables[4] === table && lease?.router
        ? [pathTo({ kind: "neighbor", interface: link.interface, address: lease.router })]
        : [],
    );
    this.router.get(Fib).routes.offer(table, DEFAULT_ROUTE, "DHCP", paths.slice(0, MAX_PATHS));
  }
}
