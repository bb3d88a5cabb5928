/** Which SAs protect which tunnel interface. */
import { ApiError } from "../../api/errors.ts";
import type { Graph } from "../../graph/graph.ts";
import type { Interface } from "../../net/interface/interface.ts";
import type { Interfaces } from "../../net/interface/interfaces.ts";
import type { Listeners } from "../../net/ip/listeners.ts";
import { ipTables } from "../../net/ip/tables.ts";
import { randomSeed } from "../../system/random.ts";
import { HashTable, NOT_FOUND } from "../../tables/hash.ts";
import { UserError } from "../../text/errors.ts";
import { type Family, formatAddress, type IpAddress, storeAddressWords } from "../../wire/address.ts";
import type { IpipTunnels } from "../ipip/index.ts";
import { tunnelEncryptNodes } from "./esp-nodes.ts";
import type { IpsecInterfaces } from "./interfaces.ts";
import type { SaSettings } from "./sa.ts";
import type { SaDatabase } from "./sad.ts";
import { type IpsecColumns, ipsecTables, MAX_INBOUND_SAS, NO_SA, TUNNEL_SPIS } from "./tables.ts";
import { tunnelInputNodes } from "./tunnel-nodes.ts";

export interface Protection {
  readonly owner: Interface;
  readonly outboundId: number;
  readonly inboundIds: readonly number[];
}

/** How the packets of an inbound SA are recognised. */
interface Arrival {
  readonly spi: number;
  readonly sender: IpAddress;
  readonly udpPort: number | undefined;
}

export interface ProtectionParts {
  readonly graph: Graph;
  readonly interfaces: Interfaces;
  readonly listeners: Listeners;
  readonly ipip: IpipTunnels;
  readonly ipsecInterfaces: IpsecInterfaces;
  readonly sad: SaDatabase;
}

export class Protections {
  private readonly parts: ProtectionParts;
  private readonly columns: IpsecColumns;
  private readonly spis: HashTable;
  private readonly byInterface = new Map<Interface, Protection>();
  private readonly bySaId = new Map<number, Set<Protection>>();
  private readonly arrivals = new Map<Interface, Arrival[]>();
  /** By family and port. */
  private readonly portUsers = new Map<string, number>();

  constructor(parts: ProtectionParts) {
    this.parts = parts;
    this.columns = parts.graph.attach(ipsecTables);
    this.spis = new HashTable(TUNNEL_SPIS, this.columns.tunnelSpis, randomSeed());
    parts.interfaces.deleting.on((owner) => {
      if (this.byInterface.has(owner)) this.replace(owner, undefined);
    });
    parts.sad.proposed.on((proposed) => {
      const find = (id: number): SaSettings | undefined => (id === proposed.id ? proposed : parts.sad.find(id));
      const users = this.using(proposed.id);
      for (const protection of users) this.requireUsable(protection, find);
      if (proposed.tunnel && users.filter(({ inboundIds }) => inboundIds.includes(proposed.id)).length > 1) {
        throw new UserError(`several tunnels take SA ${proposed.id} as inbound, so it cannot be in tunnel mode`);
      }
    });
    parts.sad.changed.on((id) => {
      for (const { owner } of this.using(id)) this.publish(owner);
    });
  }

  /** By the interface's name. */
  all(): Protection[] {
    return [...this.byInterface.values()].sort((a, b) => a.owner.name.localeCompare(b.owner.name, "en"));
  }

  using(saId: number): Protection[] {
    return [...(this.bySaId.get(saId) ?? [])];
  }

  canProtect(owner: Interface): boolean {
    return this.parts.ipip.of(owner) !== undefined || this.parts.ipsecInterfaces.has(owner);
  }

  /** It replaces the tunnel's protection in one step. With `awaitsSas`, they need not exist yet. */
  protect(protection: Protection, awaitsSas = false): void {
    const { sad } = this.parts;
    const { owner, outboundId, inboundIds } = protection;
    if (inboundIds.length === 0 || inboundIds.length > MAX_INBOUND_SAS) {
      throw new UserError(`a tunnel takes 1 to ${MAX_INBOUND_SAS} inbound SAs`);
    }
    if (!awaitsSas) for (const id of [outboundId, ...inboundIds]) sad.require(id);
    this.requireUsable(protection, (id) => sad.find(id));
    this.replace(owner, protection);
  }

  /** An IP-in-IP tunnel goes on in the clear. */
  unprotect(owner: Interface): void {
    if (!this.byInterface.has(owner)) throw new ApiError("NO_SUCH_ENTRY", `${owner.name} is not protected`);
    this.replace(owner, undefined);
  }

