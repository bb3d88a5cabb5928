/** VPP's tables are up to 122 columns wide, mostly with padding. On a narrower terminal the padding gives way. */

const MAX_TABLE_WIDTH = 200;

interface Gap {
  readonly start: number;
  readonly end: number;
  width: number;
}

/** A row has padding between two cells. Spaces within quotes are someone's text. */
function isRow(line: string): boolean {
  return /\S {3}| {8}\S/.test(line) && !line.includes('"');
}

/** The runs of columns that are blank in every row. */
function gapsOf(rows: readonly string[], width: number): Gap[] {
  const marks = Array.from({ length: width }, (_, column) =>
    rows.some((row) => (row[column] ?? " ") !== " ") ? "#" : " ",
  );
  return Array.from(marks.join("").matchAll(/ +/g), ({ 0: { length }, index }) => ({
    start: index,
    end: index + length,
    width: length,
  }));
}

/** For a table whose headings are out of line with its numbers. Every row must have all the cells. */
function realigned(rows: readonly string[]): string[] | undefined {
  const table = rows.map((row) => row.trim().split(/ {2,}/));
  if (table.some((cells) => cells.length !== table[0].length)) return undefined;
  const widths = table[0].map((_, i) => table.reduce((widest, cells) => Math.max(widest, cells[i].length), 0));
  return table.map((cells) =>
    cells.map((cell, i) => (i === 0 ? cell.padEnd(widths[i]) : cell.padStart(widths[i]))).join(" "),
  );
}

function narrowed(rows: readonly string[], columns: number): readonly string[] {
  const width = rows.reduce((widest, row) => Math.max(widest, row.length), 0);
  if (width <= columns || width > MAX_TABLE_WIDTH) return rows;
  const gaps = gapsOf(rows, width);
  for (let excess = width - columns; excess > 0 && gaps.length > 0; excess--) {
    const widest = gaps.reduce((a, b) => (b.width > a.width ? b : a));
    if (widest.width > 1) widest.width--;
  }
  const squeezed = rows.map((row) =>
    gaps.reduceRight((text, { start, end, width }) => text.slice(0, start + width) + text.slice(end), row),
  );
  return squeezed.every(({ length }) => length <= columns) ? squeezed : (realigned(rows) ?? squeezed);
}

/** Changes nothing but runs of spaces, and those only in a table that would otherwise wrap. */
export function fitTables(text: string, columns: number): string {
  const fitted: string[] = [];
  let table: string[] = [];
  for (const line of text.split("\n")) {
    if (isRow(line)) {
      table.push(line.trimEnd());
    } else {
      fitted.push(...narrowed(table, columns), line);
      table = [];
    }
  }
  return [...fitted, ...narrowed(table, columns)].join("\n");
}
