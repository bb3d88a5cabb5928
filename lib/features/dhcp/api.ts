import type { Caller } from "../../api/api.ts";
import type { ValueOf } from "../../api/type.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import { IpLinks } from "../../net/ip/links.ts";
import { DSCPS } from "../../net/tunnel/tunnel.ts";
import type { Router } from "../../runtime/router.ts";
import type { IpAddress } from "../../wire/address.ts";
import { coarseState } from "./cli.ts";
import type { Client } from "./client.ts";
import { DhcpClients } from "./clients.ts";
import { dhcpMessages, type lease as leaseType } from "./messages.ts";

const NO_ADDRESS: IpAddress = { family: 4, value: 0n };

function leaseOf(client: Client): ValueOf<typeof leaseType> {
  const { link, lease, settings } = client;
  const nameServers = lease?.nameServers ?? [];
  return {
    sw_if_index: link.interface.index,
    state: coarseState(client),
    is_ipv6: false,
    hostname: settings.hostname,
    mask_width: lease?.address.length ?? 0,
    host_address: lease?.address ?? NO_ADDRESS,
    router_address: lease?.router ?? NO_ADDRESS,
    host_mac: link.interface.hardware.mac ?? 0,
    count: nameServers.length,
    domain_server: nameServers.map((address) => ({ address })),
  };
}

export function serveDhcpMessages(router: Router): void {
  const clients = router.get(DhcpClients);
  const watchers = new WeakMap<Client, { caller: Caller<typeof dhcpMessages>; pid: number }>();
  clients.bound.on((client) => {
    const watcher = watchers.get(client);
    if (!watcher || watcher.caller.signal.aborted) return;
    watcher.caller.emit("dhcp_compl_event", { pid: watcher.pid, lease: leaseOf(client) });
  });
  router.api.serve(dhcpMessages, {
    dhcp_client_config({ is_add, client }, caller) {
      const link = router.get(IpLinks).of(router.get(Interfaces).require(client.sw_if_index));
      if (!is_add) return clients.remove(link);
      const added = clients.add(link, {
        hostname: client.hostname,
        clientId: String.fromCharCode(...client.id),
        wantsBroadcast: client.set_broadcast_flag,
        tos: DSCPS[client.dscp],
        probes: false,
      });
      if (client.want_dhcp_event) watchers.set(added, { caller, pid: client.pid });
    },
    dhcp_client_dump: () =>
      clients.all().map((client) => {
        const { hostname, clientId, wantsBroadcast, tos } = client.settings;
        const names = Object.keys(DSCPS) as (keyof typeof DSCPS)[];
        return {
          client: {
            sw_if_index: client.link.interface.index,
            hostname,
            id: [...Buffer.from(clientId, "latin1")],
            want_dhcp_event: watchers.has(client),
            set_broadcast_flag: wantsBroadcast,
            dscp: names.find((name) => DSCPS[name] === tos) ?? names[0],
            pid: watchers.get(client)?.pid ?? 0,
          },
          lease: leaseOf(client),
        };
      }),
  });
}
