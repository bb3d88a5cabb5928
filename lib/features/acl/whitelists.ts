/** The types of frame, other than IP, that an interface lets through when it switches. An empty list allows all. */
import type { Graph } from "../../graph/graph.ts";
import type { Interface } from "../../net/interface/interface.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import type { Router } from "../../runtime/router.ts";
import { HashTable } from "../../tables/hash.ts";
import { UserError } from "../../text/errors.ts";
import type { ByDirection } from "./acls.ts";
import { whitelistNodes } from "./nodes.ts";
import { aclTables, DIRECTIONS, ETHER_TYPES, etherTypeKey, MAX_ETHER_TYPES, slotOf } from "./tables.ts";

const NO_TYPES: ByDirection<number> = { input: [], output: [] };

function sizeOf({ input, output }: ByDirection<number>): number {
  return input.length + output.length;
}

export class Whitelists {
  private readonly graph: Graph;
  private readonly table: HashTable;
  private readonly lists = new WeakMap<Interface, ByDirection<number>>();

  constructor(router: Router) {
    this.graph = router.graph;
    this.table = new HashTable(ETHER_TYPES, router.graph.attach(aclTables).etherTypes);
    router.get(Interfaces).deleting.on((deleted) => this.lists.has(deleted) && this.set(deleted, NO_TYPES));
  }

  of(target: Interface): ByDirection<number> {
    return this.lists.get(target) ?? NO_TYPES;
  }

  set(target: Interface, wanted: ByDirection<number>): void {
    const { table } = this;
    const old = this.of(target);
    const lists = { input: [...new Set(wanted.input)], output: [...new Set(wanted.output)] };
    if (sizeOf(lists) > MAX_ETHER_TYPES) throw new UserError(`an interface can list ${MAX_ETHER_TYPES} types at most`);
    if (table.size - sizeOf(old) + sizeOf(lists) > ETHER_TYPES.maxEntries) {
      throw new UserError(`no room for more types in whitelists: the limit is ${ETHER_TYPES.maxEntries}`);
    }
    const keysOf = (types: ByDirection<number>): number[] =>
      DIRECTIONS.flatMap((way) => types[way].map((type) => etherTypeKey(slotOf(target.index, way), type)));
    this.lists.set(target, lists);
    this.graph.barrier(() => {
      for (table.key[0] of keysOf(old)) table.delete();
      for (table.key[0] of keysOf(lists)) table.set(0);
      for (const way of DIRECTIONS) this.graph.arcs.set(whitelistNodes[way], target.index, lists[way].length > 0);
    });
  }
}
