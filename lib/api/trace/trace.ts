import { didYouMean, quoted, UserError } from "../../text/errors.ts";
import type { Body, Message } from "../message.ts";
import { idOf } from "../message.ts";
import type { MessageTable } from "../table.ts";

/** One message of a trace. Its bytes may carry the id that some other router gave it. */
export interface Traced {
  readonly message: Message;
  readonly bytes: Uint8Array;
}

export interface Trace {
  readonly entries: readonly Traced[];
  /** Older messages were pushed out before it was saved. */
  readonly hasWrapped: boolean;
}

export function traceOf(table: MessageTable, messages: readonly Uint8Array[], hasWrapped: boolean): Trace {
  return { entries: messages.map((bytes) => ({ message: table.at(idOf(bytes)) as Message, bytes })), hasWrapped };
}

export function jsonOf({ message, bytes }: Traced): Body {
  return message.labelled(message.toJson(message.decode(bytes)));
}

/** The message that a file means. Without a CRC, the name is enough. */
export function requireMessage(table: MessageTable, name: string, crc: unknown): Message {
  const message = table.find(name);
  if (!message) throw new UserError(`unknown message ${quoted(name)}`, didYouMean(name, table.exchanges.keys()));
  if (crc !== undefined && crc !== message.crc) {
    throw new UserError(`${name} has the CRC ${message.crc} here, not ${quoted(String(crc))}`, "its layout differs");
  }
  return message;
}

/** Says which message of a file is at fault. */
export function atMessage(error: unknown, number: number): unknown {
  return error instanceof UserError ? error.at(`message ${number}`) : error;
}
