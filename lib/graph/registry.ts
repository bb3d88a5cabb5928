/** The control plane's list of nodes and their errors, with those that were added at run time. */
import { UserError } from "../text/errors.ts";
import type { Catalog } from "./catalog.ts";
import { MAX_ERRORS, MAX_NODES } from "./limits.ts";
import type { InternalNode, NodeDefinition } from "./node.ts";
import type { ColumnsOf } from "./shared.ts";
import { type graphTables, STAT_WORDS } from "./tables.ts";

export interface GraphNode {
  readonly index: number;
  readonly definition: NodeDefinition;
  readonly firstError: number;
  name: string;
  /** Next nodes that its declaration does not name. */
  readonly links: Set<GraphNode>;
}

export interface NodeError {
  readonly index: number;
  readonly node: GraphNode;
  readonly key: string;
  readonly text: string;
  readonly severity: "error" | "info";
  /** Its count at the last `clear errors`. The statistics go on from there, as in VPP. */
  cleared: number;
}

type GraphColumns = ColumnsOf<typeof graphTables>;

export class NodeRegistry {
  /** Changes with each node that is added or retired. */
  revision = 0;
  private readonly catalog: Catalog;
  private readonly rows: readonly GraphColumns[];
  private readonly nodes: GraphNode[] = [];
  private readonly errors: NodeError[] = [];
  private readonly byName = new Map<string, GraphNode>();
  /** A node is never removed, since packets may still be on their way to it. Its template's next one reuses it. */
  private readonly retired = new Map<NodeDefinition, GraphNode[]>();

  constructor(catalog: Catalog, rows: readonly GraphColumns[]) {
    this.catalog = catalog;
    this.rows = rows;
    for (const definition of catalog.definitions) {
      const node = this.append(definition, definition.name);
      if (definition.type !== "template") this.byName.set(node.name, node);
    }
  }

  /** One more than the highest index. */
  get size(): number {
    return this.nodes.length;
  }

  /** In order of creation. */
  all(): GraphNode[] {
    return [...this.byName.values()];
  }

  find(name: string): GraphNode | undefined {
    return this.byName.get(name);
  }

  at(index: number): GraphNode | undefined {
    return this.nodes[index];
  }

  named(name: string): GraphNode {
    return this.nodes[this.catalog.indexOf(name)];
  }

  errorAt(index: number): NodeError | undefined {
    return this.errors[index];
  }

  allErrors(): readonly NodeError[] {
    return this.errors;
  }

  /** Adds a node to the running graph. Threads may be told its index as soon as this returns. */
  add(template: InternalNode, name: string, instance: number): GraphNode {
    if (this.byName.has(name)) throw new UserError(`a node is already named ${name}`);
    const node = this.retired.get(template)?.pop() ?? this.append(template, name);
    this.revision++;
    node.name = name;
    this.byName.set(name, node);
    this.rows[0].nodeInstance[node.index] = instance;
    const errorsEnd = node.firstError + Object.keys(template.errors ?? {}).length;
    for (const { nodeStats, errors } of this.rows) {
      nodeStats.fill(0, node.index * STAT_WORDS, (node.index + 1) * STAT_WORDS);
      errors.fill(0, node.firstError, errorsEnd);
    }
    for (const error of this.errors.slice(node.firstError, errorsEnd)) error.cleared = 0;
    return node;
  }

  retire(node: GraphNode): void {
    this.revision++;
    this.byName.delete(node.name);
    node.links.clear();
    const spare = this.retired.get(node.definition) ?? [];
    spare.push(node);
    this.retired.set(node.definition, spare);
  }

  /** The nodes that `node` is declared or linked to send to. Any node may also drop. */
  nextNodesOf(node: GraphNode): GraphNode[] {
    const { next = {}, startsArcs = [], feature } = node.definition;
    const arcs = feature ? [...startsArcs, feature.arc] : startsArcs;
    const onArcs = arcs.flatMap((arc) => [
      ...this.catalog.definitions.flatMap((other) => (other.feature?.arc === arc ? [other.name] : [])),
      arc.end,
    ]);
    const declared = [...Object.values(next), ...onArcs.filter((name) => name !== node.name)];
    return [...new Set([...declared.map((name) => this.named(name)), ...node.links])];
  }

  private append(definition: NodeDefinition, name: string): GraphNode {
    const reasons = Object.entries(definition.errors ?? {});
    if (this.nodes.length === MAX_NODES || this.errors.length + reasons.length > MAX_ERRORS) {
      throw new UserError(`no room for more nodes: the limit is ${MAX_NODES}, with ${MAX_ERRORS} counters`);
    }
    const node = {
      index: this.nodes.length,
      definition,
      name,
      firstError: this.errors.length,
      links: new Set<GraphNode>(),
    };
    const declared = this.catalog.indexOf(definition.name);
    this.nodes.push(node);
    this.rows[0].nodeDefinition[node.index] = declared;
    this.rows[0].nodeErrorShift[node.index] = node.firstError - this.catalog.firstErrorOf(declared);
    for (const [key, reason] of reasons) {
      const isFault = typeof reason === "string";
      const text = isFault ? reason : reason.info;
      this.errors.push({
        index: this.errors.length,
        node,
        key,
        text,
        severity: isFault ? "error" : "info",
        cleared: 0,
      });
    }
    return node;
  }
}
