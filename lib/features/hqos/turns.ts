import { Lists, NOBODY } from "./lists.ts";
import type { PortMemory } from "./tables.ts";

/** What a member may send in one turn: a full Ethernet frame with its overhead. */
export const QUANTUM_BYTES = 1538;

/**
 * Deficit round robin within groups: the pipes of each subport, and the subports of the port.
 * A member earns its share while it is away too, up to one turn, and spends that ahead of the others when it joins.
 * So a light user does not wait for thousands of busy ones, and nobody gains by coming and going.
 */
export class Turns {
  private readonly memory: PortMemory;
  /** Two for each group: those who have just joined, and the ring. */
  private readonly lists: Lists;

  constructor(memory: PortMemory) {
    this.memory = memory;
    this.lists = new Lists(memory.turnFirst, memory.turnLast, memory.turnNext);
  }

  has(member: number): boolean {
    return this.memory.hasTurns[member] !== 0;
  }

  join(group: number, member: number): void {
    const { hasTurns, spent, leftAt, round, takers } = this.memory;
    const earned = (round[group] - leftAt[member]) * QUANTUM_BYTES;
    spent[member] = earned < spent[member] ? spent[member] - earned : 0;
    hasTurns[member] = 1;
    takers[group]++;
    this.lists.push(2 * group, member);
  }

  /** Whose turn it is, or NOBODY. */
  current(group: number): number {
    const { lists } = this;
    const { spent, round, takers } = this.memory;
    for (;;) {
      const list = this.listOf(group);
      const member = lists.first(list);
      if (member === NOBODY || spent[member] < QUANTUM_BYTES) return member;
      spent[member] -= QUANTUM_BYTES;
      round[group] += 1 / takers[group];
      lists.shift(list);
      lists.push(2 * group + 1, member);
    }
  }

  charge(member: number, byteCount: number): void {
    this.memory.spent[member] += byteCount;
  }

  /** For the current member. */
  leave(group: number, member: number): void {
    const { hasTurns, leftAt, round, takers } = this.memory;
    this.lists.shift(this.listOf(group));
    hasTurns[member] = 0;
    leftAt[member] = round[group];
    takers[group]--;
  }

  private listOf(group: number): number {
    return this.lists.first(2 * group) === NOBODY ? 2 * group + 1 : 2 * group;
  }
}
