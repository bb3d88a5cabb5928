import { firstFrom } from "../../tables/sorted.ts";
import { type IpPrefix, lastAddress, network } from "../../wire/address.ts";
import type { IpLink } from "./link.ts";

/** The interface addresses of one table, in order, so that a new one need not be compared with all of them. */
export class AddressBook {
  private readonly entries: { readonly value: bigint; readonly link: IpLink }[] = [];

  add(link: IpLink, { value }: IpPrefix): void {
    this.entries.splice(firstFrom(this.entries, value), 0, { value, link });
  }

  remove({ value }: IpPrefix): void {
    this.entries.splice(firstFrom(this.entries, value), 1);
  }

  /**
   * The links whose subnets might overlap this one: those with an address in it, or next to it. No two links' subnets
   * overlap, so no other link's address can lie between it and the address of a subnet that holds it.
   */
  near(prefix: IpPrefix): Set<IpLink> {
    const first = firstFrom(this.entries, network(prefix, prefix.length).value);
    const end = firstFrom(this.entries, lastAddress(prefix).value + 1n);
    return new Set(this.entries.slice(Math.max(0, first - 1), end + 1).map(({ link }) => link));
  }
}
