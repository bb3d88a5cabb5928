/** ARP, RFC 826, with the probes and announcements of RFC 5227. */
import { meta } from "../../graph/buffer.ts";
import { Emitter } from "../../runtime/emitter.ts";
import { view } from "../../system/arena.ts";
import { type IpAddress, sameAddress } from "../../wire/address.ts";
import * as arp from "../../wire/arp.ts";
import { TYPE_ARP } from "../../wire/ethernet.ts";
import { BROADCAST_MAC, isUnicastMac } from "../../wire/mac.ts";
import type { IpLink } from "../ip/link.ts";
import type { IpLinks } from "../ip/links.ts";
import { answersFor, frameSource } from "./addresses.ts";
import type { NeighborCounts } from "./counts.ts";
import type { Neighbors } from "./neighbors.ts";
import type { arpReplyNode } from "./nodes.ts";
import type { ArpProxy } from "./proxy.ts";

type Verdict = keyof NonNullable<typeof arpReplyNode.errors>;

export class Arp {
  /** Each well-formed message, even on an interface that has no address yet. */
  readonly heard = new Emitter<{ link: IpLink; message: arp.ArpMessage }>();
  private readonly links: IpLinks;
  private readonly neighbors: Neighbors;
  private readonly counts: NeighborCounts;
  private readonly proxy: ArpProxy;

  constructor(links: IpLinks, neighbors: Neighbors, counts: NeighborCounts, proxy: ArpProxy) {
    this.links = links;
    this.neighbors = neighbors;
    this.counts = counts;
    this.proxy = proxy;
  }

  solicit(link: IpLink, sender: IpAddress, target: IpAddress, cause?: number): boolean {
    const senderMac = link.interface.hardware.mac ?? 0;
    const request = arp.build({ opcode: arp.REQUEST, senderMac, sender, targetMac: 0, target });
    this.counts.of(link, 4).tx[sameAddress(sender, target) ? "gratuitous" : "requests"]++;
    return this.links.send(link, BROADCAST_MAC, TYPE_ARP, request, cause);
  }

  receive(buffer: number): Verdict {
    const start = meta.start[buffer];
    const link = this.links.at(meta.rxInterface[buffer]);
    if (meta.length[buffer] < arp.PACKET_BYTES) return "truncated";
    if (!arp.isForEthernet(view, start)) return "l2TypeNotEthernet";
    if (!arp.isForIp4(view, start)) return "l3TypeNotIp4";
    const message = arp.parse(view, start);
    if (link) this.heard.emit({ link, message });
    if (!link?.isEnabled(4) || !link.interface.isUp) return "interfaceNotIpEnabled";
    const { opcode, senderMac, sender, target } = message;
    if (opcode !== arp.REQUEST && opcode !== arp.REPLY) return "opcodeNotRequest";
    if (!isUnicastMac(senderMac)) return "l2AddressNotUnicast";
    // A VRRP router replies for an address that is not the one it sends from.
    if (opcode === arp.REQUEST && senderMac !== frameSource(buffer)) return "l2AddressMismatch";
    if (answersFor(link, sender)) return "l3SrcAddressIsLocal";
    if (sameAddress(sender, target)) return this.takeAnnouncement(link, message);
    if (answersFor(link, target)) return this.takeOwn(link, message, buffer);
    if (opcode !== arp.REQUEST || !this.proxy.covers(link, target)) return "l3DstAddressNotLocal";
    this.reply(link, message, buffer);
    return "proxyArpRepliesSent";
  }

  /** It moves a neighbour that is known, but makes no new one. */
  private takeAnnouncement(link: IpLink, { sender, senderMac }: arp.ArpMessage): Verdict {
    if (!this.neighbors.isOnLink(link, sender)) return "l3DstAddressNotLocal";
    this.counts.of(link, 4).rx.gratuitous++;
    if (!this.neighbors.find(link, sender)) return "gratuitousArp";
    this.neighbors.learn(link, sender, senderMac);
    return "l3SrcAddressLearned";
  }

  private takeOwn(link: IpLink, message: arp.ArpMessage, buffer: number): Verdict {
    const { opcode, sender, senderMac } = message;
    const isProbe = opcode === arp.REQUEST && sender.value === 0n;
    if (!isProbe && !this.neighbors.isOnLink(link, sender)) return "l3SrcAddressNotLocal";
    const hasRoom = isProbe || this.neighbors.learn(link, sender, senderMac);
    if (opcode === arp.REQUEST) this.reply(link, message, buffer);
    else this.counts.of(link, 4).rx.replies++;
    if (!hasRoom) return "tableFull";
    return opcode === arp.REQUEST ? "repliesSent" : "repliesReceived";
  }

  private reply(link: IpLink, { sender, senderMac, target }: arp.ArpMessage, cause: number): void {
    const mac = link.interface.hardware.mac ?? 0;
    const reply = arp.build({
      opcode: arp.REPLY,
      senderMac: mac,
      sender: target,
      targetMac: senderMac,
      target: sender,
    });
    const { rx, tx } = this.counts.of(link, 4);
    rx.requests++;
    tx.replies++;
    this.links.send(link, senderMac, TYPE_ARP, reply, cause);
  }
}
