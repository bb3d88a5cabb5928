/** memif 2.0: the messages on the control socket, and the layout of a ring. All numbers are little-endian. */
import { UserError } from "../../text/errors.ts";

export const VERSION = 0x0200;
export const MODES = ["ethernet", "ip"] as const;
export type Mode = (typeof MODES)[number];
/** Peers keep the last of the 24 bytes for a zero. */
export const MAX_SECRET_BYTES = 23;

export const COOKIE = 0x3e31f20;
// Offsets in a ring.
export const FLAGS_AT = 4;
export const HEAD_AT = 6;
export const TAIL_AT = 64;
export const DESCRIPTORS_AT = 128;
export const DESCRIPTOR_BYTES = 16;
/** The flag of a ring from slave to master. */
export const TO_MASTER = 1;

const MESSAGE_BYTES = 128;
const TYPE_BYTES = 2;

/** The bytes of each field, in the order of the types' numbers from 1. A field of over 8 bytes is text. */
const LAYOUTS = {
  ack: {},
  hello: {
    name: 32,
    minVersion: 2,
    maxVersion: 2,
    lastRegion: 2,
    lastRingToSlave: 2,
    lastRingToMaster: 2,
    maxLog2RingSize: 1,
  },
  init: { version: 2, id: 4, mode: 1, secret: 24, name: 32 },
  "add-region": { index: 2, size: 8 },
  "add-ring": { flags: 2, index: 2, region: 2, offset: 4, log2Size: 1, privateHeaderBytes: 2 },
  connect: { interfaceName: 32 },
  connected: { interfaceName: 32 },
  disconnect: { code: 4, reason: 96 },
} as const;

export type MessageType = keyof typeof LAYOUTS;
type FieldsOf<L> = { readonly [F in keyof L]: L[F] extends 1 | 2 | 4 | 8 ? number : string };
export type Message<T extends MessageType = MessageType> = {
  [K in T]: { readonly type: K } & FieldsOf<(typeof LAYOUTS)[K]>;
}[T];

const TYPES = Object.keys(LAYOUTS) as MessageType[];

export function encode(message: Message): Buffer {
  const bytes = Buffer.alloc(MESSAGE_BYTES);
  let at = bytes.writeUInt16LE(TYPES.indexOf(message.type) + 1);
  for (const [field, size] of Object.entries<number>(LAYOUTS[message.type])) {
    const value = (message as Record<string, string | number>)[field];
    if (typeof value === "string") bytes.write(value, at, size - 1);
    else bytes.writeUIntLE(value, at, Math.min(size, 4));
    at += size;
  }
  return bytes;
}

function readField(bytes: Buffer): string | number {
  if (bytes.length > 8) return bytes.toString().split("\0")[0];
  return bytes.length === 8 ? Number(bytes.readBigUInt64LE()) : bytes.readUIntLE(0, bytes.length);
}

export function decode(bytes: Buffer): Message {
  if (bytes.length !== MESSAGE_BYTES) throw new UserError(`a control message is not ${MESSAGE_BYTES} bytes long`);
  const type = TYPES[bytes.readUInt16LE() - 1];
  if (!type) throw new UserError(`unknown message type ${bytes.readUInt16LE()}`);
  const message: Record<string, string | number> = { type };
  let at = TYPE_BYTES;
  for (const [field, size] of Object.entries<number>(LAYOUTS[type])) {
    message[field] = readField(bytes.subarray(at, at + size));
    at += size;
  }
  return message as Message;
}
