/** Decimal, `0x` hexadecimal, or with an exponent as in `1e4`. */
export function parseNumber(word: string): number | undefined {
  return /^(0x[0-9a-f]+|-?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?)$/i.test(word) ? Number(word) : undefined;
}

export function parseInteger(word: string): number | undefined {
  const value = parseNumber(word);
  return value !== undefined && Math.floor(value) === value ? value : undefined;
}

const MAX_LIST_MEMBER = 4095;

/** A list such as `4-5,20-21`, in ascending order. */
export function parseIntegerList(word: string, max = MAX_LIST_MEMBER): number[] | undefined {
  const members = new Set<number>();
  for (const part of word.split(",")) {
    const match = /^(\d+)(?:-(\d+))?$/.exec(part);
    if (!match) return undefined;
    const [low, high] = [Number(match[1]), Number(match[2] ?? match[1])];
    if (low > high || high > max) return undefined;
    for (let member = low; member <= high; member++) members.add(member);
  }
  return [...members].sort((a, b) => a - b);
}

/** The inverse of `parseIntegerList`, for an ascending list. */
export function formatIntegerList(members: readonly number[]): string {
  const runs: [number, number][] = [];
  for (const member of members) {
    const last = runs.at(-1);
    if (last?.[1] === member - 1) last[1] = member;
    else runs.push([member, member]);
  }
  return runs.map(([low, high]) => (low === high ? `${low}` : `${low}-${high}`)).join(",");
}
