/** The classic pcap file format. */
import { UserError } from "../text/errors.ts";
import { viewOf } from "./bytes.ts";

export const LINK_ETHERNET = 1;
export const LINK_RAW_IP = 101;
export const LINK_IP4 = 228;
export const LINK_IP6 = 229;
export const LINK_VPP_DISPATCH = 280;
export const RECORD_HEADER_BYTES = 16;

const FILE_HEADER_BYTES = 24;
const MAGIC_MICROSECONDS = 0xa1b2c3d4;
const MAGIC_NANOSECONDS = 0xa1b23c4d;
const SNAP_LENGTH = 262144;

export interface CapturedPacket {
  readonly linkType: number;
  /** What was captured, as a view of the file. */
  readonly bytes: Uint8Array;
  /** The length on the wire, which may be more. */
  readonly length: number;
}

export function fileHeader(linkType: number): Uint8Array {
  const VERSION_2_4 = 0x0004_0002;
  return new Uint8Array(Uint32Array.of(MAGIC_MICROSECONDS, VERSION_2_4, 0, 0, SNAP_LENGTH, linkType).buffer);
}

export function writeRecordHeader(
  view: DataView,
  at: number,
  unixSeconds: number,
  capturedBytes: number,
  length: number,
): void {
  const whole = Math.floor(unixSeconds);
  view.setUint32(at, whole, true);
  view.setUint32(at + 4, (unixSeconds - whole) * 1e6, true);
  view.setUint32(at + 8, capturedBytes, true);
  view.setUint32(at + 12, length, true);
}

function hasMagic(file: Uint8Array, littleEndian: boolean): boolean {
  return file.length >= 4 && [MAGIC_MICROSECONDS, MAGIC_NANOSECONDS].includes(viewOf(file).getUint32(0, littleEndian));
}

export function isPcap(file: Uint8Array): boolean {
  return hasMagic(file, true) || hasMagic(file, false);
}

/** Reads either byte order and time resolution. */
export function* pcapPackets(file: Uint8Array): Generator<CapturedPacket> {
  if (file.length < FILE_HEADER_BYTES) throw new UserError("the file's header is cut short");
  const view = viewOf(file);
  const littleEndian = hasMagic(file, true);
  const linkType = view.getUint32(20, littleEndian) & 0xffff;
  for (let at = FILE_HEADER_BYTES, number = 1; at < file.length; number++) {
    const start = at + RECORD_HEADER_BYTES;
    const end = start <= file.length ? start + view.getUint32(at + 8, littleEndian) : Infinity;
    if (end > file.length) throw new UserError(`packet ${number}, at byte ${at}, is cut short`);
    const length = Math.max(end - start, view.getUint32(at + 12, littleEndian));
    yield { linkType, bytes: file.subarray(start, end), length };
    at = end;
  }
}
