import { address } from "../../api/addresses.ts";
import { struct } from "../../api/composites.ts";
import { enumeration, type FlagSet, flags, u8, u32 } from "../../api/scalars.ts";
import { interfaceIndex } from "../interface/messages.ts";
import { DSCPS, TUNNEL_OPTION_NAMES, type TunnelOption } from "./tunnel.ts";

export const dscp = enumeration("ip_dscp", { base: u8, prefix: "IP_API_DSCP_", members: DSCPS });

export const tunnelMode = enumeration("tunnel_mode", {
  base: u8,
  prefix: "TUNNEL_API_MODE_",
  members: { P2P: 0, MP: 1 },
});

export const tunnelOptions = flags("tunnel_encap_decap_flags", {
  base: u8,
  prefix: "TUNNEL_API_ENCAP_DECAP_FLAG_",
  members: {
    NONE: 0,
    ENCAP_COPY_DF: 1,
    ENCAP_SET_DF: 2,
    ENCAP_COPY_DSCP: 4,
    ENCAP_COPY_ECN: 8,
    DECAP_COPY_ECN: 16,
    ENCAP_INNER_HASH: 32,
    ENCAP_COPY_HOP_LIMIT: 64,
    ENCAP_COPY_FLOW_LABEL: 128,
  },
  addedLater: 3,
});

export const tunnel = struct("tunnel", {
  instance: u32,
  src: address,
  dst: address,
  sw_if_index: interfaceIndex,
  table_id: u32,
  encap_decap_flags: tunnelOptions,
  mode: tunnelMode,
  flags: flags("tunnel_flags", { base: u8, kind: "enumflags", prefix: "TUNNEL_API_FLAG_", members: { TRACK_MTU: 1 } }),
  dscp,
  hop_limit: u8,
});

function memberOf(option: TunnelOption): string {
  return option.toUpperCase().replaceAll("-", "_");
}

export function optionsFromApi(set: FlagSet<string>): TunnelOption[] {
  return TUNNEL_OPTION_NAMES.filter((option) => set[memberOf(option)]);
}

export function optionsToApi(options: readonly TunnelOption[]): FlagSet<string> {
  return Object.fromEntries(options.map((option) => [memberOf(option), true]));
}
