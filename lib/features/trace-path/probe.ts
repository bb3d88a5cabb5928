/** The packet that `trace path` asks about. */
import type { Interface } from "../../net/interface/interface.ts";
import { addressBytes, type IpAddress } from "../../wire/address.ts";
import { be16, concat, viewOf } from "../../wire/bytes.ts";
import { nonZeroChecksumOf, sumWords } from "../../wire/checksum.ts";
import { buildHeader } from "../../wire/ethernet.ts";
import { buildIcmpPacket, DEFAULT_TTL, IP, pseudoHeaderSum, setPacketLength, startHeader } from "../../wire/ip.ts";
import { TCP, UDP } from "../../wire/protocols.ts";
import * as transport from "../../wire/transport.ts";

export interface Probe {
  readonly interface: Interface;
  readonly source: IpAddress;
  readonly destination: IpAddress;
  readonly protocol: "udp" | "tcp" | "icmp";
  /** The destination port, or an echo request's identifier. */
  readonly port: number;
}

/** The first dynamic port, and a locally administered address. */
const SOURCE_PORT = 49152;
const SOURCE_MAC = 0x02_00_00_00_fe_ed;

/** An empty datagram, or a SYN. */
function transportPacket({ source, destination, protocol, port }: Probe): Uint8Array {
  const ip = IP[source.family];
  const isTcp = protocol === "tcp";
  const length = isTcp ? transport.TCP_HEADER_BYTES : transport.UDP_HEADER_BYTES;
  const addresses = concat(addressBytes(source), addressBytes(destination));
  const packet = concat(
    new Uint8Array(ip.source),
    addresses,
    be16(SOURCE_PORT),
    be16(port),
    new Uint8Array(length - 4),
  );
  const view = viewOf(packet);
  const at = ip.headerBytes;
  startHeader(view, 0, ip, isTcp ? TCP : UDP, DEFAULT_TTL);
  setPacketLength(view, 0, packet.length);
  if (isTcp) packet.set([(length / 4) << 4, transport.TcpFlag.SYN, ...be16(0xffff)], at + transport.TCP_DATA_OFFSET);
  else view.setUint16(at + transport.UDP_LENGTH, length);
  const sum = pseudoHeaderSum(view, 0, packet[ip.protocol], length) + sumWords(view, at, length);
  view.setUint16(at + (isTcp ? transport.TCP_CHECKSUM : transport.UDP_CHECKSUM), nonZeroChecksumOf(sum));
  return packet;
}

function echoRequest({ source, destination, port }: Probe): Uint8Array {
  const type = IP[source.family].icmpTypes.echo_request;
  return buildIcmpPacket({ source, destination, type, ttl: DEFAULT_TTL, body: concat(be16(port), be16(1)) });
}

/** As the interface's device would receive it: addressed to the router, and with a sub-interface's tags. */
export function probeBytes(probe: Probe): Uint8Array {
  const packet = probe.protocol === "icmp" ? echoRequest(probe) : transportPacket(probe);
  const { hardware, tags } = probe.interface;
  if (hardware.mac === undefined) return packet;
  return concat(buildHeader(hardware.mac, SOURCE_MAC, tags, IP[probe.source.family].etherType), packet);
}
