import type { ScreenSize } from "../cli/session.ts";

const MIN_CELLS = 4;
const MAX_CELLS = 1024;

/** What a terminal reported, within reason. Zero means that it does not know. */
export function screenSize(columns = 0, rows = 0): ScreenSize {
  const bounded = (cells: number): number => Math.min(MAX_CELLS, Math.max(MIN_CELLS, cells));
  return { columns: bounded(columns || 80), rows: bounded(rows || 24) };
}
