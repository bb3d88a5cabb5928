/** Traces as binary files. docs/api.md describes the format. */
import { UserError } from "../../text/errors.ts";
import { Reader, Writer } from "../bytes.ts";
import { list, sequence, struct } from "../composites.ts";
import { ID_BYTES, idOf, type Message } from "../message.ts";
import { bool, fixedString, string, u16, u32 } from "../scalars.ts";
import type { MessageTable } from "../table.ts";
import { atMessage, requireMessage, type Trace, type Traced } from "./trace.ts";

const MAGIC = "vpp-api-trace";
const VERSION = 1;
const CHECKSUM_BYTES = 4;

const mark = sequence({ magic: fixedString(16), version: u32 });
const header = sequence({
  hasWrapped: bool,
  messageCount: u32,
  kindCount: u16,
  kinds: list(struct("kind", { id: u16, crc: u32, name: string }), "kindCount"),
});

/** zlib's is many times faster than Bun's own, and too slow to load for every router. */
function checksumOf(bytes: Uint8Array): number {
  return process.getBuiltinModule("node:zlib").crc32(bytes);
}

export function isBinaryTrace(file: Uint8Array): boolean {
  return file.length >= mark.bytes && mark.read(new Reader(file), {}).magic === MAGIC;
}

export function writeBinaryTrace({ entries, hasWrapped }: Trace): Uint8Array {
  const writer = new Writer();
  const used = new Map(entries.map(({ message, bytes }) => [idOf(bytes), message]));
  const kinds = [...used].map(([id, { name, crc }]) => ({ id, name, crc: parseInt(crc, 16) }));
  mark.write(writer, { magic: MAGIC, version: VERSION });
  header.write(writer, { hasWrapped, messageCount: entries.length, kindCount: kinds.length, kinds });
  for (const { bytes } of entries) {
    u32.write(writer, bytes.length);
    writer.append(bytes);
  }
  u32.write(writer, checksumOf(writer.bytes.subarray(0, writer.length)));
  return writer.finish();
}

/** Reads messages to the end of the file, each behind its length, and checks that every one can be decoded. */
export function readEntries(reader: Reader, count: number, messageOf: (id: number) => Message | undefined): Traced[] {
  const entries: Traced[] = [];
  try {
    while (entries.length < count) {
      const bytes = reader.slice(u32.read(reader, {}));
      const message = bytes.length < ID_BYTES ? undefined : messageOf(idOf(bytes));
      if (!message) throw new UserError("its id is not in the file's table");
      message.decode(bytes);
      entries.push({ message, bytes });
    }
  } catch (error) {
    throw atMessage(error, entries.length);
  }
  if (reader.remaining > 0) throw new UserError(`${reader.remaining} bytes follow the last message`);
  return entries;
}

export function readBinaryTrace(table: MessageTable, file: Uint8Array): Trace {
  const { version } = mark.read(new Reader(file), {});
  if (version !== VERSION) throw new UserError(`it has format version ${version}, and this router reads ${VERSION}`);
  const content = file.subarray(0, -CHECKSUM_BYTES);
  if (u32.read(new Reader(file.subarray(-CHECKSUM_BYTES)), {}) !== checksumOf(content)) {
    throw new UserError("it is damaged or cut short: its checksum is wrong");
  }
  const reader = new Reader(content);
  reader.take(mark.bytes);
  const { hasWrapped, messageCount, kinds } = header.read(reader, {});
  const messages = new Map(
    kinds.map(({ id, name, crc }) => [id, requireMessage(table, name, crc.toString(16).padStart(8, "0"))]),
  );
  return { entries: readEntries(reader, messageCount, (id) => messages.get(id)), hasWrapped };
}
