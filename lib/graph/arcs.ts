/**
 * Feature arcs. The features that an interface has enabled form a chain of node indices, closed by the arc's end.
 * Chains are shared and never freed, so one store switches an interface over while packets are on the old chain.
 */
import { quoted, UserError } from "../text/errors.ts";
import { meta } from "./buffer.ts";
import type { Catalog } from "./catalog.ts";
import { MAX_INTERFACES } from "./limits.ts";
import type { Arc, NodeDefinition } from "./node.ts";
import { sortByConstraints } from "./order.ts";
import { type ColumnsOf, column, defineTables } from "./shared.ts";

export const NO_FEATURES = 0;
const MAX_ARCS = 64;
const MAX_CHAIN_ENTRIES = 1 << 20;

export const arcTables = defineTables("arcs", () => ({
  chains: column(Uint16Array, MAX_CHAIN_ENTRIES, { inArena: true }),
  firstCursor: column(Int32Array, MAX_ARCS * MAX_INTERFACES, { inArena: true }),
}));

type ArcColumns = ColumnsOf<typeof arcTables>;

/** For each interface, where its chain on this arc starts, or NO_FEATURES. */
export function cursorsOf(columns: ArcColumns, catalog: Catalog, arc: Arc): Int32Array {
  const index = catalog.arcs.indexOf(arc);
  if (index < 0 || index >= MAX_ARCS) throw new Error(`no node starts the arc ${arc.name}, or it is one too many`);
  return columns.firstCursor.subarray(index * MAX_INTERFACES, (index + 1) * MAX_INTERFACES);
}

/** Returns the node at `cursor`, and leaves the packet ready for the one after it. */
export function followChain(chains: Uint16Array, buffer: number, cursor: number): number {
  meta.arcCursor[buffer] = cursor + 1;
  return chains[cursor];
}

/** The control plane's side: which features each interface has. */
export class FeatureArcs {
  private readonly catalog: Catalog;
  private readonly columns: ArcColumns;
  private readonly ordered = new Map<Arc, NodeDefinition[]>();
  private readonly enabled = new Map<number, Set<NodeDefinition>>();
  private readonly cursorByChain = new Map<string, number>();
  private used = NO_FEATURES + 1;

  constructor(catalog: Catalog, columns: ArcColumns) {
    this.catalog = catalog;
    this.columns = columns;
    for (const arc of catalog.arcs) {
      const members = catalog.definitions.filter((node) => node.feature?.arc === arc);
      const constrained = members.map((node) => ({ ...node.feature, name: node.name, node }));
      const sorted = sortByConstraints(constrained, `features of ${arc.name}`).map(({ node }) => node);
      this.ordered.set(arc, sorted);
    }
  }

  get all(): readonly Arc[] {
    return this.catalog.arcs;
  }

  featuresOf(arc: Arc): readonly NodeDefinition[] {
    return this.ordered.get(arc) ?? [];
  }

  enabledOn(arc: Arc, interfaceIndex: number): NodeDefinition[] {
    return this.featuresOf(arc).filter((node) => this.enabled.get(interfaceIndex)?.has(node));
  }

  set(node: NodeDefinition, interfaceIndex: number, isEnabled: boolean): void {
    const arc = node.feature?.arc;
    if (!arc) throw new UserError(`${quoted(node.name)} is no feature`);
    const features = new Set(this.enabled.get(interfaceIndex));
    if (isEnabled) features.add(node);
    else features.delete(node);
    const names = this.featuresOf(arc).flatMap((each) => (features.has(each) ? [each.name] : []));
    const cursor = names.length === 0 ? NO_FEATURES : this.intern([...names, arc.end]);
    this.enabled.set(interfaceIndex, features);
    Atomics.store(cursorsOf(this.columns, this.catalog, arc), interfaceIndex, cursor);
  }

  /** A cursor from which a packet goes straight to the arc's end. */
  endCursor(arc: Arc): number {
    return this.intern([arc.end]);
  }

  clear(interfaceIndex: number): void {
    this.enabled.delete(interfaceIndex);
    for (const arc of this.all) cursorsOf(this.columns, this.catalog, arc)[interfaceIndex] = NO_FEATURES;
  }

  private intern(names: readonly string[]): number {
    const key = names.join(" ");
    let cursor = this.cursorByChain.get(key);
    if (cursor === undefined) {
      if (this.used + names.length > MAX_CHAIN_ENTRIES) throw new UserError("too many different sets of features");
      cursor = this.used;
      for (const name of names) this.columns.chains[this.used++] = this.catalog.indexOf(name);
      this.cursorByChain.set(key, cursor);
    }
    return cursor;
  }
}
