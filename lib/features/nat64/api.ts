import { NO_INDEX } from "../../api/scalars.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import type { IpLink } from "../../net/ip/link.ts";
import { IpLinks } from "../../net/ip/links.ts";
import type { Router } from "../../runtime/router.ts";
import { listBindings, listSessions, type ProtocolTest } from "./listing.ts";
import { nat64Messages } from "./messages.ts";
import { Nat64, SIDES } from "./nat64.ts";
import { DEFAULT_TIMEOUTS } from "./settings.ts";

const ALL_PROTOCOLS = 255;

function testFor(wanted: number): ProtocolTest {
  return (protocol) => wanted === ALL_PROTOCOLS || protocol === wanted;
}

export function serveNat64Messages(router: Router): void {
  const nat64 = router.get(Nat64);
  const linkAt = (index: number): IpLink => router.get(IpLinks).of(router.get(Interfaces).require(index));
  const tableOf = (id: number): number => (id === NO_INDEX ? 0 : id);
  router.api.serve(nat64Messages, {
    nat64_plugin_enable_disable({ enable }) {
      if (!enable) nat64.reset();
    },
    nat64_set_timeouts: ({ udp, tcp_established, tcp_transitory, icmp }) =>
      nat64.configure({
        udpSeconds: udp || DEFAULT_TIMEOUTS.udpSeconds,
        tcpEstablishedSeconds: tcp_established || DEFAULT_TIMEOUTS.tcpEstablishedSeconds,
        tcpTransitorySeconds: tcp_transitory || DEFAULT_TIMEOUTS.tcpTransitorySeconds,
        icmpSeconds: icmp || DEFAULT_TIMEOUTS.icmpSeconds,
      }),
    nat64_get_timeouts: () => ({
      udp: nat64.settings.udpSeconds,
      tcp_established: nat64.settings.tcpEstablishedSeconds,
      tcp_transitory: nat64.settings.tcpTransitorySeconds,
      icmp: nat64.settings.icmpSeconds,
    }),
    nat64_add_del_pool_addr_range({ start_addr, end_addr, vrf_id, is_add }) {
      if (is_add) nat64.pool.add(start_addr, end_addr, vrf_id === NO_INDEX ? undefined : vrf_id);
      else nat64.pool.remove(start_addr, end_addr);
    },
    nat64_pool_addr_dump: () =>
      nat64.pool.members().map(({ address, tenant }) => ({ address, vrf_id: tenant?.id ?? NO_INDEX })),
    nat64_add_del_interface({ is_add, flags, sw_if_index }) {
      const link = linkAt(sw_if_index);
      const named = SIDES.filter((side) => (side === "in" ? flags.INSIDE : flags.OUTSIDE || !flags.INSIDE));
      // As in VPP, removing a side that the interface does not have removes the other.
      const isOtherSide = !is_add && named.every((side) => !nat64.links[side].has(link));
      const sides = isOtherSide ? ([named[0] === "in" ? "out" : "in"] as const) : named;
      for (const side of sides) nat64.requireSideChange(link, side, is_add);
      for (const side of sides) nat64.setSide(link, side, is_add);
    },
    nat64_interface_dump: () =>
      nat64.sides().map(([link, sides]) => ({
        flags: { INSIDE: sides.in, OUTSIDE: sides.out },
        sw_if_index: link.interface.index,
      })),
    nat64_add_del_static_bib({ i_addr: host, o_addr: address, i_port: hostPort, o_port: port, vrf_id, proto, is_add }) {
      const request = { host, address, hostPort, port, tableId: tableOf(vrf_id), protocol: proto };
      if (is_add) nat64.addStatic(request);
      else nat64.removeStatic(request);
    },
    nat64_bib_dump: ({ proto }) =>
      listBindings(router, testFor(proto)).map((binding) => ({
        i_addr: binding.host,
        o_addr: binding.address,
        i_port: binding.hostPort,
        o_port: binding.port,
        vrf_id: binding.table.id,
        proto: binding.protocol,
        flags: { STATIC: binding.isStatic },
        ses_num: binding.sessions,
      })),
    nat64_st_dump: ({ proto }) =>
      listSessions(router, testFor(proto)).map((session) => ({
        il_addr: session.host,
        ol_addr: session.address,
        il_port: session.hostPort,
        ol_port: session.port,
        ir_addr: session.insideRemote,
        or_addr: session.remote,
        r_port: session.remotePort,
        vrf_id: session.table.id,
        proto: session.protocol,
      })),
    nat64_add_del_prefix({ prefix, vrf_id, is_add }) {
      if (is_add) nat64.setPrefix(prefix, tableOf(vrf_id));
      else nat64.removePrefix(prefix, tableOf(vrf_id));
    },
    nat64_prefix_dump: () => Array.from(nat64.prefixes, ([table, prefix]) => ({ prefix, vrf_id: table.id })),
    nat64_add_del_interface_addr: ({ is_add, sw_if_index }) => nat64.pool.follow(linkAt(sw_if_index), is_add),
  });
}
