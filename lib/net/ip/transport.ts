/** TCP and UDP packets for control nodes. The generator can put anything into those, so nothing is taken on trust. */
import { endOf, meta, PARTIAL_CHECKSUM } from "../../graph/buffer.ts";
import { bytes, sumBytes, view } from "../../system/arena.ts";
import { type IpAddress, readAddress } from "../../wire/address.ts";
import { isValidSum } from "../../wire/checksum.ts";
import { buildTcpPacket, findUpperLayer, IP, pseudoHeaderSum, UpperLayer, versionOf } from "../../wire/ip.ts";
import { TCP, UDP } from "../../wire/protocols.ts";
import * as transport from "../../wire/transport.ts";

export interface Received {
  readonly source: IpAddress;
  readonly destination: IpAddress;
  readonly sourcePort: number;
  readonly destinationPort: number;
  /** Copies, which outlive the buffer. */
  readonly header: Buffer;
  readonly data: Buffer;
}

/** Returns undefined unless the packet is of the protocol, whole, and has a right checksum. */
export function readTransport(buffer: number, protocol: typeof TCP | typeof UDP): Received | undefined {
  const [at, end, upper] = [meta.start[buffer], endOf(buffer), new UpperLayer()];
  if (!findUpperLayer(view, at, end, upper) || upper.protocol !== protocol || upper.isFragment) return undefined;
  const ip = IP[versionOf(view, at) === 4 ? 4 : 6];
  const { start } = upper;
  const shortest = protocol === TCP ? transport.TCP_HEADER_BYTES : transport.UDP_HEADER_BYTES;
  const headerBytes = protocol === TCP ? transport.tcpHeaderBytes(view, start) : shortest;
  const length = protocol === TCP ? end - start : view.getUint16(start + transport.UDP_LENGTH);
  if (headerBytes < shortest || length < headerBytes || start + length > end) return undefined;
  const isOmitted = protocol === UDP && ip.family === 4 && view.getUint16(start + transport.UDP_CHECKSUM) === 0;
  const hasChecksum = !isOmitted && !(meta.flags[buffer] & PARTIAL_CHECKSUM);
  if (hasChecksum && !isValidSum(pseudoHeaderSum(view, at, protocol, length) + sumBytes(start, length)))
    return undefined;
  const copy = Buffer.from(bytes.subarray(start, start + length));
  return {
    source: readAddress(view, at + ip.source, ip.family),
    destination: readAddress(view, at + ip.destination, ip.family),
    sourcePort: copy.readUInt16BE(transport.SOURCE_PORT),
    destinationPort: copy.readUInt16BE(transport.DESTINATION_PORT),
    header: copy.subarray(0, headerBytes),
    data: copy.subarray(headerBytes),
  };
}

/** The ends of a packet that answers this one. */
export function reversed({
  source,
  destination,
  sourcePort,
  destinationPort,
}: Received): Omit<Received, "header" | "data"> {
  return { source: destination, destination: source, sourcePort: destinationPort, destinationPort: sourcePort };
}

/** What refuses a TCP segment that belongs to no connection (RFC 9293 section 3.10.7.1). */
export function resetFor(segment: Received): Uint8Array {
  const { SYN, FIN, ACK, RST } = transport.TcpFlag;
  const { header, data } = segment;
  const flags = header[transport.TCP_FLAGS];
  const length = data.length + Number((flags & SYN) !== 0) + Number((flags & FIN) !== 0);
  const numbers =
    flags & ACK
      ? { sequence: header.readUInt32BE(transport.TCP_ACKNOWLEDGEMENT), acknowledgement: 0, flags: RST }
      : { sequence: 0, acknowledgement: header.readUInt32BE(transport.TCP_SEQUENCE) + length, flags: RST | ACK };
  return buildTcpPacket({ ...reversed(segment), ...numbers });
}
