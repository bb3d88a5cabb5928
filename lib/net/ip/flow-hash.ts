import { endOf, meta } from "../../graph/buffer.ts";
import { view } from "../../system/arena.ts";
import { finish, mix } from "../../tables/hash.ts";
import { findUpperLayer, type IpLayout, UpperLayer } from "../../wire/ip.ts";
import { FLOW_LABEL_MASK } from "../../wire/ip6.ts";
import { TCP, UDP } from "../../wire/protocols.ts";
import { DESTINATION_PORT } from "../../wire/transport.ts";
import { flowBit } from "../fib/tables.ts";

const SOURCE = flowBit("src");
const DESTINATION = flowBit("dst");
const SOURCE_PORT_BIT = flowBit("sport");
const DESTINATION_PORT_BIT = flowBit("dport");
const PROTOCOL = flowBit("proto");
const REVERSE = flowBit("reverse");
const SYMMETRIC = flowBit("symmetric");
const FLOW_LABEL = flowBit("flowlabel");

const upper = new UpperLayer();

function mixAddress(seed: number, at: number, byteCount: number): number {
  let hash = seed;
  for (let offset = 0; offset < byteCount; offset += 4) hash = mix(hash, view.getInt32(at + offset));
  return hash;
}

/** The same for all packets of a flow. Fragments count no ports, so that those of one packet stay together. */
export function flowHash(ip: IpLayout, buffer: number, fields: number, seed: number): number {
  const start = meta.start[buffer];
  const end = endOf(buffer);
  const isWhole = findUpperLayer(view, start, end, upper) && !upper.isFragment;
  const protocol = isWhole ? upper.protocol : view.getUint8(start + ip.protocol);
  const hasPorts = isWhole && (protocol === TCP || protocol === UDP) && upper.start + 4 <= end;
  let from = fields & SOURCE ? mixAddress(seed, start + ip.source, ip.addressBytes) : seed;
  let to = fields & DESTINATION ? mixAddress(seed, start + ip.destination, ip.addressBytes) : seed;
  if (hasPorts && fields & SOURCE_PORT_BIT) from = mix(from, view.getUint16(upper.start));
  if (hasPorts && fields & DESTINATION_PORT_BIT) to = mix(to, view.getUint16(upper.start + DESTINATION_PORT));
  const isSwapped = fields & SYMMETRIC ? from > to : (fields & REVERSE) !== 0;
  let hash = mix(mix(seed, isSwapped ? to : from), isSwapped ? from : to);
  if (fields & PROTOCOL) hash = mix(hash, protocol);
  // Each direction has a label of its own.
  if (ip.family === 6 && (fields & (FLOW_LABEL | SYMMETRIC)) === FLOW_LABEL) {
    hash = mix(hash, view.getInt32(start) & FLOW_LABEL_MASK);
  }
  return finish(hash);
}
