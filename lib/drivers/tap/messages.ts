import { ip4Address, ip4AddressWithPrefix, ip6Address, ip6AddressWithPrefix, macAddress } from "../../api/addresses.ts";
import { dump, request } from "../../api/declare.ts";
import { bool, fixedString, flags, NO_INDEX, string, u8, u16, u32 } from "../../api/scalars.ts";
import { withDefault } from "../../api/type.ts";
import { onInterface, onInterfaceOrAll } from "../../net/interface/messages.ts";

const tapFlags = flags("tap_flags", {
  prefix: "TAP_API_FLAG_",
  members: {
    GSO: 1,
    CSUM_OFFLOAD: 2,
    PERSIST: 4,
    ATTACH: 8,
    TUN: 16,
    GRO_COALESCE: 32,
    PACKED: 64,
    IN_ORDER: 128,
    CONSISTENT_QP: 256,
  },
  addedLater: 3,
});

/** VPP's size for both rings. */
export const USUAL_RING_SIZE = 256;

const identity = { id: withDefault(u32, NO_INDEX), use_random_mac: withDefault(bool, true), mac_address: macAddress };

const settings = {
  tx_ring_sz: withDefault(u16, USUAL_RING_SIZE),
  rx_ring_sz: withDefault(u16, USUAL_RING_SIZE),
  host_mtu_set: bool,
  host_mtu_size: u32,
  host_mac_addr_set: bool,
  host_mac_addr: macAddress,
  host_ip4_prefix_set: bool,
  host_ip4_prefix: ip4AddressWithPrefix,
  host_ip6_prefix_set: bool,
  host_ip6_prefix: ip6AddressWithPrefix,
  host_ip4_gw_set: bool,
  host_ip4_gw: ip4Address,
  host_ip6_gw_set: bool,
  host_ip6_gw: ip6Address,
  tap_flags: tapFlags,
  host_namespace_set: bool,
  host_namespace: fixedString(64),
  host_if_name_set: bool,
  host_if_name: fixedString(64),
  host_bridge_set: bool,
  host_bridge: fixedString(64),
  tag: string,
};

export const tapMessages = {
  tap_create_v3: request(
    "Create a TAP or TUN interface. What only tunes VPP's virtio rings has no effect, as in `create tap`.",
    { ...identity, num_rx_queues: withDefault(u16, 1), num_tx_queues: withDefault(u16, 1), ...settings },
    onInterface,
  ),
  tap_create_v2: request(
    "The older form of `tap_create_v3`.",
    { ...identity, num_rx_queues: withDefault(u8, 1), ...settings },
    onInterface,
  ),
  tap_delete_v2: request("Delete a TAP or TUN interface.", onInterface),
  sw_interface_tap_v2_dump: dump("List one TAP or TUN interface, or all.", onInterfaceOrAll, {
    sw_if_index: u32,
    id: u32,
    tx_ring_sz: u16,
    rx_ring_sz: u16,
    host_mtu_size: u32,
    host_mac_addr: macAddress,
    host_ip4_prefix: ip4AddressWithPrefix,
    host_ip6_prefix: ip6AddressWithPrefix,
    tap_flags: tapFlags,
    dev_name: fixedString(64),
    host_if_name: fixedString(64),
    host_namespace: fixedString(64),
    host_bridge: fixedString(64),
  }),
};
