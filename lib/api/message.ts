/** The messages on the wire that a declaration stands for. */
import { Reader, type Writer } from "./bytes.ts";
import { sequence } from "./composites.ts";
import { crcOf } from "./crc.ts";
import { type Declaration, FULL_HEADER, type Header } from "./declare.ts";
import { i32, u16, u32 } from "./scalars.ts";
import type { Fields } from "./type.ts";

export type Body = Record<string, unknown>;

/** What stands in a message before its own fields. */
export interface Envelope {
  readonly id: number;
  readonly client_index: number;
  readonly context: number;
}

export const ID_BYTES = 2;
const HEADER_FIELD_BYTES = 4;

export function idOf(bytes: Uint8Array): number {
  return (bytes[0] << 8) | bytes[1];
}

export class Message {
  readonly name: string;
  /** With those of the header. */
  readonly fields: Fields;
  readonly bodyFields: Fields;
  readonly crc: string;
  /** How the table of messages lists it. */
  readonly nameAndCrc: string;
  private readonly header: Header;
  private readonly body: ReturnType<typeof sequence<Fields>>;

  constructor(name: string, header: Header, fields: Fields) {
    this.name = name;
    this.header = header;
    this.bodyFields = fields;
    this.body = sequence(fields);
    this.fields = { ...Object.fromEntries(header.map((each) => [each, u32])), ...fields };
    this.crc = crcOf(this.fields);
    this.nameAndCrc = `${name}_${this.crc}`;
  }

  /** Undefined where the message has none, or is too short to hold it. */
  contextOf(bytes: Uint8Array): number | undefined {
    const at = ID_BYTES + this.header.indexOf("context") * HEADER_FIELD_BYTES;
    if (at < ID_BYTES || at + HEADER_FIELD_BYTES > bytes.length) return undefined;
    return ((bytes[at] << 24) | (bytes[at + 1] << 16) | (bytes[at + 2] << 8) | bytes[at + 3]) >>> 0;
  }

  /** As in VPP, bytes behind the last field are ignored. */
  decode(bytes: Uint8Array): Body {
    const reader = new Reader(bytes);
    reader.take(ID_BYTES + this.header.length * HEADER_FIELD_BYTES);
    return this.body.read(reader, {});
  }

  encode(writer: Writer, envelope: Envelope, body: Body): void {
    u16.write(writer, envelope.id);
    for (const field of this.header) u32.write(writer, envelope[field]);
    this.body.write(writer, body);
  }

  toJson(body: Body): Body {
    return this.body.toJson(body);
  }

  /** With the name and the CRC in front, as VPP's tools print it. */
  labelled(json: Body): Body {
    return { _msgname: this.name, _crc: this.crc, ...json };
  }

  /** The result is for `encode` alone: it lacks the fields that the JSON left out. */
  fromJson(json: unknown): Body {
    return this.body.fromJson(json);
  }
}

/** A declared message, and what answers it. */
export interface Exchange {
  readonly declaration: Declaration;
  readonly message: Message;
  readonly reply: Message | undefined;
  /** The reply's field for the return value. Details have none. */
  readonly statusField: string | undefined;
}

export function exchangeOf(name: string, declaration: Declaration): Exchange {
  if (declaration.kind === "event") {
    const message = new Message(name, ["client_index"], declaration.fields);
    return { declaration, message, reply: undefined, statusField: undefined };
  }
  const { requestHeader = FULL_HEADER, replyHeader = ["context"], statusField = "retval" } = declaration;
  const message = new Message(name, requestHeader, declaration.fields);
  if (declaration.kind === "dump") {
    const reply = new Message(name.replace(/_dump$/, "_details"), replyHeader, declaration.reply);
    return { declaration, message, reply, statusField: undefined };
  }
  const status = declaration.statusPlace === "nowhere" ? {} : { [statusField]: i32 };
  const fields = declaration.statusPlace ? { ...declaration.reply, ...status } : { ...status, ...declaration.reply };
  const reply = new Message(`${name}_reply`, replyHeader, fields);
  return { declaration, message, reply, statusField };
}
