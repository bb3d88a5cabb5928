/** Fitting text to a terminal's width. */
import type { ChalkInstance } from "chalk";
import type { Suggestion } from "../cli/input.ts";
import type { Failure } from "../cli/link.ts";
import type { ScreenLine } from "../cli/session.ts";
import { left, oneLine, printable } from "../text/format.ts";

const MAX_NAME_COLUMN = 28;

/** In terminal cells. */
export const widthOf: (text: string) => number = Bun.stringWidth;

/** Breaks text into rows of at most `columns` cells, at any character. */
export function breakRows(text: string, columns: number): string[] {
  const rows = [""];
  let used = 0;
  for (const character of text) {
    const width = widthOf(character);
    if (used + width > columns) {
      rows.push("");
      used = 0;
    }
    rows[rows.length - 1] += character;
    used += width;
  }
  return rows;
}

export function clip(text: string, columns: number): string {
  return widthOf(text) <= columns ? text : breakRows(text.slice(0, 4 * columns), columns)[0];
}

/** Breaks text between words. */
function wrapWords(text: string, columns: number): string[] {
  const rows: string[] = [];
  for (const word of text.split(" ")) {
    const last = rows.at(-1);
    if (last !== undefined && last.length + 1 + word.length <= columns) rows[rows.length - 1] += ` ${word}`;
    else rows.push(word);
  }
  return rows;
}

/** An edited line as rows, with the cursor's cell. Of a line taller than `maxRows`, the part around the cursor. */
export function editedRows(
  line: string,
  cursor: number,
  columns: number,
  maxRows: number,
): { rows: string[]; x: number; y: number } {
  const reach = columns * maxRows;
  const start = Math.max(0, cursor - reach);
  // The space stands for the cursor, which moves to a new row when the last one is full.
  const head = breakRows(`${line.slice(start, cursor)} `, columns);
  const rows = breakRows(line.slice(start, cursor + reach), columns);
  if (rows.length < head.length) rows.push("");
  const hidden = Math.max(0, head.length - maxRows);
  return {
    rows: rows.slice(hidden, hidden + maxRows),
    x: widthOf(head[head.length - 1]) - 1,
    y: head.length - 1 - hidden,
  };
}

/** For Tab: names side by side, as `ls` prints them. */
export function inColumns(names: readonly string[], columns: number): string[] {
  const width = names.reduce((widest, name) => Math.max(widest, widthOf(name)), 0) + 2;
  const rowCount = Math.ceil(names.length / Math.max(1, Math.floor(columns / width)));
  const rows: string[] = Array(rowCount).fill("");
  for (const [i, name] of names.entries()) rows[i % rowCount] += name + " ".repeat(width - widthOf(name));
  return rows.map((row) => row.trimEnd());
}

/** For `?`: each word with its line of help. */
export function withHelp(suggestions: readonly Suggestion[], columns: number, colors: ChalkInstance): string[] {
  const width = Math.min(
    MAX_NAME_COLUMN,
    suggestions.reduce((widest, { text }) => Math.max(widest, text.length), 0),
  );
  return suggestions.flatMap(({ text, help }) => {
    const rows = wrapWords(help, columns - width - 5);
    return rows.map((row, i) => `  ${left(i === 0 ? oneLine(text) : "", width)}  ${colors.dim(row)}`.trimEnd());
  });
}

/** Points at the wrong word: in the line above if that is what was `typed`, or else in a copy of its line. */
function pointer({ line, offset }: NonNullable<Failure["place"]>, typed: string, columns: number): string[] {
  const carets = (from: string): string => "^".repeat(Math.max(1, widthOf(/^\S{0,40}/.exec(from)?.[0] ?? "")));
  const start = line.lastIndexOf("\n", offset - 1) + 1;
  const [before, from] = [line.slice(start, offset), line.slice(offset).split("\n")[0]].map(oneLine);
  const echoAt = typed.lastIndexOf(line);
  if (echoAt >= 0 && widthOf(typed) < columns)
    return [" ".repeat(widthOf(typed.slice(0, echoAt) + before)) + carets(from)];
  const lead = before.length > columns / 2 ? `...${before.slice(-Math.floor(columns / 2))}` : before;
  return [`  ${clip(lead + from, columns - 3)}`, `  ${" ".repeat(widthOf(lead))}${carets(from)}`];
}

/** `typed` is the last line on the screen, with its prompt. */
export function failureLines(
  { message, hint, place }: Failure,
  typed: string,
  columns: number,
  colors: ChalkInstance,
): string[] {
  const pointing = place ? pointer(place, typed, columns) : [];
  return [
    ...pointing.map((line, i) => (i === pointing.length - 1 ? colors.red(line) : line)),
    ...printable(message)
      .split("\n")
      .map((line) => colors.red(line)),
    ...(hint ? wrapWords(oneLine(hint), columns - 3).map((row) => `  ${row}`) : []),
  ];
}

export function styled({ text, style }: ScreenLine, columns: number, colors: ChalkInstance): string {
  const fitted = clip(oneLine(text), columns);
  return style === undefined ? fitted : (style === "heading" ? colors.bold : colors.dim)(fitted);
}
