/** The generator's part of the running configuration. Whether a stream is enabled is not part of it. */
import { resolve } from "node:path";
import { asWord } from "../../cli/input.ts";
import { FRAME_SIZE } from "../../graph/limits.ts";
import { scriptLine } from "../../runtime/running-config.ts";
import { formatMac } from "../../wire/mac.ts";
import type { PgDevice } from "./devices.ts";
import { ENDLESS, type Stream } from "./streams.ts";
import { formatSize } from "./tables.ts";

/** The address is always there, since it would be another random one. */
function deviceLine({ interface: { name, hardware }, mode, hasChecksums, gsoBytes }: PgDevice): string {
  return scriptLine(`create packet-generator interface ${name}`, {
    "hw-addr": hardware.mac !== undefined && formatMac(hardware.mac),
    mode: mode !== "ethernet" && mode,
    "csum-offload-enabled": hasChecksums && gsoBytes === 0,
    "gso-enabled": gsoBytes > 0,
    "gso-size": gsoBytes || undefined,
  });
}

export function deviceLines(devices: readonly PgDevice[]): string[] {
  return devices.toSorted((a, b) => a.id - b.id).map(deviceLine);
}

export function contentText({ definition: { content } }: Stream): string {
  return typeof content === "string" ? `pcap ${asWord(resolve(content))}` : `data { ${content.text} }`;
}

function streamLine(stream: Stream): string {
  const { limit, rate, maxFrame, packets } = stream.plan;
  const { size, node, source, rx, tx, worker, offloads } = stream.definition;
  const isEndless = limit === ENDLESS || (limit === 0 && packets.kind === "replay");
  const settings = scriptLine("packet-generator new {", {
    name: stream.name,
    limit: isEndless ? -1 : limit || undefined,
    rate: rate || undefined,
    size: size && formatSize(size),
    node: node?.name,
    source: source !== undefined && `pg${source}`,
    interface: rx?.name,
    "tx-interface": tx?.name,
    worker: worker || undefined,
    maxframe: maxFrame < FRAME_SIZE && maxFrame,
    "buffer-flags": offloads && "offload",
    "gso-size": offloads?.gsoBytes || undefined,
  });
  return `${settings} ${contentText(stream)} }`;
}

export function streamLines(streams: readonly Stream[]): string[] {
  return streams.toSorted((a, b) => (a.name < b.name ? -1 : 1)).map(streamLine);
}
