/** What the nodes that answer a packet with ICMP have in common. */
import { LOCAL_ORIGIN, meta, TRACED } from "../../graph/buffer.ts";
import { sumBytes, view } from "../../system/arena.ts";
import { checksumOf } from "../../wire/checksum.ts";
import { CHECKSUM } from "../../wire/icmp.ts";
import { type IpLayout, pseudoHeaderSum, setPacketLength } from "../../wire/ip.ts";

/** Writes the address that a column of `ipTables` holds for an interface. */
export function writeAddress(ip: IpLayout, addresses: Int32Array, link: number, at: number): void {
  const wordCount = ip.addressBytes >> 2;
  for (let word = 0; word < wordCount; word++) view.setInt32(at + 4 * word, addresses[link * wordCount + word]);
}

/** Fills in the lengths and checksums of an ICMP packet with a plain header, and marks it as the router's own. */
export function finishReply(ip: IpLayout, buffer: number): void {
  const start = meta.start[buffer];
  const message = start + ip.headerBytes;
  const length = meta.length[buffer] - ip.headerBytes;
  setPacketLength(view, start, meta.length[buffer]);
  view.setUint16(message + CHECKSUM, 0);
  const sum = pseudoHeaderSum(view, start, ip.icmpProtocol, length) + sumBytes(message, length);
  view.setUint16(message + CHECKSUM, checksumOf(sum));
  meta.flags[buffer] = (meta.flags[buffer] & TRACED) | LOCAL_ORIGIN;
}
