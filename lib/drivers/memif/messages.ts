import { macAddress } from "../../api/addresses.ts";
import { dump, request } from "../../api/declare.ts";
import { bool, enumeration, fixedString, NO_INDEX, string, u8, u16, u32 } from "../../api/scalars.ts";
import { withDefault } from "../../api/type.ts";
import { onInterface, statusFlags } from "../../net/interface/messages.ts";

const role = enumeration("memif_role", { prefix: "MEMIF_ROLE_API_", members: { MASTER: 0, SLAVE: 1 } });
const mode = enumeration("memif_mode", { prefix: "MEMIF_MODE_API_", members: { ETHERNET: 0, IP: 1, PUNT_INJECT: 2 } });

const sizes = { socket_id: u32, ring_size: u32, buffer_size: u16 };
const settings = { role, mode, rx_queues: u8, tx_queues: u8, id: u32, ...sizes, no_zero_copy: bool };
const identity = { hw_addr: macAddress, secret: fixedString(24) };
const socketFile = { socket_id: u32, socket_filename: fixedString(108) };

export const memifMessages = {
  memif_socket_filename_add_del_v2: request(
    "Name a control socket for memif interfaces, or forget one. Without an id, a new socket gets a free one.",
    { is_add: bool, socket_id: withDefault(u32, NO_INDEX), socket_filename: string },
    { socket_id: u32 },
  ),
  memif_socket_filename_add_del: request("The older form of `memif_socket_filename_add_del_v2`.", {
    is_add: bool,
    ...socketFile,
  }),
  memif_socket_filename_dump: dump("List the control sockets of memif.", {}, socketFile),
  memif_create_v2: request(
    "Create a memif interface. Zero stands for a default. Packets are always copied, and never by DMA.",
    { ...settings, use_dma: bool, ...identity },
    onInterface,
  ),
  memif_create: request("The older form of `memif_create_v2`.", { ...settings, ...identity }, onInterface),
  memif_delete: request("Delete a memif interface.", onInterface),
  memif_dump: dump(
    "List the memif interfaces. The sizes are those in use, and zero without a peer.",
    {},
    {
      ...onInterface,
      hw_addr: macAddress,
      id: u32,
      role,
      mode,
      zero_copy: bool,
      ...sizes,
      flags: statusFlags,
      if_name: fixedString(64),
    },
  ),
};
