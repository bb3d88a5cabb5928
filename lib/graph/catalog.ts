import { UserError } from "../text/errors.ts";
import type { Arc, Indices, NodeDefinition, Reasons } from "./node.ts";

/** The numbering of the declared nodes, errors and arcs. Every thread derives the same one from the same list. */
export class Catalog {
  readonly definitions: readonly NodeDefinition[];
  readonly arcs: readonly Arc[];
  /** The errors of nodes that are added at run time are numbered from here. */
  readonly errorCount: number;
  private readonly indexByName = new Map<string, number>();
  private readonly firstErrors: number[] = [];

  /** A declared node's index is its position in `definitions`. */
  constructor(definitions: readonly NodeDefinition[]) {
    this.definitions = definitions;
    let errorCount = 0;
    for (const [index, { name, errors = {} }] of definitions.entries()) {
      if (this.indexByName.has(name)) throw new UserError(`two nodes are named ${name}`);
      this.indexByName.set(name, index);
      this.firstErrors.push(errorCount);
      errorCount += Object.keys(errors).length;
    }
    this.errorCount = errorCount;
    this.arcs = [...new Set(definitions.flatMap((node) => node.startsArcs ?? []))];
  }

  indexOf(name: string): number {
    const index = this.indexByName.get(name);
    if (index === undefined) throw new UserError(`no enabled feature declares the node ${name}`);
    return index;
  }

  firstErrorOf(definition: number): number {
    return this.firstErrors[definition];
  }

  errorsOf<Errors extends Reasons>(node: { readonly name: string; readonly errors?: Errors }): Indices<Errors> {
    const first = this.firstErrors[this.indexOf(node.name)];
    return Object.fromEntries(Object.keys(node.errors ?? {}).map((key, i) => [key, first + i])) as Indices<Errors>;
  }

  nextOf(node: NodeDefinition): Record<string, number> {
    return Object.fromEntries(Object.entries(node.next ?? {}).map(([key, name]) => [key, this.indexOf(name)]));
  }
}
