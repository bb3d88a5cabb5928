/** The classic pcap file format. */
import { UserError } from "../text/errors.ts";
import { viewOf } from "./bytes.ts";

export const LINK_ETHERNET = 1;
export const LINK_RAW_IP = 101;
export const RECORD_HEADER_BYTES = 16;

const FILE_HEADER_BYTES = 24;
const MAGIC_MICROSECONDS = 0xa1b2c3d4;
const MAGIC_NANOSECONDS = 0xa1b23c4d;
const SNAP_LENGTH = 262144;

export interface Capture {
  readonly linkType: number;
  readonly packets: Uint8Array[];
}

export function fileHeader(linkType: number): Uint8Array {
  const VERSION_2_4 = 0x0004_0002;
  return new Uint8Array(Uint32Array.of(MAGIC_MICROSECONDS, VERSION_2_4, 0, 0, SNAP_LENGTH, linkType).buffer);
}

export function writeRecordHeader(view: DataView, at: number, unixSeconds: number, length: number): void {
  const whole = Math.floor(unixSeconds);
  view.setUint32(at, whole, true);
  view.setUint32(at + 4, (unixSeconds - whole) * 1e6, true);
  view.setUint32(at + 8, length, true);
  view.setUint32(at + 12, length, true);
}

/** Reads either byte order and time resolution. The packets are views of `file`. */
export function parseCapture(file: Uint8Array): Capture {
  const view = viewOf(file);
  const hasMagic = (littleEndian: boolean): boolean =>
    file.length >= FILE_HEADER_BYTES &&
    [MAGIC_MICROSECONDS, MAGIC_NANOSECONDS].includes(view.getUint32(0, littleEndian));
  const littleEndian = hasMagic(true);
  if (!littleEndian && !hasMagic(false)) {
    throw new UserError("not a pcap file", "`editcap -F pcap` converts other capture formats");
  }
  const packets: Uint8Array[] = [];
  for (let at = FILE_HEADER_BYTES; at < file.length; ) {
    const start = at + RECORD_HEADER_BYTES;
    const end = start <= file.length ? start + view.getUint32(at + 8, littleEndian) : Infinity;
    if (end > file.length) throw new UserError(`packet ${packets.length + 1}, at byte ${at}, is cut short`);
    packets.push(file.subarray(start, end));
    at = end;
  }
  return { linkType: view.getUint32(20, littleEndian) & 0xffff, packets };
}
