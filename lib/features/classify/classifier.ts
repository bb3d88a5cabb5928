import type { Graph } from "../../graph/graph.ts";
import { freeBlock } from "../../system/arena.ts";
import { UserError } from "../../text/errors.ts";
import { ClassifyTable, type TableOptions } from "./table.ts";

const MAX_TABLES = 1024;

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

  create(options: TableOptions): ClassifyTable {
    if (this.tables.size === MAX_TABLES) throw new UserError(`no room for more tables: the limit is ${MAX_TABLES}`);
    let index = 0;
    while (this.tables.has(index)) index++;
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
