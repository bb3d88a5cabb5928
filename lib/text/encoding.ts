/** Turning bytes into text. */

/** Without a byte-order mark, UTF-16 shows in the zero half of its first, ASCII, character. */
function encodingOf([first, second]: Uint8Array): Bun.Encoding {
  if ((first === 0xff && second === 0xfe) || (first > 0 && second === 0)) return "utf-16le";
  return (first === 0xfe && second === 0xff) || (first === 0 && second > 0) ? "utf-16be" : "utf-8";
}

function decode(bytes: Uint8Array): string {
  try {
    return new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes);
  } catch {
    // All syntax is ASCII, so the choice of code page only affects comments and free text.
    return new TextDecoder("windows-1252").decode(bytes);
  }
}

/** Byte-order marks, zero-width spaces, and the Ctrl-Z with which DOS ends a file. */
function withoutMarks(text: string): string {
  const DOS_END_OF_FILE = "\x1a";
  return (text.endsWith(DOS_END_OF_FILE) ? text.slice(0, -1) : text).replace(/[\ufeff\u200b]/g, "");
}

/** Text as editors save it: UTF-8, UTF-16 or a legacy code page, with any line ends and invisible marks. */
export function decodeText(bytes: Uint8Array): string {
  return withoutMarks(decode(bytes)).replace(/\r\r?\n|\r/g, "\n");
}

/** UTF-8 or UTF-16 text as it comes from a pipe. Line ends stay as they are. */
export async function* decodeStream(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<string> {
  let decoder: TextDecoder | undefined;
  for await (const chunk of chunks) {
    decoder ??= new TextDecoder(encodingOf(chunk));
    yield withoutMarks(decoder.decode(chunk, { stream: true }));
  }
}
