import type { Graph } from "../../graph/graph.ts";
import { freeBlock } from "../../system/arena.ts";
import { UserError } from "../../text/errors.ts";
import { ClassifyTable, type TableOptions } from "./table.ts";

export const MAX_TABLES = 1024;

/** All classifier tables, whichever feature uses them. */
export class Classifier {
  private readonly graph: Graph;
  private readonly tables = new Map<number, ClassifyTable>();

  constructor(graph: Graph) {
    this.graph = graph;
  }

  /** In order of index. */
  all(): ClassifyTable[] {
    return [...this.tables.values()].sort((a, b) => a.index - b.index);
  }

  at(index: number): ClassifyTable | undefined {
    return this.tables.get(index);
  }

  /** By default it gets the lowest index that is free. */
  create(options: TableOptions, wanted?: number): ClassifyTable {
    if (this.tables.size === MAX_TABLES) throw new UserError(`no room for more tables: the limit is ${MAX_TABLES}`);
    let index = wanted ?? 0;
    while (wanted === undefined && this.tables.has(index)) index++;
    if (this.tables.has(index)) throw new UserError(`table ${index} exists already`);
    const table = new ClassifyTable(index, options, this.graph.threadCount);
    this.tables.set(index, table);
    return table;
  }

  /** No chain may lead to the table any more. */
  delete(table: ClassifyTable): void {
    this.tables.delete(table.index);
    this.graph.barrier(() => freeBlock(table.block));
  }
}
