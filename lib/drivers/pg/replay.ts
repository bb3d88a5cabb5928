/** Loading a capture file for replay. */
import { MAX_PACKET_BYTES } from "../../graph/buffer.ts";
import { UserError } from "../../text/errors.ts";
import { readFileWithin } from "../../text/files.ts";
import * as pcap from "../../wire/pcap.ts";
import { isPcapng, pcapngPackets } from "../../wire/pcapng.ts";
import type { ReplayPlan } from "./tables.ts";

const MAX_REPLAY_MIB = 256;
const MAX_REPLAY_BYTES = MAX_REPLAY_MIB * 2 ** 20;
const BARE_IP_LINKS = [pcap.LINK_RAW_IP, pcap.LINK_IP4, pcap.LINK_IP6];
const LINUX_COOKED_LINKS = [113, 276];

export interface Replay {
  readonly plan: ReplayPlan;
  readonly data: Uint8Array;
  readonly hasEthernet: boolean;
}

function packetsOf(file: Uint8Array): Iterable<pcap.CapturedPacket> {
  if (pcap.isPcap(file)) return pcap.pcapPackets(file);
  if (isPcapng(file)) return pcapngPackets(file);
  if (file[0] === 0x1f && file[1] === 0x8b) throw new UserError("the file is compressed", "unpack it with gunzip");
  throw new UserError("not a pcap or pcapng file", "editcap converts other capture formats");
}

function isEthernet({ linkType }: pcap.CapturedPacket, number: number): boolean {
  if (linkType === pcap.LINK_ETHERNET || BARE_IP_LINKS.includes(linkType)) return linkType === pcap.LINK_ETHERNET;
  const hint = LINUX_COOKED_LINKS.includes(linkType) ? "capture on one interface, not on `any'" : undefined;
  throw new UserError(`packet ${number} has link type ${linkType}, which is neither Ethernet nor IP`, hint);
}

/** The first of two readings checks and measures, so that no list of millions of packets is ever held. */
function survey(file: Uint8Array): Omit<Replay, "data"> & { byteCount: number } {
  const size = { min: Infinity, max: 0, isRandom: false };
  let packetCount = 0;
  let byteCount = 4;
  let hasEthernet: boolean | undefined;
  for (const packet of packetsOf(file)) {
    const number = ++packetCount;
    hasEthernet ??= isEthernet(packet, number);
    if (isEthernet(packet, number) !== hasEthernet) {
      throw new UserError(`packet ${number} mixes Ethernet frames with bare IP packets`, "replay one kind at a time");
    }
    if (packet.length > MAX_PACKET_BYTES) {
      throw new UserError(`packet ${number} has ${packet.length} bytes, and the limit is ${MAX_PACKET_BYTES}`);
    }
    size.min = Math.min(size.min, packet.length);
    size.max = Math.max(size.max, packet.length);
    byteCount += 4 + packet.length;
    if (byteCount > MAX_REPLAY_BYTES) throw new UserError(`the packets pass ${MAX_REPLAY_MIB} MiB at number ${number}`);
  }
  if (hasEthernet === undefined) throw new UserError("the file holds no packets");
  return { plan: { kind: "replay", size, packetCount }, hasEthernet, byteCount };
}

/** A packet that was captured only in part gets its length back, in zeros. */
export function parseReplay(file: Uint8Array): Replay {
  const { plan, hasEthernet, byteCount } = survey(file);
  const data = new Uint8Array(byteCount);
  const offsets = new Int32Array(data.buffer, 0, plan.packetCount + 1);
  offsets[0] = offsets.byteLength;
  let index = 0;
  for (const { bytes, length } of packetsOf(file)) {
    data.set(bytes, offsets[index]);
    offsets[index + 1] = offsets[index++] + length;
  }
  return { plan, data, hasEthernet };
}

export function loadReplay(path: string): Replay {
  const file = readFileWithin(path, MAX_REPLAY_BYTES);
  try {
    return parseReplay(file);
  } catch (error) {
    throw error instanceof UserError ? error.at(path) : error;
  }
}
