/** What a client sends: the messages of RFC 2131 table 5, and its ARP requests. */
import type { IpLink } from "../../net/ip/link.ts";
import { IpLinks } from "../../net/ip/links.ts";
import { Arp } from "../../net/neighbor/arp.ts";
import { Neighbors } from "../../net/neighbor/neighbors.ts";
import type { Router } from "../../runtime/router.ts";
import { randomSeed } from "../../system/random.ts";
import { addressBytes, contains, type IpAddress, literalPrefix } from "../../wire/address.ts";
import { concat } from "../../wire/bytes.ts";
import { TYPE_IP4 } from "../../wire/ethernet.ts";
import { buildUdpPacket } from "../../wire/ip.ts";
import { BROADCAST_MAC, type Mac } from "../../wire/mac.ts";
import type { Lease, Offer } from "./lease.ts";
import { buildRequest, CLIENT_PORT, MessageType, Option, type Options, SERVER_PORT } from "./message.ts";

export interface ClientSettings {
  /** Empty for none. */
  readonly hostname: string;
  /** A byte for each character; empty for none. */
  readonly clientId: string;
  /** Asks servers to broadcast their replies. */
  readonly wantsBroadcast: boolean;
  readonly tos: number;
  /** Asks by ARP whether a new address is free, before using it. */
  readonly probes: boolean;
}

const NOBODY = literalPrefix("0.0.0.0/32");
const EVERYBODY = literalPrefix("255.255.255.255/32");
const { subnetMask, router, nameServer, leaseTime, renewalTime, rebindingTime } = Option;
const WANTED = Uint8Array.of(subnetMask, router, nameServer, leaseTime, renewalTime, rebindingTime);

export class Sender {
  xid = 0;
  private readonly router: Router;
  private readonly link: IpLink;
  private readonly settings: ClientSettings;
  private startedAt = 0;

  constructor(router: Router, link: IpLink, settings: ClientSettings) {
    this.router = router;
    this.link = link;
    this.settings = settings;
  }

  startTransaction(): void {
    this.xid = randomSeed() >>> 0;
    this.startedAt = this.router.clock.now();
  }

  discover(): void {
    this.sendTo(BROADCAST_MAC, this.build(MessageType.discover, this.wishes()));
  }

  /** With no server, it asks whether an address is still good. */
  request({ address, server }: Partial<Offer>): void {
    this.sendTo(BROADCAST_MAC, this.build(MessageType.request, [...naming(address, server), ...this.wishes()]));
  }

  /** The RFC leaves the requested address out here. VPP names it, its tests insist on that, and servers accept it. */
  extend({ address, server }: Lease, isToAll: boolean): void {
    const options = [...naming(address), ...this.wishes()];
    const bytes = this.build(MessageType.request, options, address, isToAll ? EVERYBODY : server);
    const meta = { fib: this.link.tables[4].index, rxInterface: this.link.interface.index };
    if (isToAll) this.sendTo(BROADCAST_MAC, bytes);
    else this.router.graph.control.inject({ node: "ip4-lookup", bytes, meta });
  }

  decline({ address, server }: Offer): void {
    this.sendTo(BROADCAST_MAC, this.build(MessageType.decline, naming(address, server)));
  }

  /** Only if the way to the server is known, since the address will be gone before ARP could answer. */
  release(lease: Lease): void {
    const mac = this.macToward(lease);
    const { address, server } = lease;
    if (mac !== undefined)
      this.sendTo(mac, this.build(MessageType.release, naming(undefined, server), address, server));
  }

  macToward({ address, server, router = server }: Lease): Mac | undefined {
    return this.router.get(Neighbors).find(this.link, contains(address, server) ? server : router)?.mac;
  }

  /** With no sender, it is a probe (RFC 5227). */
  askFor(target: IpAddress, sender: IpAddress = NOBODY): void {
    this.router.get(Arp).solicit(this.link, sender, target);
  }

  private wishes(): Options {
    const { hostname } = this.settings;
    return [
      [Option.hostname, hostname === "" ? undefined : Buffer.from(hostname)],
      [Option.parameterList, WANTED],
    ];
  }

  private build(type: number, options: Options, address?: IpAddress, destination: IpAddress = EVERYBODY): Uint8Array {
    const { clientId, wantsBroadcast, tos } = this.settings;
    const isAsking = type === MessageType.discover || type === MessageType.request;
    const data = buildRequest({
      type,
      xid: this.xid,
      seconds: isAsking ? this.router.clock.now() - this.startedAt : 0,
      wantsBroadcast: wantsBroadcast && isAsking && !address,
      mac: this.link.interface.hardware.mac ?? 0,
      address,
      options: [
        ...options,
        [Option.clientId, clientId === "" ? undefined : concat([0], Buffer.from(clientId, "latin1"))],
      ],
    });
    const ports = { sourcePort: CLIENT_PORT, destinationPort: SERVER_PORT };
    return buildUdpPacket({ source: address ?? NOBODY, destination, ...ports, ip4Tos: tos, data });
  }

  private sendTo(mac: Mac, packet: Uint8Array): void {
    if (this.link.interface.isUp) this.router.get(IpLinks).send(this.link, mac, TYPE_IP4, packet);
  }
}

function naming(address: IpAddress | undefined, server?: IpAddress): Options {
  return [
    [Option.requestedAddress, address && addressBytes(address)],
    [Option.serverId, server && addressBytes(server)],
  ];
}
