/** IP protocol numbers. */
export const HOP_BY_HOP = 0;
export const ICMP4 = 1;
export const IP4_IN_IP = 4;
export const TCP = 6;
export const UDP = 17;
export const IP6_IN_IP = 41;
export const ROUTING = 43;
export const FRAGMENT = 44;
export const GRE = 47;
export const ESP = 50;
export const ICMP6 = 58;
export const NO_NEXT_HEADER = 59;
export const DESTINATION_OPTIONS = 60;

/** As VPP spells them in traces and streams. */
export const PROTOCOL_NAMES: Readonly<Record<number, string>> = {
  [HOP_BY_HOP]: "IP6_HOP_BY_HOP_OPTIONS",
  [ICMP4]: "ICMP",
  2: "IGMP",
  [IP4_IN_IP]: "IP_IN_IP",
  [TCP]: "TCP",
  [UDP]: "UDP",
  [IP6_IN_IP]: "IPV6",
  [ROUTING]: "IPV6_ROUTE",
  [FRAGMENT]: "IPV6_FRAGMENTATION",
  [GRE]: "GRE",
  [ESP]: "IPSEC_ESP",
  51: "IPSEC_AH",
  [ICMP6]: "ICMP6",
  [NO_NEXT_HEADER]: "IP6_NONXT",
  [DESTINATION_OPTIONS]: "IP6_DESTINATION_OPTIONS",
  89: "OSPF",
  112: "VRRP",
  132: "SCTP",
};
