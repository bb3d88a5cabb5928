import { request } from "../../api/declare.ts";
import { bool, enumeration, flags, string, u8, u32 } from "../../api/scalars.ts";
import { withDefault } from "../../api/type.ts";
import { interfaceIndex, onInterface } from "../../net/interface/messages.ts";

const mode = enumeration("pg_interface_mode", {
  base: u8,
  prefix: "PG_API_MODE_",
  members: { ETHERNET: 0, IP4: 1, IP6: 2 },
});

const pgFlags = flags("pg_interface_flags", {
  prefix: "PG_API_FLAG_",
  members: { NONE: 0, CSUM_OFFLOAD: 1, GSO: 2, GRO_COALESCE: 4 },
});

/** The number in the interface's name. */
const numbered = { interface_id: interfaceIndex };
const isEnabled = { is_enabled: withDefault(bool, true) };

export const pgMessages = {
  pg_create_interface_v3: request(
    "Create the generator interface pgN, or find it if it exists.",
    { ...numbered, pg_flags: pgFlags, gso_size: u32, mode },
    onInterface,
  ),
  pg_create_interface_v2: request(
    "The older form of `pg_create_interface_v3`.",
    { ...numbered, gso_enabled: bool, gso_size: u32, mode },
    onInterface,
  ),
  pg_delete_interface: request("Delete a generator interface.", onInterface),
  pg_capture: request("Start or stop writing what pgN transmits to a new pcap file. A count of 0 means no end.", {
    ...numbered,
    ...isEnabled,
    count: u32,
    pcap_file_name: string,
  }),
  pg_enable_disable: request("Start or stop one stream, or with no name all.", { ...isEnabled, stream_name: string }),
};