  private arrivalOf(owner: Interface, { id, spi, tunnel, udp }: SaSettings): Arrival {
    const sender = tunnel?.source ?? this.parts.ipip.of(owner)?.destination;
    if (!sender) throw new UserError(`${owner.name} needs SAs in tunnel mode, and SA ${id} is in transport mode`);
    return { spi, sender, udpPort: udp?.destination };
  }

  private requireUsable(
    { owner, outboundId, inboundIds }: Protection,
    find: (id: number) => SaSettings | undefined,
  ): void {
    const { interfaces, listeners } = this.parts;
    const outbound = find(outboundId);
    if (outbound) this.arrivalOf(owner, outbound);
    const taken = new Set<string>();
    for (const arrival of inboundIds.flatMap((id) => find(id) ?? []).map((sa) => this.arrivalOf(owner, sa))) {
      const { spi, sender, udpPort } = arrival;
      const name = `SPI ${spi} from ${formatAddress(sender)}`;
      const slot = this.lookUp(arrival).get();
      const holder = slot === NOT_FOUND ? owner : interfaces.at(Math.floor(slot / MAX_INBOUND_SAS));
      if (holder !== owner || taken.has(name))
        throw new ApiError("ENTRY_ALREADY_EXISTS", `${holder?.name} takes ${name} already`);
      taken.add(name);
      const listener = listeners
        .all()
        .find((each) => each.family === sender.family && each.kind === "udp" && each.number === udpPort);
      if (listener && listener.node !== tunnelInputNodes[sender.family].name) {
        throw new UserError(`UDP port ${udpPort} is in use by ${listener.node}`);
      }
    }
  }

  private replace(owner: Interface, protection: Protection | undefined): void {
    const { graph, interfaces, ipip } = this.parts;
    const old = this.byInterface.get(owner);
    for (const id of old ? [old.outboundId, ...old.inboundIds] : []) {
      const users = this.bySaId.get(id);
      if (old && users?.delete(old) && users.size === 0) this.bySaId.delete(id);
    }
    this.byInterface.delete(owner);
    if (protection) {
      this.byInterface.set(owner, protection);
      for (const id of [protection.outboundId, ...protection.inboundIds]) {
        this.bySaId.set(id, (this.bySaId.get(id) ?? new Set<Protection>()).add(protection));
      }
    }
    graph.barrier(() => {
      const tunnel = ipip.of(owner);
      this.publish(owner);
      if (tunnel) ipip.setProtector(owner, protection && tunnelEncryptNodes[tunnel.source.family]);
      else interfaces.setLink(owner, protection !== undefined);
    });
  }

  /** The threads are held. */
  private publish(owner: Interface): void {
    const { sad } = this.parts;
    const protection = this.byInterface.get(owner);
    const inbound = protection?.inboundIds.flatMap((id) => sad.find(id) ?? []) ?? [];
    const arrivals = inbound.map((sa) => this.arrivalOf(owner, sa));
    for (const arrival of this.arrivals.get(owner) ?? []) {
      this.lookUp(arrival).delete();
      this.countPortUser(arrival.sender.family, arrival.udpPort, -1);
    }
    for (const [position, arrival] of arrivals.entries()) {
      const slot = owner.index * MAX_INBOUND_SAS + position;
      this.columns.inboundSa[slot] = inbound[position].handle;
      this.lookUp(arrival).set(slot);
      this.countPortUser(arrival.sender.family, arrival.udpPort, 1);
    }
    if (protection) this.arrivals.set(owner, arrivals);
    else this.arrivals.delete(owner);
    this.columns.outboundSa[owner.index] = protection ? sad.handleOf(protection.outboundId) : NO_SA;
  }

  private countPortUser(family: Family, port: number | undefined, change: number): void {
    if (port === undefined) return;
    const key = `${family} ${port}`;
    const users = (this.portUsers.get(key) ?? 0) + change;
    if (users > 0) this.portUsers.set(key, users);
    else this.portUsers.delete(key);
    this.parts.listeners.set(family, "udp", port, users > 0 ? tunnelInputNodes[family] : undefined);
    if (family === 6) this.parts.graph.attach(ipTables).isTunnelPort6[port] = Number(users > 0);
  }

  /** The hash table, with this arrival's key. */
  private lookUp({ spi, sender }: Arrival): HashTable {
    const { key } = this.spis;
    key.fill(0).set([spi, sender.family]);
    storeAddressWords(sender, key, 2);
    return this.spis;
  }
}
