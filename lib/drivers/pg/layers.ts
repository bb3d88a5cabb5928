/** The grammar of each header in a stream's data. */
import type { Input } from "../../cli/input.ts";
import { integer, requireValue, type Value, word } from "../../cli/values.ts";
import type { Family } from "../../wire/address.ts";
import * as arp from "../../wire/arp.ts";
import * as ethernet from "../../wire/ethernet.ts";
import * as icmp from "../../wire/icmp.ts";
import { DEFAULT_TTL, IP } from "../../wire/ip.ts";
import * as ip4 from "../../wire/ip4.ts";
import * as ip6 from "../../wire/ip6.ts";
import { PROTOCOL_NAMES } from "../../wire/protocols.ts";
import * as transport from "../../wire/transport.ts";
import { addressOf, at, labelOf, mac, numberOf, port, readRange } from "./fields.ts";
import { Header } from "./header.ts";

export const etherType = labelOf("Ethernet type", 16, ethernet.TYPE_NAMES);
export const ipProtocol = labelOf("IP protocol", 8, PROTOCOL_NAMES);
export const arpOpcode = labelOf("ARP opcode", 16, { [arp.REQUEST]: "request", [arp.REPLY]: "reply" });

const MAX_VLAN_TAGS = 8;

export function readEthernet(input: Input, type: bigint): Header {
  const header = new Header("ethernet", ethernet.HEADER_BYTES);
  header.readPair(input, at(ethernet.SOURCE, 48), at(ethernet.DESTINATION, 48), mac);
  for (let tags = 0; tags < MAX_VLAN_TAGS && input.accept("vlan", "an 802.1Q tag"); tags++) {
    const control = header.byteCount;
    header.set(at(control - 2, 16), ethernet.TYPE_DOT1Q);
    header.read(input, at(control, 12, 4));
    while (header.readOption(input, { priority: at(control, 3), cfi: at(control, 1, 3) }));
    header.byteCount += ethernet.TAG_BYTES;
  }
  header.set(at(header.byteCount - 2, 16), type);
  return header;
}

export function readArp(input: Input, opcode: bigint): Header {
  const header = new Header("arp", arp.PACKET_BYTES);
  const ETHERNET_AND_IP4 = 0x0001_0800_06_04;
  header.set(at(0, 48), ETHERNET_AND_IP4);
  header.set(at(6, 16), opcode);
  const readParty = (offset: number): void => {
    header.read(input, at(offset, 48), mac);
    input.expect("/", "the IPv4 address follows");
    header.read(input, at(offset + 6, 32), addressOf(4));
  };
  readParty(8);
  input.expect("->", "the target follows");
  readParty(18);
  return header;
}

const VERSION = at(0, 4);
const IP4_OPTIONS = {
  version: VERSION,
  "header-length": at(0, 4, 4),
  tos: at(ip4.TOS, 8),
  length: at(ip4.TOTAL_LENGTH, 16),
  ttl: at(ip4.TTL, 8),
  checksum: at(ip4.CHECKSUM, 16),
};
const IP4_FLAGS = { CE: at(ip4.FRAGMENT, 1), DF: at(ip4.FRAGMENT, 1, 1), MF: at(ip4.FRAGMENT, 1, 2) };
const IP6_OPTIONS = {
  version: VERSION,
  "traffic-class": at(0, 8, 4),
  "flow-label": at(1, 20, 4),
  length: at(ip6.PAYLOAD_LENGTH, 16),
  "hop-limit": at(ip6.HOP_LIMIT, 8),
};

/** `fragment id N [offset BYTES]` */
function readFragment(input: Input, header: Header): boolean {
  if (!input.accept("fragment", "the fragment's id and offset")) return false;
  input.expect("id");
  header.read(input, at(ip4.ID, 16));
  if (!input.accept("offset", "in bytes")) return true;
  const { low, high, isRandom } = readRange(input, numberOf(16));
  header.set(at(ip4.FRAGMENT, 13, 3), { low: low / 8n, high: high / 8n, isRandom });
  return true;
}

