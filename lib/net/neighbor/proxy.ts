/** Proxy ARP, RFC 1027: on chosen interfaces, the router answers for chosen ranges of addresses. */
import { UserError } from "../../text/errors.ts";
import { compareAddresses, formatAddress, type IpAddress } from "../../wire/address.ts";
import type { Fib } from "../fib/fib.ts";
import type { FibTable } from "../fib/table.ts";
import type { IpLink } from "../ip/link.ts";

export const MAX_PROXY_RANGES = 1024;

export interface ProxyRange {
  readonly table: FibTable;
  readonly first: IpAddress;
  readonly last: IpAddress;
}

function compare(a: ProxyRange, b: ProxyRange): number {
  return a.table.id - b.table.id || compareAddresses(a.first, b.first) || compareAddresses(a.last, b.last);
}

export class ArpProxy {
  /** In order. */
  ranges: readonly ProxyRange[] = [];
  private readonly links = new WeakSet<IpLink>();

  constructor(fib: Fib) {
    fib.tableDeleting.on((deleted) => {
      this.ranges = this.ranges.filter(({ table }) => table !== deleted);
    });
  }

  isEnabledOn(link: IpLink): boolean {
    return this.links.has(link);
  }

  setEnabled(link: IpLink, isEnabled: boolean): void {
    if (isEnabled) this.links.add(link);
    else this.links.delete(link);
  }

  add(range: ProxyRange): void {
    if (range.first.value > range.last.value) throw new UserError("the range ends before it starts");
    if (this.ranges.some((each) => compare(each, range) === 0)) return;
    if (this.ranges.length === MAX_PROXY_RANGES) throw new UserError(`the limit is ${MAX_PROXY_RANGES} ranges`);
    this.ranges = [...this.ranges, range].sort(compare);
  }

  remove(range: ProxyRange): void {
    const others = this.ranges.filter((each) => compare(each, range) !== 0);
    if (others.length === this.ranges.length) {
      throw new UserError(
        `no range ${formatAddress(range.first)} - ${formatAddress(range.last)} in table ${range.table.id}`,
      );
    }
    this.ranges = others;
  }

  covers(link: IpLink, { value }: IpAddress): boolean {
    const holds = ({ table, first, last }: ProxyRange): boolean =>
      table === link.tables[4] && value >= first.value && value <= last.value;
    return this.links.has(link) && this.ranges.some(holds);
  }
}
