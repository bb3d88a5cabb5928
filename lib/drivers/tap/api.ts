import { NO_INDEX } from "../../api/scalars.ts";
import type { Values } from "../../api/type.ts";
import { oneOrAll } from "../../net/interface/api.ts";
import { Interfaces, requireValidMtu, requireValidTag } from "../../net/interface/interfaces.ts";
import type { Router } from "../../runtime/router.ts";
import { tapMessages, USUAL_RING_SIZE } from "./messages.ts";
import type { TapSettings } from "./settings.ts";
import { type Tap, Taps } from "./taps.ts";

type CreateRequest = Values<typeof tapMessages.tap_create_v2.fields>;

function settingsOf(request: CreateRequest): TapSettings {
  const { tap_flags: flags } = request;
  const ifSet = <F extends keyof CreateRequest>(isSet: boolean, field: F): CreateRequest[F] | undefined =>
    isSet ? request[field] : undefined;
  return {
    id: ifSet(request.id !== NO_INDEX, "id"),
    mac: ifSet(!request.use_random_mac && !flags.TUN, "mac_address"),
    isTun: flags.TUN,
    rxQueues: ifSet(request.num_rx_queues > 1, "num_rx_queues"),
    // Most programs only send the default, which is far below what Linux's queue should hold.
    rxRingSize: ifSet(request.rx_ring_sz > 0 && request.rx_ring_sz !== USUAL_RING_SIZE, "rx_ring_sz"),
    offload: flags.GSO ? "gso" : flags.CSUM_OFFLOAD ? "csum-offload" : undefined,
    persist: flags.PERSIST,
    attach: flags.ATTACH,
    hostNamespace: ifSet(request.host_namespace_set, "host_namespace"),
    hostName: ifSet(request.host_if_name_set, "host_if_name"),
    hostMac: ifSet(request.host_mac_addr_set, "host_mac_addr"),
    hostMtu: ifSet(request.host_mtu_set && request.host_mtu_size > 0, "host_mtu_size"),
    hostBridge: ifSet(request.host_bridge_set, "host_bridge"),
    hostIp4: ifSet(request.host_ip4_prefix_set, "host_ip4_prefix"),
    hostIp6: ifSet(request.host_ip6_prefix_set, "host_ip6_prefix"),
    hostIp4Gateway: ifSet(request.host_ip4_gw_set, "host_ip4_gw"),
    hostIp6Gateway: ifSet(request.host_ip6_gw_set, "host_ip6_gw"),
  };
}

function detailsOf({
  id,
  owner,
  settings,
  host,
}: Tap): Partial<Values<typeof tapMessages.sw_interface_tap_v2_dump.reply>> {
  const { offload, persist, attach, isTun } = settings;
  return {
    sw_if_index: owner.index,
    id,
    tx_ring_sz: USUAL_RING_SIZE,
    rx_ring_sz: settings.rxRingSize ?? USUAL_RING_SIZE,
    host_mtu_size: settings.hostMtu,
    host_mac_addr: host.mac,
    host_ip4_prefix: settings.hostIp4,
    host_ip6_prefix: settings.hostIp6,
    tap_flags: {
      GSO: offload === "gso",
      CSUM_OFFLOAD: offload !== undefined,
      PERSIST: persist,
      ATTACH: attach,
      TUN: isTun,
    },
    dev_name: owner.name,
    host_if_name: host.name,
    host_namespace: settings.hostNamespace,
    host_bridge: settings.hostBridge,
  };
}

export function serveTapMessages(router: Router): void {
  const interfaces = router.get(Interfaces);
  const taps = router.get(Taps);
  const create = (request: CreateRequest): { sw_if_index: number } => {
    const settings = settingsOf(request);
    requireValidMtu(settings.hostMtu ?? 0);
    requireValidTag(request.tag);
    const { owner } = taps.create(settings);
    interfaces.setUserTag(owner, request.tag);
    return { sw_if_index: owner.index };
  };
  router.api.serve(tapMessages, {
    tap_create_v3: create,
    tap_create_v2: create,
    tap_delete_v2: ({ sw_if_index }) =>
      interfaces.delete(interfaces.require(sw_if_index, "tap interface", (each) => taps.of(each) !== undefined)),
    sw_interface_tap_v2_dump: ({ sw_if_index }) =>
      oneOrAll(interfaces, sw_if_index)
        .flatMap((each) => taps.of(each) ?? [])
        .map(detailsOf),
  });
}
