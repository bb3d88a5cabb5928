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

/** Escapes control characters other than tab and newline, so that text stays text on a terminal or in a log. */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\t\n]/gu, (control) => `\\x${hex(control.charCodeAt(0), 2)}`);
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
