/** The messages for SPDs and protected tunnels. */
import { refuseUnsupported } from "../../api/errors.ts";
import { NO_INDEX } from "../../api/scalars.ts";
import type { ValueOf } from "../../api/type.ts";
import type { Interface } from "../../net/interface/interface.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import type { Router } from "../../runtime/router.ts";
import type { IpAddress } from "../../wire/address.ts";
import type { policyEntry2 } from "./api-types.ts";
import { IpsecInterfaces } from "./interfaces.ts";
import { protectionMessages, spdMessages } from "./messages.ts";
import { Protections } from "./protections.ts";
import { PolicyDatabases, type PolicySettings } from "./spd.ts";
import { type Action, ANY_PROTOCOL } from "./tables.ts";

type Entry = ValueOf<typeof policyEntry2>;

function policyFrom(entry: Entry): PolicySettings {
  refuseUnsupported({ "the action resolve": entry.policy === "RESOLVE" });
  return {
    isOutbound: entry.is_outbound,
    priority: entry.priority,
    action: entry.policy.toLowerCase() as Action,
    saId: entry.sa_id,
    protocol: entry.protocol,
    localAddresses: [entry.local_address_start, entry.local_address_stop],
    remoteAddresses: [entry.remote_address_start, entry.remote_address_stop],
    localPorts: [entry.local_port_start, entry.local_port_stop],
    remotePorts: [entry.remote_port_start, entry.remote_port_stop],
  };
}

function entryOf(spdId: number, policy: PolicySettings): Entry {
  return {
    spd_id: spdId,
    priority: policy.priority,
    is_outbound: policy.isOutbound,
    sa_id: policy.saId,
    policy: policy.action.toUpperCase() as Uppercase<Action>,
    protocol: policy.protocol,
    remote_address_start: policy.remoteAddresses[0],
    remote_address_stop: policy.remoteAddresses[1],
    local_address_start: policy.localAddresses[0],
    local_address_stop: policy.localAddresses[1],
    remote_port_start: policy.remotePorts[0],
    remote_port_stop: policy.remotePorts[1],
    local_port_start: policy.localPorts[0],
    local_port_stop: policy.localPorts[1],
  };
}

export function serveSpdMessages(router: Router): void {
  const [spds, interfaces] = [router.get(PolicyDatabases), router.get(Interfaces)];

  function changePolicy(isAdd: boolean, entry: Entry): { stat_index: number } {
    const [spd, policy] = [spds.require(entry.spd_id), policyFrom(entry)];
    return { stat_index: (isAdd ? spds.addPolicy(spd, policy) : spds.deletePolicy(spd, policy)).index };
  }

  router.api.serve(spdMessages, {
    ipsec_spd_add_del: ({ is_add, spd_id }) => (is_add ? spds.add(spd_id) : spds.delete(spds.require(spd_id))),
    ipsec_interface_add_del_spd({ is_add, sw_if_index, spd_id }) {
      const [owner, spd] = [interfaces.require(sw_if_index), spds.require(spd_id)];
      if (is_add) spds.bind(owner, { spd, isStrict: false });
      else spds.unbind(owner, spd);
    },
    ipsec_spd_entry_add_del: ({ is_add, entry }) =>
      changePolicy(is_add, { ...entry, protocol: entry.protocol || ANY_PROTOCOL }),
    ipsec_spd_entry_add_del_v2: ({ is_add, entry }) => changePolicy(is_add, entry),
    ipsec_spds_dump: () =>
      spds.all().map(({ id, inbound, outbound }) => ({ spd_id: id, npolicies: inbound.length + outbound.length })),
    ipsec_spd_dump({ spd_id, sa_id }) {
      const { outbound = [], inbound = [] } = spds.find(spd_id) ?? {};
      const wanted = [...outbound, ...inbound].filter(({ saId }) => sa_id === NO_INDEX || sa_id === saId);
      return wanted.map((policy) => ({ entry: entryOf(spd_id, policy) }));
    },
    ipsec_spd_interface_dump: ({ spd_index, spd_index_valid }) =>
      spds
        .bindings()
        .filter(([, { spd }]) => !spd_index_valid || spd.index === spd_index)
        .map(([owner, { spd }]) => ({ spd_index: spd.index, sw_if_index: owner.index })),
  });
}

export function serveProtectionMessages(router: Router): void {
  const [interfaces, ipsecInterfaces, protections] = [
    router.get(Interfaces),
    router.get(IpsecInterfaces),
    router.get(Protections),
  ];
  const isWanted = (index: number, owner: Interface): boolean => index === NO_INDEX || index === owner.index;

  function requireTunnel(index: number, nextHop: IpAddress): Interface {
    refuseUnsupported({ "protection for one peer of a multipoint tunnel": nextHop.value !== 0n });
    return interfaces.require(index, "tunnel", (each) => protections.canProtect(each));
  }

  router.api.serve(protectionMessages, {
    ipsec_tunnel_protect_update: ({ tunnel: { sw_if_index, nh, sa_out, sa_in } }) =>
      protections.protect({ owner: requireTunnel(sw_if_index, nh), outboundId: sa_out, inboundIds: sa_in }),
    ipsec_tunnel_protect_del: ({ sw_if_index, nh }) => protections.unprotect(requireTunnel(sw_if_index, nh)),
    *ipsec_tunnel_protect_dump({ sw_if_index }) {
      for (const { owner, outboundId, inboundIds } of protections.all()) {
        const sas = { sa_out: outboundId, n_sa_in: inboundIds.length, sa_in: [...inboundIds] };
        if (isWanted(sw_if_index, owner))
          yield { tun: { sw_if_index: owner.index, nh: { family: 4, value: 0n }, ...sas } };
      }
    },
    ipsec_itf_create({ itf: { user_instance, mode } }) {
      refuseUnsupported({ "a multipoint tunnel": mode === "MP" });
      return { sw_if_index: ipsecInterfaces.create(user_instance === NO_INDEX ? undefined : user_instance).index };
    },
    ipsec_itf_delete: ({ sw_if_index }) =>
      interfaces.delete(interfaces.require(sw_if_index, "IPsec interface", (each) => ipsecInterfaces.has(each))),
    *ipsec_itf_dump({ sw_if_index }) {
      for (const owner of ipsecInterfaces.all().filter((each) => isWanted(sw_if_index, each))) {
        yield {
          itf: { user_instance: ipsecInterfaces.instances.numberOf(owner), mode: "P2P", sw_if_index: owner.index },
        };
      }
    },
  });
}
