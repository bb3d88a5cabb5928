/** Reads the binary traces of FD.io VPP, so that a configuration can move here from there. */
import { Reader } from "../bytes.ts";
import { sequence } from "../composites.ts";
import type { Message } from "../message.ts";
import { bool, u8, u32 } from "../scalars.ts";
import type { MessageTable } from "../table.ts";
import { readEntries } from "./binary.ts";
import { requireMessage, type Trace } from "./trace.ts";

const header = sequence({ messageCount: u32, tableBytes: u32, hasWrapped: bool, nameCount: u32 });
const MAX_NAMES = 0xffff;

/** The files have no mark, but no text starts with such small counts. */
export function isVppTrace(file: Uint8Array): boolean {
  if (file.length < header.bytes) return false;
  const { tableBytes, nameCount } = header.read(new Reader(file), {});
  return nameCount > 0 && nameCount <= MAX_NAMES && tableBytes > nameCount && tableBytes < 128 * nameCount;
}

/** One byte if its lowest bit is set, or else two, little-endian. No id needs the longer forms. */
function readSmallNumber(reader: Reader): number {
  const low = u8.read(reader, {});
  return low & 1 ? low >> 1 : (((u8.read(reader, {}) << 8) | low) >> 2) + 128;
}

export function readVppTrace(table: MessageTable, file: Uint8Array): Trace {
  const reader = new Reader(file);
  const { messageCount, hasWrapped, nameCount } = header.read(reader, {});
  const names = new Map<number, string>();
  for (let i = 0; i < nameCount; i++) {
    names.set(readSmallNumber(reader), Buffer.from(reader.slice(readSmallNumber(reader))).toString());
  }
  // The table lists all that VPP has, so only the messages that occur must be ours too.
  const messageOf = (id: number): Message | undefined => {
    const [, name, crc] = /^(.+)_(\w+)$/.exec(names.get(id) ?? "") ?? [];
    return name === undefined ? undefined : requireMessage(table, name, crc);
  };
  return { entries: readEntries(reader, messageCount, messageOf), hasWrapped };
}
