/** An interface's IP configuration. Only `IpLinks` changes it. */
import { contains, type Family, type IpAddress, type IpPrefix, isLinkLocal6, sameAddress } from "../../wire/address.ts";
import { linkLocalOf } from "../../wire/neighbor-discovery.ts";
import type { FibTable } from "../fib/table.ts";
import type { Interface } from "../interface/interface.ts";
import { randomMac } from "../interface/interfaces.ts";

export class IpLink {
  readonly interface: Interface;
  readonly tables: Record<Family, FibTable>;
  /** In the order in which they were added. The link-local one is not among them. */
  addresses: readonly IpPrefix[] = [];
  /** The one among them that DHCP gave, which is no part of the configuration. */
  leased: IpPrefix | undefined;
  /** For an unnumbered interface: the one whose addresses it uses. */
  donor: IpLink | undefined;
  readonly borrowers = new Set<IpLink>();
  /** IPv6 is on even with no global address. */
  wantsIp6 = false;
  chosenLinkLocal: IpAddress | undefined;
  /** Stands in for the Ethernet address that a TUN device lacks. */
  private readonly token = randomMac();

  constructor(owner: Interface, tables: Record<Family, FibTable>) {
    this.interface = owner;
    this.tables = tables;
  }

  /** Its own, and then its donor's. */
  usableAddresses(family: Family): IpPrefix[] {
    return [...this.addresses, ...(this.donor?.addresses ?? [])].filter((address) => address.family === family);
  }

  isEnabled(family: Family): boolean {
    if (this.donor || this.addresses.some((address) => address.family === family)) return true;
    return family === 6 && (this.wantsIp6 || this.chosenLinkLocal !== undefined);
  }

  get linkLocal(): IpAddress | undefined {
    if (!this.isEnabled(6)) return undefined;
    return this.chosenLinkLocal ?? linkLocalOf(this.interface.hardware.mac ?? this.token);
  }

  owns(address: IpAddress): boolean {
    const { linkLocal } = this;
    if (linkLocal && sameAddress(linkLocal, address)) return true;
    return this.usableAddresses(address.family).some((own) => sameAddress(own, address));
  }

  hasSubnetOf(address: IpAddress): boolean {
    return isLinkLocal6(address) || this.usableAddresses(address.family).some((own) => contains(own, address));
  }

  /** The address to send from: one in the destination's subnet if there is one. */
  sourceFor(destination: IpAddress): IpAddress | undefined {
    if (isLinkLocal6(destination)) return this.linkLocal;
    const usable = this.usableAddresses(destination.family);
    return usable.find((own) => contains(own, destination)) ?? usable[0];
  }
}
