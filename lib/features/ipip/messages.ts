import { address } from "../../api/addresses.ts";
import { struct } from "../../api/composites.ts";
import { dump, request } from "../../api/declare.ts";
import { u32 } from "../../api/scalars.ts";
import { interfaceIndex, onInterface } from "../../net/interface/messages.ts";
import { dscp, tunnelMode, tunnelOptions } from "../../net/tunnel/messages.ts";

const tunnel = struct("ipip_tunnel", {
  instance: u32,
  src: address,
  dst: address,
  sw_if_index: interfaceIndex,
  table_id: u32,
  flags: tunnelOptions,
  mode: tunnelMode,
  dscp,
});

export const ipipMessages = {
  ipip_add_tunnel: request("Create an IP-in-IP tunnel. An instance of ~0 means any.", { tunnel }, onInterface),
  ipip_del_tunnel: request("Delete an IP-in-IP tunnel.", onInterface),
  ipip_tunnel_dump: dump("List one IP-in-IP tunnel, or with ~0 all.", onInterface, { tunnel }),
};
