/** ESP in packet traces. They name SAs, and never show a key. */
import type { TraceRecord } from "../../graph/node.ts";
import type { Services } from "../../graph/services.ts";
import { hex } from "../../text/format.ts";
import { viewOf } from "../../wire/bytes.ts";
import { HEADER_BYTES, SEQUENCE } from "../../wire/esp.ts";
import { SaDatabase, type SecurityAssociation } from "./sad.ts";

function algorithmsOf({ encryption, integrity }: SecurityAssociation): string {
  return `crypto ${encryption.name} integrity ${integrity.name}`;
}

export function traceEncryption({ meta, nextNode }: TraceRecord, services: Services): string[] {
  const sa = services.get(SaDatabase).withHandle(meta.sa);
  if (!sa) return ["esp: no SA"];
  const sequence = /-(lookup|rewrite)$/.test(nextNode) ? meta.argument0 >>> 0 : "none";
  const udp = sa.udp ? " udp-encap-enabled" : "";
  return [`esp: sa-index ${sa.index} spi ${sa.spi} (0x${hex(sa.spi, 8)}) seq ${sequence} ${algorithmsOf(sa)}${udp}`];
}

export function traceDecryption({ meta, data }: TraceRecord, services: Services): string[] {
  const sa = services.get(SaDatabase).withHandle(meta.sa);
  if (!sa) return ["esp: no SA"];
  const header = meta.argument0 - meta.start;
  const sequence =
    header > 0 && header + HEADER_BYTES <= data.length ? viewOf(data).getUint32(header + SEQUENCE) : "unknown";
  return [`esp: ${algorithmsOf(sa)} pkt-seq ${sequence} sa-index ${sa.index} spi ${sa.spi} (0x${hex(sa.spi, 8)})`];
}
