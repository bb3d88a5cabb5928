/** The layout of `top`. */
import type { ScreenLine, ScreenSize } from "../../cli/session.ts";
import { left, right } from "../../text/format.ts";
import type { Rates } from "./rates.ts";

const SPARKS = "▁▂▃▄▅▆▇█";
const BAR_CELLS = 16;
const NUMBER_WIDTH = 9;

interface Table {
  readonly heading: string;
  readonly rows: readonly string[];
  readonly whenEmpty: string;
}

/** Three digits and a prefix: 1234567 is "1.23M". */
export function compact(value: number): string {
  const power = Math.min(4, Math.max(0, Math.floor(Math.log10(Number(value.toPrecision(3)) || 1) / 3)));
  return power === 0 ? value.toFixed(0) : `${(value / 1000 ** power).toPrecision(3)}${" kMGT"[power]}`;
}

/** The last values, scaled to the highest of them. Only zero gets the lowest mark. */
export function sparkline(history: readonly number[], cells: number): string {
  const values = cells > 0 ? history.slice(-cells) : [];
  const highest = Math.max(...values) || 1;
  return values.map((value) => SPARKS[Math.ceil((value / highest) * (SPARKS.length - 1))]).join("");
}

function loadBar(load: number): string {
  const share = Math.min(1, load);
  return `${right(`${(share * 100).toFixed(0)}%`, 4)} ${"█".repeat(Math.round(share * BAR_CELLS)).padEnd(BAR_CELLS, "░")}`;
}

function row(name: string, width: number, numbers: readonly string[], last = ""): string {
  const fitted = name.length > width ? `${name.slice(0, width - 1)}…` : name;
  return `${left(fitted, width)}${numbers.map((cell) => right(cell, NUMBER_WIDTH)).join("")}  ${last}`.trimEnd();
}

function tablesOf({ threads, interfaces, nodes, drops }: Rates, columns: number): Table[] {
  const wide = Math.min(40, Math.max(12, columns - 54));
  const longest = interfaces.reduce((length, { name }) => Math.max(length, name.length), 12);
  const narrow = Math.min(longest, Math.max(12, columns - 62));
  const sparkCells = columns - narrow - 5 * NUMBER_WIDTH - 3;
  return [
    {
      heading: row("Thread", wide, ["Core", "Pkt/s", "Vec/call"], "Load"),
      rows: threads.map(({ name, core, packets, vectorSize, load }) =>
        row(name, wide, [`${core}`, compact(packets), vectorSize.toFixed(1)], loadBar(load)),
      ),
      whenEmpty: "",
    },
    {
      heading: row("Interface", narrow, ["Rx pkt/s", "Rx bit/s", "Tx pkt/s", "Tx bit/s", "Drop/s"], "Packets"),
      rows: interfaces.map(({ name, isUp, rxPackets, rxBits, txPackets, txBits, drops, history }) => {
        const numbers = [rxPackets, rxBits, txPackets, txBits, drops].map(compact);
        return row(name, narrow, numbers, isUp ? sparkline(history, sparkCells) : "down");
      }),
      whenEmpty: "no interfaces",
    },
    {
      heading: row("Node", wide, ["ns/pkt", "Pkt/s", "Vec/call"], "Load"),
      rows: nodes.map(({ name, packets, calls, load }) => {
        const nanoseconds = (load * 1e9) / packets;
        const cost = nanoseconds < 100 ? nanoseconds.toFixed(1) : compact(nanoseconds);
        return row(name, wide, [cost, compact(packets), (packets / (calls || 1)).toFixed(1)], loadBar(load));
      }),
      whenEmpty: "no packets",
    },
    {
      heading: row("Drops", wide + 3 * NUMBER_WIDTH, ["Per sec", "Total"]),
      rows: drops.map(({ reason, rate, total }) => row(reason, wide + 3 * NUMBER_WIDTH, [rate, total].map(compact))),
      whenEmpty: "none",
    },
  ];
}

/** Hands out rows in turn, so that a long table never pushes a short one off the screen. */
function shareRows(tables: readonly Table[], available: number): number[] {
  const shares = tables.map(() => 1);
  const wanting = (): number[] => shares.flatMap((share, i) => (share < tables[i].rows.length ? [i] : []));
  let free = available - tables.length;
  while (free > 0 && wanting().length > 0) {
    for (const i of wanting().slice(0, free)) {
      shares[i]++;
      free--;
    }
  }
  return shares;
}

function uptime(seconds: number): string {
  const clock = new Date(seconds * 1000).toISOString().slice(11, 19);
  return seconds < 86400 ? clock : `${Math.floor(seconds / 86400)} d ${clock}`;
}

/** With no `size`, all rows at 80 columns. */
export function topLines(rates: Rates, size: ScreenSize | undefined): ScreenLine[] {
  const columns = size?.columns ?? 80;
  const tables = tablesOf(rates, columns);
  // The title, the terminal's last row, and a blank line and a heading for each table.
  const shares = shareRows(tables, (size?.rows ?? Infinity) - 2 - 2 * tables.length);
  return [
    { text: `vpp top, up ${uptime(rates.uptimeSeconds)}${size ? ", q leaves" : ""}`, style: "faint" },
    ...tables.flatMap(({ heading, rows, whenEmpty }, i): ScreenLine[] => [
      { text: rows.length > shares[i] ? right(`${shares[i]} of ${rows.length}`, columns - 3) : "", style: "faint" },
      { text: heading, style: "heading" },
      ...(rows.length > 0
        ? rows.slice(0, shares[i]).map((text) => ({ text }))
        : [{ text: whenEmpty, style: "faint" as const }]),
    ]),
  ];
}
