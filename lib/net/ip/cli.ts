/** The commands for interfaces' addresses and tables. */
import { flag, option, optional, repeated } from "../../cli/args.ts";
import { type Command, command, show } from "../../cli/command.ts";
import { ipAddress, ipPrefix } from "../../cli/values.ts";
import { UserError } from "../../text/errors.ts";
import { FAMILIES, type Family, formatPrefix } from "../../wire/address.ts";
import { IP_WORD } from "../fib/cli.ts";
import type { Fib } from "../fib/fib.ts";
import type { Interfaces } from "../interface/interfaces.ts";
import type { IpLinks } from "./links.ts";
import type { Listeners } from "./listeners.ts";

function showAddresses(links: IpLinks, interfaces: Interfaces): Command {
  return show("show interface address", {
    summary: "Show the interfaces' IP addresses.",
    args: { chosen: repeated(optional(interfaces.value)) },
    data: ({ chosen }) =>
      (chosen.length > 0 ? chosen : interfaces.inNameOrder()).map((each) => {
        const link = links.of(each);
        const addresses = FAMILIES.flatMap((family) => {
          const { id, index } = (link.donor ?? link).tables[family];
          return link.usableAddresses(family).map((own) => ({ family, prefix: formatPrefix(own), table: id, index }));
        });
        const { name, isAdminUp, switching } = each;
        return { name, isAdminUp, switching, unnumbered: link.donor?.interface.name, addresses };
      }),
    text: (all) =>
      all.flatMap(({ name, isAdminUp, switching, unnumbered, addresses }) => [
        `${name} (${isAdminUp ? "up" : "dn"}):`,
        ...(unnumbered ? [`  unnumbered, use ${unnumbered}`] : []),
        ...(switching ? [`  L2 ${switching}`] : []),
        ...addresses.map(({ family, prefix, table, index }) =>
          table === 0 ? `  L3 ${prefix}` : `  L3 ${prefix} ip${family} table-id ${table} fib-idx ${index}`,
        ),
      ]),
  });
}

function familyCommands(
  family: Family,
  links: IpLinks,
  interfaces: Interfaces,
  fib: Fib,
  listeners: Listeners,
): Command[] {
  return [
    command(`set interface ${IP_WORD[family]} table`, {
      summary: `Put an interface that has no IPv${family} address yet into a routing table.`,
      args: { target: interfaces.value, id: fib.tableId(family) },
      run: ({ target, id }) => links.setTable(links.of(target), fib.table(family, id)),
    }),
    show(`show ${IP_WORD[family]} local`, {
      summary: `Show which nodes take the IPv${family} packets that are for the router.`,
      data: () => listeners.all().filter((listener) => listener.family === family),
      text: (all) => [
        `Protocols handled by ip${family}_local`,
        ...all.map(
          ({ kind, number, node }) => `${kind === "protocol" ? "" : `${kind.toUpperCase()} `}${number}: ${node}`,
        ),
      ],
    }),
  ];
}

export function ipCommands(links: IpLinks, interfaces: Interfaces, fib: Fib, listeners: Listeners): Command[] {
  const ip6Switch = (verb: string, summary: string): Command =>
    command(`${verb} ip6 interface`, {
      summary,
      args: { target: interfaces.value },
      run: ({ target }) => links.setIp6Wanted(links.of(target), verb === "enable"),
    });
  return [
    showAddresses(links, interfaces),
    ...FAMILIES.flatMap((family) => familyCommands(family, links, interfaces, fib, listeners)),
    command("set interface ip address", {
      summary: "Add an IPv4 or IPv6 address to an interface, or delete one.",
      aliases: ["set interface ip6 address"],
      args: {
        del: flag("del|delete", "delete it"),
        target: interfaces.value,
        address: optional(ipPrefix()),
        all: flag("all", "with del: every address"),
      },
      run({ del, target, address, all }) {
        const link = links.of(target);
        if (all && del && !address) links.removeAllAddresses(link);
        else if (all || !address) throw new UserError("give an address such as 192.0.2.1/24, or `del' and `all'");
        else if (del) links.removeAddress(link, address);
        else links.addAddress(link, address);
      },
    }),
    command("set interface unnumbered", {
      summary: "Let an interface use the addresses of another.",
      args: {
        del: flag("del|delete", "end it"),
        target: interfaces.value,
        donor: option("use", interfaces.value, "the interface that has the addresses"),
      },
      run({ del, target, donor }) {
        if (!del && !donor) throw new UserError("missing `use <interface>'");
        links.setUnnumbered(links.of(target), del || !donor ? undefined : links.of(donor));
      },
    }),
    ip6Switch("enable", "Turn IPv6 on for an interface, with only a link-local address."),
    ip6Switch("disable", "Turn IPv6 off for an interface, once it has no global address."),
    command("set ip6 link-local address", {
      summary: "Choose an interface's link-local address, which otherwise follows from its Ethernet address.",
      args: { target: interfaces.value, address: ipAddress(6) },
      run: ({ target, address }) => links.setLinkLocal(links.of(target), address),
    }),
  ];
}
