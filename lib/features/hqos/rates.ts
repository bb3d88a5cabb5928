/** Rates in words. There is no `bps`, which means bytes to tc and bits to nearly everyone else. */
import { parseInteger, parseNumber } from "../../text/numbers.ts";

const PREFIXES = ["", "k", "m", "g", "t"];

/** Bytes a second, from a bare number of them or from bits as in `50mbit`. */
export function parseRate(word: string): number | undefined {
  const match = /^([\d.]+)([kmgt]?)bit(?:\/s)?$/.exec(word.toLowerCase());
  if (!match) return parseInteger(word);
  const number = parseNumber(match[1]);
  return number && Math.round((number * 1000 ** PREFIXES.indexOf(match[2])) / 8);
}

/** In bits where that is a round number. */
export function formatRate(rate: number): string {
  const power = PREFIXES.findLastIndex((_, each) => (8 * rate) % 1000 ** each === 0);
  return power === 0 ? String(rate) : `${(8 * rate) / 1000 ** power}${PREFIXES[power]}bit`;
}
