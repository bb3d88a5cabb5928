/** Multicast listener discovery: the reports of version 2 (RFC 3810) and of version 1 (RFC 2710). */
import { addressBytes, type IpAddress } from "./address.ts";
import { be16, concat, viewOf } from "./bytes.ts";
import { Icmp6Type } from "./icmp.ts";
import { buildIcmpPacket, setPacketLength } from "./ip.ts";
import { HEADER_BYTES, NEXT_HEADER, OPTION_ROUTER_ALERT } from "./ip6.ts";
import { ALL_MLD_ROUTERS } from "./neighbor-discovery.ts";
import { HOP_BY_HOP, ICMP6 } from "./protocols.ts";

export const QUERY_MAX_DELAY = 4;
export const QUERY_GROUP = 8;
export const V1_QUERY_BYTES = 24;
export const V2_QUERY_BYTES = 28;
/** As many as fit in the smallest MTU. */
export const MAX_RECORDS = 60;

export const RecordType = { listening: 2, left: 3, joined: 4 } as const;

export interface GroupRecord {
  readonly type: number;
  readonly group: IpAddress;
}

function build(source: IpAddress, destination: IpAddress, type: number, body: Uint8Array): Uint8Array {
  const plain = buildIcmpPacket({ source, destination, ttl: 1, type, body });
  const routerAlert = [ICMP6, 0, OPTION_ROUTER_ALERT, 2, 0, 0, 1, 0];
  const packet = concat(plain.subarray(0, HEADER_BYTES), routerAlert, plain.subarray(HEADER_BYTES));
  packet[NEXT_HEADER] = HOP_BY_HOP;
  setPacketLength(viewOf(packet), 0, packet.length);
  return packet;
}

export function buildReport(source: IpAddress, records: readonly GroupRecord[]): Uint8Array {
  const parts = records.map(({ type, group }) => concat([type, 0, 0, 0], addressBytes(group)));
  const body = concat(be16(0), be16(records.length), ...parts);
  return build(source, ALL_MLD_ROUTERS, Icmp6Type.multicast_listener_report_v2, body);
}

/** It goes to the group itself. */
export function buildV1Report(source: IpAddress, group: IpAddress): Uint8Array {
  return build(source, group, Icmp6Type.multicast_listener_report, concat(new Uint8Array(4), addressBytes(group)));
}
