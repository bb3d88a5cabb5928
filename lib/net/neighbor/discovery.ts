/** IPv6 neighbour solicitations and advertisements, RFC 4861 section 7. */
import { meta } from "../../graph/buffer.ts";
import { view } from "../../system/arena.ts";
import { type IpAddress, isMulticast, sameAddress } from "../../wire/address.ts";
import { TYPE_IP6 } from "../../wire/ethernet.ts";
import { Icmp6Type } from "../../wire/icmp.ts";
import * as nd from "../../wire/neighbor-discovery.ts";
import type { IpLink } from "../ip/link.ts";
import type { IpLinks } from "../ip/links.ts";
import { type ReceivedIcmp, readIcmp } from "../ip/listeners.ts";
import { answersFor, frameSource } from "./addresses.ts";
import type { NeighborCounts } from "./counts.ts";
import type { Neighbors } from "./neighbors.ts";
import type { advertisementNode, DISCOVERY_ERRORS, solicitationNode } from "./nodes.ts";

export type DiscoveryError = keyof typeof DISCOVERY_ERRORS;

/** The checks that all neighbour discovery messages share. */
export function readDiscovery(links: IpLinks, buffer: number): (ReceivedIcmp & { link: IpLink }) | DiscoveryError {
  const link = links.at(meta.rxInterface[buffer]);
  const packet = readIcmp(buffer, 6);
  if (!packet) return "malformed";
  if (!link?.isEnabled(6) || !link.interface.isUp) return "notEnabled";
  return packet.ttl === nd.HOP_LIMIT ? { ...packet, link } : "invalidHopLimitForType";
}

export class Discovery {
  private readonly links: IpLinks;
  private readonly neighbors: Neighbors;
  private readonly counts: NeighborCounts;

  constructor(links: IpLinks, neighbors: Neighbors, counts: NeighborCounts) {
    this.links = links;
    this.neighbors = neighbors;
    this.counts = counts;
  }

  solicit(link: IpLink, source: IpAddress, target: IpAddress, cause?: number): boolean {
    const group = nd.solicitedNodeGroup(target);
    const message = { type: Icmp6Type.neighbor_solicitation, flags: 0, target, mac: link.interface.hardware.mac };
    this.counts.of(link, 6).tx.requests++;
    return this.links.send(link, nd.multicastMac(group), TYPE_IP6, nd.build(source, group, message), cause);
  }

  receiveSolicitation(buffer: number): keyof NonNullable<typeof solicitationNode.errors> {
    const packet = this.read(buffer);
    if (typeof packet === "string") return packet;
    const { link, source, destination, target, mac } = packet;
    // A node that tests an address for duplicates has none to send from yet.
    const isTest = source.value === 0n;
    const { rx, tx } = this.counts.of(link, 6);
    if (isTest && (mac !== undefined || !sameAddress(destination, nd.solicitedNodeGroup(target)))) return "malformed";
    rx.requests++;
    if (!isTest && !this.neighbors.isOnLink(link, source)) return "neighborSolicitationSourceNotOnLink";
    if (!answersFor(link, target)) return "neighborSolicitationSourceUnknown";
    if (mac !== undefined) this.neighbors.learn(link, source, mac);
    const flags = nd.FLAG_ROUTER | nd.FLAG_OVERRIDE | (isTest ? 0 : nd.FLAG_SOLICITED);
    const message = { type: Icmp6Type.neighbor_advertisement, flags, target, mac: link.interface.hardware.mac };
    const to = isTest ? nd.multicastMac(nd.ALL_NODES) : (mac ?? frameSource(buffer));
    this.links.send(link, to, TYPE_IP6, nd.build(target, isTest ? nd.ALL_NODES : source, message), buffer);
    tx.replies++;
    return "neighborAdvertisementsTx";
  }

  receiveAdvertisement(buffer: number): keyof NonNullable<typeof advertisementNode.errors> {
    const packet = this.read(buffer);
    if (typeof packet === "string") return packet;
    const { link, destination, target, flags } = packet;
    if (isMulticast(destination) && flags & nd.FLAG_SOLICITED) return "malformed";
    this.counts.of(link, 6).rx.replies++;
    if (link.owns(target)) return "duplicateAddress";
    const known = this.neighbors.find(link, target);
    const mac = packet.mac ?? known?.mac;
    const isWanted = known ? mac === known.mac || flags & nd.FLAG_OVERRIDE : !isMulticast(destination);
    if (mac === undefined || !isWanted || !this.neighbors.isOnLink(link, target)) return "unwanted";
    return this.neighbors.learn(link, target, mac) ? "neighborAdvertisementsRx" : "tableFull";
  }

  private read(buffer: number): (ReceivedIcmp & nd.NeighborMessage & { link: IpLink }) | DiscoveryError {
    const packet = readDiscovery(this.links, buffer);
    if (typeof packet === "string") return packet;
    const message = nd.parse(view, packet.start, packet.end);
    if (!message || isMulticast(message.target)) return "malformed";
    return { ...packet, ...message };
  }
}
