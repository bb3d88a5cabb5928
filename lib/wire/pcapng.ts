/** Reading the pcapng file format, draft-ietf-opsawg-pcapng. */
import { UserError } from "../text/errors.ts";
import { viewOf } from "./bytes.ts";
import type { CapturedPacket } from "./pcap.ts";

const SECTION_HEADER = 0x0a0d0d0a;
const INTERFACE_DESCRIPTION = 1;
const OBSOLETE_PACKET = 2;
const SIMPLE_PACKET = 3;
const ENHANCED_PACKET = 6;
const BYTE_ORDER_MAGIC = 0x1a2b3c4d;

/** A block's type and length, and its length again at the end. */
const FRAMING_BYTES = 12;
/** The fields that come before a block's packet or options. */
const FIXED_BYTES: Readonly<Record<number, number>> = {
  [SECTION_HEADER]: 16,
  [INTERFACE_DESCRIPTION]: 8,
  [OBSOLETE_PACKET]: 20,
  [SIMPLE_PACKET]: 4,
  [ENHANCED_PACKET]: 20,
};

interface Block {
  readonly type: number;
  readonly body: Uint8Array;
  readonly littleEndian: boolean;
  fault(what: string): UserError;
}

interface Link {
  readonly linkType: number;
  readonly snapBytes: number;
}

export function isPcapng(file: Uint8Array): boolean {
  return file.length >= 4 && viewOf(file).getUint32(0) === SECTION_HEADER;
}

function* blocksOf(file: Uint8Array): Generator<Block> {
  const view = viewOf(file);
  let littleEndian = true;
  for (let next = 0; next < file.length; ) {
    const at = next;
    const fault = (what: string): UserError => new UserError(`the block at byte ${at} ${what}`);
    if (at + FRAMING_BYTES > file.length) throw fault("is cut short");
    const type = view.getUint32(at, littleEndian);
    if (type === SECTION_HEADER) {
      littleEndian = view.getUint32(at + 8, true) === BYTE_ORDER_MAGIC;
      if (view.getUint32(at + 8, littleEndian) !== BYTE_ORDER_MAGIC) throw fault("has no byte-order mark");
    }
    const length = view.getUint32(at + 4, littleEndian);
    next = at + length;
    if (length % 4 !== 0 || length < FRAMING_BYTES + (FIXED_BYTES[type] ?? 0)) throw fault("has an impossible length");
    if (next > file.length) throw fault("is cut short");
    if (view.getUint32(next - 4, littleEndian) !== length) throw fault("ends with another length than it begins with");
    yield { type, body: file.subarray(at + 8, next - 4), littleEndian, fault };
  }
}

function packetOf({ type, body, littleEndian, fault }: Block, links: readonly Link[]): CapturedPacket {
  const view = viewOf(body);
  const isSimple = type === SIMPLE_PACKET;
  const id = type === ENHANCED_PACKET ? view.getUint32(0, littleEndian) : view.getUint16(0, littleEndian);
  const link = links[isSimple ? 0 : id];
  if (!link) throw fault("names an interface that the file has not described");
  const length = view.getUint32(isSimple ? 0 : 16, littleEndian);
  const captured = isSimple ? Math.min(length, link.snapBytes || length) : view.getUint32(12, littleEndian);
  const start = FIXED_BYTES[type];
  if (start + captured > body.length) throw fault("is shorter than its packet");
  return { linkType: link.linkType, bytes: body.subarray(start, start + captured), length: Math.max(length, captured) };
}

/** Reads every section, in either byte order, and skips the blocks that hold no packets. */
export function* pcapngPackets(file: Uint8Array): Generator<CapturedPacket> {
  let links: Link[] = [];
  for (const block of blocksOf(file)) {
    const { type, body, littleEndian } = block;
    if (type === SECTION_HEADER) {
      links = [];
    } else if (type === INTERFACE_DESCRIPTION) {
      const view = viewOf(body);
      links.push({ linkType: view.getUint16(0, littleEndian), snapBytes: view.getUint32(4, littleEndian) });
    } else if (type in FIXED_BYTES) {
      yield packetOf(block, links);
    }
  }
}
