/** The interfaces' part of the running configuration. */
import { FAMILIES, formatAddress, formatPrefix } from "../../wire/address.ts";
import { IP_WORD } from "../fib/cli.ts";
import type { IpLink } from "./link.ts";

export function* addressLines(link: IpLink): Generator<string> {
  const { name } = link.interface;
  for (const family of FAMILIES) {
    if (link.tables[family].id !== 0) yield `set interface ${IP_WORD[family]} table ${name} ${link.tables[family].id}`;
  }
  if (link.wantsIp6) yield `enable ip6 interface ${name}`;
  if (link.chosenLinkLocal) yield `set ip6 link-local address ${name} ${formatAddress(link.chosenLinkLocal)}`;
  // The first is the source of ICMP errors, so the order is kept.
  for (const address of link.addresses) {
    if (address !== link.leased) yield `set interface ip address ${name} ${formatPrefix(address)}`;
  }
  if (link.donor) yield `set interface unnumbered ${name} use ${link.donor.interface.name}`;
}
