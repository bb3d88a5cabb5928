import type { Graph } from "../../graph/graph.ts";
import type { ColumnsOf } from "../../graph/shared.ts";
import { HashTable, NOT_FOUND } from "../../tables/hash.ts";
import { UserError } from "../../text/errors.ts";
import { TYPE_DOT1AD, TYPE_DOT1Q, type VlanTag } from "../../wire/ethernet.ts";
import type { Interface } from "../interface/interface.ts";
import type { Interfaces } from "../interface/interfaces.ts";
import * as vlan from "./tables.ts";

export const MAX_VLAN = 4094;

export type VlanId = number | "any";

export interface TagMatch {
  readonly isDot1ad: boolean;
  readonly outer: VlanId;
  readonly inner: VlanId | undefined;
  /** No further tag may follow. */
  readonly isExact: boolean;
}

/** Which of its parent's frames a sub-interface takes. "default" is the tagged ones that no other does. */
export type VlanMatch = TagMatch | "untagged" | "default";

function keyOf(match: VlanMatch): number {
  if (typeof match === "string") return vlan.matchKey(match === "default" ? vlan.DEFAULT : vlan.UNTAGGED, false, 0, 0);
  const { isDot1ad, outer, inner, isExact } = match;
  const kinds = inner === undefined ? [vlan.ONE_OR_MORE, vlan.ONE_TAG] : [vlan.TWO_OR_MORE, vlan.TWO_TAGS];
  const idOf = (id: VlanId = 0): number => (id === "any" ? vlan.ANY_VLAN : id);
  return vlan.matchKey(kinds[Number(isExact)], isDot1ad, idOf(outer), idOf(inner));
}

function tagsOf(match: VlanMatch): VlanTag[] {
  if (typeof match === "string" || match.outer === "any") return [];
  const outer = { type: match.isDot1ad ? TYPE_DOT1AD : TYPE_DOT1Q, id: match.outer };
  return typeof match.inner === "number" ? [outer, { type: TYPE_DOT1Q, id: match.inner }] : [outer];
}

export class Subinterfaces {
  private readonly graph: Graph;
  private readonly interfaces: Interfaces;
  private readonly columns: ColumnsOf<typeof vlan.ethernetTables>;
  private readonly table: HashTable;
  private readonly matches = new Map<Interface, VlanMatch>();

  constructor(graph: Graph, interfaces: Interfaces) {
    this.graph = graph;
    this.interfaces = interfaces;
    this.columns = graph.attach(vlan.ethernetTables);
    this.table = new HashTable(vlan.SUBINTERFACES, this.columns.subinterfaces);
    interfaces.deleting.on((child) => this.forget(child));
  }

  matchOf(child: Interface): VlanMatch | undefined {
    return this.matches.get(child);
  }

  /** Whether the router knows which tags to send with. One that matches "any" tag, or by default, cannot route. */
  canRoute(candidate: Interface): boolean {
    const match = this.matches.get(candidate) ?? "untagged";
    return typeof match === "string" ? match === "untagged" : match.outer !== "any" && match.inner !== "any";
  }

  /** Creates all of them, or none. */
  create(parent: Interface, wanted: readonly { id: number; match: VlanMatch }[]): Interface[] {
    if (parent.parent || parent.hardware.mac === undefined) {
      throw new UserError(`${parent.name} cannot have sub-interfaces`, "only the interface of an Ethernet device can");
    }
    this.interfaces.requireFree(wanted.length);
    for (const { id, match } of wanted) {
      if (typeof match !== "string" && match.outer === "any" && match.inner !== undefined) {
        throw new UserError("an inner tag needs a certain outer one, not `any'");
      }
      this.interfaces.requireCreatable(`${parent.name}.${id}`);
      const taken = this.select(parent, match).get();
      if (taken !== NOT_FOUND) throw new UserError(`${this.interfaces.at(taken)?.name} takes those frames already`);
    }
    return wanted.map(({ id, match }) => {
      const child = this.interfaces.createChild(parent, `${parent.name}.${id}`, tagsOf(match));
      this.matches.set(child, match);
      this.graph.barrier(() => this.select(parent, match).set(child.index));
      this.setShortcut(parent, match, child.index);
      return child;
    });
  }

  private forget(child: Interface): void {
    const { parent } = child;
    const match = this.matches.get(child);
    if (!parent || !match) return;
    this.matches.delete(child);
    this.setShortcut(parent, match, 0);
    this.graph.barrier(() => this.select(parent, match).delete());
  }

  private setShortcut(parent: Interface, match: VlanMatch, childIndex: number): void {
    this.columns.childCount[parent.index] += childIndex === 0 ? -1 : 1;
    if (match === "untagged") this.columns.untagged[parent.index] = childIndex;
    if (typeof match === "string" || !match.isExact || match.isDot1ad || match.inner !== undefined) return;
    if (match.outer !== "any") this.columns.byVlan[vlan.vlanSlot(parent.index, match.outer)] = childIndex;
  }

  private select(parent: Interface, match: VlanMatch): HashTable {
    this.table.key.set([parent.index, keyOf(match)]);
    return this.table;
  }
}
