import { UserError } from "../text/errors.ts";

export interface Constraints {
  readonly runsAfter?: readonly string[];
  readonly runsBefore?: readonly string[];
  /** Names that run in this order: "a, then b, then c". */
  readonly order?: readonly string[];
}

/**
 * Sorts by the constraints, and otherwise keeps the given order. A constraint that names something absent is met.
 * `what` is a plural that names the items when they form a cycle.
 */
export function sortByConstraints<T extends Constraints & { readonly name: string }>(
  items: readonly T[],
  what: string,
): T[] {
  const byName = new Map(items.map((item) => [item.name, item]));
  const predecessors = new Map(items.map((item) => [item.name, [...(item.runsAfter ?? [])]]));
  for (const { name, runsBefore = [], order = [] } of items) {
    for (const later of runsBefore) predecessors.get(later)?.push(name);
    for (const [position, later] of order.entries()) predecessors.get(later)?.push(...order.slice(0, position));
  }
  const sorted = new Set<T>();
  const visit = (name: string, path: readonly string[]): void => {
    const item = byName.get(name);
    if (!item || sorted.has(item)) return;
    if (path.includes(name)) {
      const cycle = [...path.slice(path.indexOf(name)), name];
      throw new UserError(`the ${what} form a cycle: ${cycle.join(" runs after ")}`);
    }
    for (const earlier of predecessors.get(name) ?? []) visit(earlier, [...path, name]);
    sorted.add(item);
  };
  for (const { name } of items) visit(name, []);
  return [...sorted];
}