export function readIp(input: Input, family: Family, protocol: bigint): Header {
  const ip = IP[family];
  const header = new Header(family === 4 ? "ip4" : "ip6", ip.headerBytes);
  header.set(VERSION, family);
  header.set(at(ip.ttl, 8), DEFAULT_TTL);
  header.set(at(ip.protocol, 8), protocol);
  const width = ip.addressBytes * 8;
  header.readPair(input, at(ip.source, width), at(ip.destination, width), addressOf(family));
  if (family === 6) {
    while (header.readOption(input, IP6_OPTIONS));
  } else {
    header.set(IP4_OPTIONS["header-length"], ip4.HEADER_BYTES / 4);
    while (header.readOption(input, IP4_OPTIONS) || header.readFlag(input, IP4_FLAGS) || readFragment(input, header));
  }
  return header;
}

function readPorts(input: Input, header: Header): Header {
  header.readPair(input, at(transport.SOURCE_PORT, 16), at(transport.DESTINATION_PORT, 16), port);
  return header;
}

export function readUdp(input: Input): Header {
  const header = readPorts(input, new Header("udp", transport.UDP_HEADER_BYTES));
  while (header.readOption(input, { length: at(transport.UDP_LENGTH, 16), checksum: at(transport.UDP_CHECKSUM, 16) }));
  return header;
}

const TCP_FIELDS = {
  seqnum: at(transport.TCP_SEQUENCE, 32),
  acknum: at(transport.TCP_ACKNOWLEDGEMENT, 32),
  window: at(transport.TCP_WINDOW, 16),
  checksum: at(transport.TCP_CHECKSUM, 16),
};
const TCP_FLAGS = Object.fromEntries(
  Object.entries(transport.TcpFlag).map(([name, bit]) => [name, at(transport.TCP_FLAGS, 1, 7 - Math.log2(bit))]),
);
const DEFAULT_WINDOW = 4096;
const MAX_TCP_HEADER_BYTES = 60;
/** Each option's kind, and the bytes of each of its values. */
const TCP_OPTIONS = {
  mss: { kind: 2, values: [2] },
  winscale: { kind: 3, values: [1] },
  sackperm: { kind: 4, values: [] },
  sack: { kind: 5, values: [4, 4] },
  timestamp: { kind: 8, values: [4, 4] },
};

/** `opt NAME VALUE...` */
function readTcpOption(input: Input, header: Header): boolean {
  if (!input.accept("opt", "a TCP option")) return false;
  const [name, option] = Object.entries(TCP_OPTIONS).find(([each]) => input.accept(each, "a TCP option")) ?? [];
  if (!option) throw input.expected(`a TCP option: ${Object.keys(TCP_OPTIONS).join(", ")}`);
  const isList = name === "sack" && input.accept("nvalues", "the number of blocks");
  const values = Array(isList ? requireValue(integer(1, 4), input) : 1).fill(option.values);
  const start = header.byteCount;
  header.byteCount += 2;
  for (const byteCount of values.flat()) {
    header.read(input, at(header.byteCount, byteCount * 8));
    header.byteCount += byteCount;
  }
  header.set(at(start, 16), (option.kind << 8) | (header.byteCount - start));
  if (header.byteCount > MAX_TCP_HEADER_BYTES) throw input.error("the TCP options take more than 40 bytes");
  return true;
}

export function readTcp(input: Input): Header {
  const header = readPorts(input, new Header("tcp", transport.TCP_HEADER_BYTES));
  header.set(TCP_FIELDS.window, DEFAULT_WINDOW);
  while (header.readOption(input, TCP_FIELDS) || header.readFlag(input, TCP_FLAGS) || readTcpOption(input, header));
  const words = Math.ceil(header.byteCount / 4);
  header.byteCount = words * 4;
  header.set(at(transport.TCP_DATA_OFFSET, 4), words);
  return header;
}

function icmpType(family: Family): Value<number> {
  const types = new Map<string, number>(Object.entries(IP[family].icmpTypes));
  const help = "an ICMP type, such as echo_request";
  const named = word({ label: "<type>", help, parse: (name) => types.get(name), suggest: () => types.keys() });
  return { ...named, parse: (input) => named.parse(input) ?? integer(0, 255).parse(input) };
}

/** As in VPP, the header ends after its checksum: an echo's identifier and sequence number begin the payload. */
export function readIcmp(input: Input, family: Family): Header {
  const header = new Header("icmp", icmp.DATA);
  header.set(at(icmp.TYPE, 8), requireValue(icmpType(family), input));
  while (header.readOption(input, { code: at(icmp.CODE, 8), checksum: at(icmp.CHECKSUM, 16) }));
  return header;
}
