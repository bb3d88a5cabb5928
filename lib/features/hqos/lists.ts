/** First-in, first-out lists in the arena. A list is two words, its first and last item; an item is its link's word. */
import { words } from "../../system/arena.ts";
import { NOBODY } from "./records.ts";

export function firstOf(list: number): number {
  return words[list];
}

export function append(list: number, item: number): void {
  words[item] = NOBODY;
  words[words[list] === NOBODY ? list : words[list + 1]] = item;
  words[list + 1] = item;
}

/** Removes and returns the first item, which must be there. */
export function takeFirst(list: number): number {
  const item = words[list];
  words[list] = words[item];
  return item;
}
