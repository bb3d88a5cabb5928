/**
 * Deficit round robin among the children of a member: the pipes of a subport, or the subports of the root.
 * A child earns its share while it is away too, up to one turn, and spends that ahead of the others when it joins.
 * So a light user does not wait for thousands of busy ones, and nobody gains by coming and going.
 */
import { append, firstOf, takeFirst } from "./lists.ts";
import { Member, NOBODY, wide, wordOf } from "./records.ts";

/** What a child may send in one turn: a full Ethernet frame with its overhead. */
export const QUANTUM_BYTES = 1538;

const JOINED = wordOf(Member.joined);
const RING = wordOf(Member.ring);

function listOf(parent: number): number {
  return parent + (firstOf(parent + JOINED) === NOBODY ? RING : JOINED);
}

export function join(child: number): void {
  const parent = Member.parent[child];
  const earned = (Member.round[wide(parent)] - Member.leftAt[wide(child)]) * QUANTUM_BYTES;
  Member.spent[child] = earned < Member.spent[child] ? Member.spent[child] - (earned | 0) : 0;
  Member.hasTurns[child] = 1;
  Member.takers[parent]++;
  append(parent + JOINED, child);
}

/** Whose turn it is, or NOBODY. */
export function currentOf(parent: number): number {
  for (;;) {
    const list = listOf(parent);
    const child = firstOf(list);
    if (child === NOBODY || Member.spent[child] < QUANTUM_BYTES) return child;
    Member.spent[child] -= QUANTUM_BYTES;
    Member.round[wide(parent)] += 1 / Member.takers[parent];
    append(parent + RING, takeFirst(list));
  }
}

/** For the child whose turn it is. */
export function leave(child: number): void {
  const parent = Member.parent[child];
  takeFirst(listOf(parent));
  Member.hasTurns[child] = 0;
  Member.leftAt[wide(child)] = Member.round[wide(parent)];
  Member.takers[parent]--;
}
