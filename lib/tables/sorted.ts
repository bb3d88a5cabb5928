/** The position of the first item with at least this value, in a list that is sorted by value. */
export function firstFrom(items: readonly { readonly value: bigint }[], value: bigint): number {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (items[middle].value < value) low = middle + 1;
    else high = middle;
  }
  return low;
}
