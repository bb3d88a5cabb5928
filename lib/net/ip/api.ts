import { ApiError } from "../../api/errors.ts";
import type { Router } from "../../runtime/router.ts";
import { familyOf } from "../fib/api.ts";
import { Fib } from "../fib/fib.ts";
import { oneOrAll } from "../interface/api.ts";
import { Interfaces } from "../interface/interfaces.ts";
import type { IpLink } from "./link.ts";
import { IpLinks } from "./links.ts";
import { ipMessages } from "./messages.ts";

export function serveIpMessages(router: Router): void {
  const [interfaces, fib, links] = [router.get(Interfaces), router.get(Fib), router.get(IpLinks)];
  const linkAt = (index: number): IpLink => links.of(interfaces.require(index));
  router.api.serve(ipMessages, {
    sw_interface_add_del_address({ sw_if_index, is_add, del_all, prefix }) {
      const link = linkAt(sw_if_index);
      if (del_all) links.removeAllAddresses(link);
      else if (is_add) links.addAddress(link, prefix);
      else links.removeAddress(link, prefix);
    },
    ip_address_dump: ({ sw_if_index, is_ipv6 }) =>
      linkAt(sw_if_index)
        .addresses.filter(({ family }) => family === familyOf(is_ipv6))
        .map((prefix) => ({ sw_if_index, prefix })),
    ip_dump: ({ is_ipv6 }) =>
      links
        .all()
        .filter((link) => link.isEnabled(familyOf(is_ipv6)))
        .map((link) => ({ sw_if_index: link.interface.index, is_ipv6 })),
    sw_interface_set_table: ({ sw_if_index, is_ipv6, vrf_id }) =>
      links.setTable(linkAt(sw_if_index), fib.table(familyOf(is_ipv6), vrf_id)),
    sw_interface_get_table: ({ sw_if_index, is_ipv6 }) => ({
      vrf_id: linkAt(sw_if_index).tables[familyOf(is_ipv6)].id,
    }),
    ip_table_flush({ table: { table_id, is_ip6 } }) {
      const table = fib.table(familyOf(is_ip6), table_id);
      for (const link of links.all())
        if (link.tables[table.family] === table) interfaces.setAdminUp(link.interface, false);
      fib.flush(table);
    },
    sw_interface_set_unnumbered: ({ sw_if_index, unnumbered_sw_if_index, is_add }) =>
      links.setUnnumbered(linkAt(unnumbered_sw_if_index), is_add ? linkAt(sw_if_index) : undefined),
    ip_unnumbered_dump: ({ sw_if_index }) =>
      oneOrAll(interfaces, sw_if_index).flatMap((each) => {
        const { donor } = links.of(each);
        return donor ? [{ sw_if_index: each.index, ip_sw_if_index: donor.interface.index }] : [];
      }),
    sw_interface_ip6_enable_disable: ({ sw_if_index, enable }) => links.setIp6Wanted(linkAt(sw_if_index), enable),
    sw_interface_ip6_set_link_local_address: ({ sw_if_index, ip }) => links.setLinkLocal(linkAt(sw_if_index), ip),
    sw_interface_ip6_get_link_local_address({ sw_if_index }) {
      const link = linkAt(sw_if_index);
      if (!link.linkLocal) throw new ApiError("IP6_NOT_ENABLED", `IPv6 is off on ${link.interface.name}`);
      return { ip: link.linkLocal };
    },
  });
}
