import { macAddress } from "../../api/addresses.ts";
import { dump, request } from "../../api/declare.ts";
import { bool, enumeration, fixedString, flags, u16, u32 } from "../../api/scalars.ts";
import { withDefault } from "../../api/type.ts";
import { onInterface } from "../../net/interface/messages.ts";

const mode = enumeration("af_packet_mode", { prefix: "AF_PACKET_API_MODE_", members: { ETHERNET: 1, IP: 2 } });

const packetFlags = flags("af_packet_flags", {
  prefix: "AF_PACKET_API_FLAG_",
  members: { QDISC_BYPASS: 1, CKSUM_GSO: 2, VERSION_2: 8 },
  addedLater: 1,
});

const hostName = { host_if_name: fixedString(64) };
const device = { hw_addr: macAddress, use_random_hw_addr: bool, ...hostName };
const rings = { rx_frame_size: u32, tx_frame_size: u32, rx_frames_per_block: u32, tx_frames_per_block: u32 };
const queueCount = withDefault(u16, 1);

export const afPacketMessages = {
  af_packet_create_v3: request(
    "Attach a Linux network device. The sizes of the rings have no effect: ours take any packet.",
    { mode, ...device, ...rings, flags: packetFlags, num_rx_queues: queueCount, num_tx_queues: queueCount },
    onInterface,
  ),
  af_packet_create_v2: request(
    "An older form of `af_packet_create_v3`, with no offloads. As in VPP, `flags` has no effect.",
    { ...device, ...rings, flags: u32, num_rx_queues: queueCount },
    onInterface,
  ),
  af_packet_create: request("The oldest form of `af_packet_create_v3`, with no offloads.", device, onInterface),
  af_packet_delete: request("Delete a host interface. The Linux device stays.", hostName),
  af_packet_dump: dump("List the host interfaces.", {}, { ...onInterface, ...hostName }),
};
