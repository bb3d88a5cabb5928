import type { Family } from "../../wire/address.ts";
import type { IpLink } from "../ip/link.ts";

export const MESSAGE_KINDS = ["replies", "requests", "gratuitous"] as const;
export type MessageCounts = Record<"rx" | "tx", Record<(typeof MESSAGE_KINDS)[number], number>>;

function zeroed(): MessageCounts {
  return { rx: { replies: 0, requests: 0, gratuitous: 0 }, tx: { replies: 0, requests: 0, gratuitous: 0 } };
}

/** The ARP and neighbour discovery messages of each interface. */
export class NeighborCounts {
  private readonly byLink = new WeakMap<IpLink, Record<Family, MessageCounts>>();

  of(link: IpLink, family: Family): MessageCounts {
    const counts = this.byLink.get(link) ?? { 4: zeroed(), 6: zeroed() };
    this.byLink.set(link, counts);
    return counts[family];
  }
}
