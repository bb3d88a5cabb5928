/** Explicit congestion notification at the end of a tunnel, RFC 6040. Positions are those of IP headers in the arena. */
import { bytes, view } from "../../system/arena.ts";
import { adjustChecksum } from "../../wire/checksum.ts";
import { versionOf } from "../../wire/ip.ts";
import * as ip4 from "../../wire/ip4.ts";

export const ECN_MASK = 3;
const NOT_ECT = 0;
const ECT_1 = 1;
const ECT_0 = 2;
const CE = 3;

/** The DSCP and the ECN field. */
export function trafficClassOf(packet: number): number {
  return versionOf(view, packet) === 4 ? bytes[packet + ip4.TOS] : (view.getUint16(packet) >> 4) & 0xff;
}

function setEcn(packet: number, ecn: number): void {
  const old = view.getUint16(packet);
  const shift = versionOf(view, packet) === 4 ? 0 : 4;
  const word = (old & ~(ECN_MASK << shift)) | (ecn << shift);
  view.setUint16(packet, word);
  // An update, so that a checksum that was wrong stays wrong.
  if (shift === 0)
    view.setUint16(packet + ip4.CHECKSUM, adjustChecksum(view.getUint16(packet + ip4.CHECKSUM), old, word));
}

/** Passes the outer header's mark on. Returns false if it says congestion, and the inner packet cannot carry that. */
export function inheritEcn(inner: number, outer: number): boolean {
  const outerEcn = trafficClassOf(outer) & ECN_MASK;
  if (outerEcn === NOT_ECT || outerEcn === ECT_0) return true;
  const innerEcn = trafficClassOf(inner) & ECN_MASK;
  if (innerEcn === NOT_ECT) return outerEcn !== CE;
  if (innerEcn === ECT_0 || (innerEcn === ECT_1 && outerEcn === CE)) setEcn(inner, outerEcn);
  return true;
}
