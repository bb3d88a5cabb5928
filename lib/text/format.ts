/** Column and number layouts that match VPP's, because scripts parse them. */

type Cell = string | number;

export function left(cell: Cell, width: number): string {
  return String(cell).padEnd(width);
}

export function right(cell: Cell, width: number): string {
  return String(cell).padStart(width);
}

/** An odd space goes to the left. */
export function center(cell: Cell, width: number): string {
  const text = String(cell);
  return text.padStart(text.length + Math.ceil((width - text.length) / 2)).padEnd(width);
}

/** 43200 is "4.32e4". */
export function scientific(value: number, digits: number): string {
  return value.toExponential(digits).replace("e+", "e");
}

/** 0.5 is ".5". */
export function decimal(value: number, digits: number): string {
  return value.toFixed(digits).replace(/^0\.(?=0*[1-9])/, ".");
}

export function hex(value: number, digits: number): string {
  return (value >>> 0).toString(16).padStart(digits, "0");
}

export function indent(lines: readonly string[], spaces: number): string[] {
  return lines.map((line) => " ".repeat(spaces) + line);
}

/** What a terminal obeys rather than shows: the control characters but tab, and those that reorder or break lines. */
export const CONTROLS: RegExp = /[^\P{Cc}\t]|[\u2028-\u202e\u2066-\u2069]/gu;

/** In the form that a quoted word of the CLI reads back. */
export function escaped(character: string): string {
  const code = character.charCodeAt(0);
  return code < 0x100 ? `\\x${hex(code, 2)}` : `\\u${hex(code, 4)}`;
}

/** Escapes control characters, so that text stays text on a terminal or in a log. */
export function oneLine(text: string): string {
  return text.replace(CONTROLS, escaped);
}

/** Like `oneLine`, but keeps line ends. */
export function printable(text: string): string {
  return text.replace(CONTROLS, (control) => (control === "\n" ? control : escaped(control)));
}

const CHUNK_LENGTH = 1 << 15;

/** Joins lines into pieces that are worth a write each. */
export function* inChunks(lines: Iterable<string>): Generator<string> {
  let chunk = "";
  for (const line of lines) {
    chunk += `${line}\n`;
    if (chunk.length < CHUNK_LENGTH) continue;
    yield chunk;
    chunk = "";
  }
  if (chunk !== "") yield chunk;
}
