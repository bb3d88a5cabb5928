/** Traces as JSON, in VPP's form: a list of objects, each with `_msgname`, `_crc` and the fields. */
import { messageOf, UserError } from "../../text/errors.ts";
import { Writer } from "../bytes.ts";
import { isPlainObject } from "../composites.ts";
import type { MessageTable } from "../table.ts";
import { mismatch } from "../type.ts";
import { atMessage, jsonOf, requireMessage, type Trace, type Traced } from "./trace.ts";

/** One message to a line. */
export function* jsonLines({ entries }: Trace): Generator<string> {
  yield "[";
  for (const [i, entry] of entries.entries()) yield JSON.stringify(jsonOf(entry)) + (i < entries.length - 1 ? "," : "");
  yield "]";
}

export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new UserError(`it is not JSON: ${messageOf(error).replace(/^JSON Parse error: /, "")}`);
  }
}

export function readJsonTrace(table: MessageTable, text: string): Trace {
  const parsed = parseJson(text);
  const writer = new Writer();
  const entries = (Array.isArray(parsed) ? parsed : [parsed]).map((json, i): Traced => {
    try {
      if (!isPlainObject(json) || typeof json._msgname !== "string") throw mismatch("an object with _msgname", json);
      const { _msgname: name, _crc: crc, ...fields } = json;
      const message = requireMessage(table, name, crc);
      message.encode(writer, { id: table.idOf(message), client_index: 0, context: 0 }, message.fromJson(fields));
      return { message, bytes: writer.finish() };
    } catch (error) {
      throw atMessage(error, i);
    }
  });
  return { entries, hasWrapped: false };
}
