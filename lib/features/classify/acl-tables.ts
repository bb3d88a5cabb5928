/** The tables that users build with `classify table` and `classify session`, and the interfaces that apply them. */
import { ApiError } from "../../api/errors.ts";
import type { Graph } from "../../graph/graph.ts";
import { Fib } from "../../net/fib/fib.ts";
import type { FibTable } from "../../net/fib/table.ts";
import type { Interface } from "../../net/interface/interface.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import type { Router } from "../../runtime/router.ts";
import { UserError } from "../../text/errors.ts";
import type { Family } from "../../wire/address.ts";
import type { Direction } from "../l2/index.ts";
import { aclNodes, aclTables, firstTablesOf, KINDS, type Kind, verdictOf } from "./acl-nodes.ts";
import { Classifier } from "./classifier.ts";
import { MAX_MASK_BYTES, NO_TABLE } from "./lookup.ts";
import { maskOf, matchOf, originOf, type Pattern } from "./pattern.ts";
import { type ClassifyTable, leastVectors, VECTOR_BYTES } from "./table.ts";

export const MAX_MEMORY_MIB = 256;
export const MAX_BUCKETS = 2 ** 24;
export const MAX_VECTORS = MAX_MASK_BYTES / VECTOR_BYTES;
export const TABLE_DEFAULTS = { buckets: 2, memoryBytes: 2 << 20 } as const;
export const DIRECTIONS: readonly Direction[] = ["input", "output"];

export interface TableDefinition {
  readonly mask: Pattern;
  /** The vectors before a mask of bytes begins. */
  readonly skip?: number;
  readonly matchVectors?: number;
  readonly buckets: number;
  readonly memoryBytes: number;
  /** The mask begins `shift` bytes after the current header. */
  readonly isFromCurrent: boolean;
  readonly shift: number;
}

export interface SessionRequest {
  readonly match: Pattern;
  readonly isDenied: boolean;
  readonly opaque: number;
  /** The routing table for the packets that match. It is created if need be. */
  readonly fib?: { readonly family: Family; readonly id: number };
}

export interface ClassifySession extends SessionRequest {
  readonly fib?: FibTable;
}

export interface AclTable {
  readonly table: ClassifyTable;
  readonly definition: TableDefinition;
  /** Behind the skipped vectors, as matches are. */
  readonly mask: Pattern;
  /** By their masked bytes in hexadecimal. */
  readonly sessions: Map<string, ClassifySession>;
}

export type ByKind = Readonly<Partial<Record<Kind, AclTable>>>;

function placedMask({ mask, skip = 0 }: TableDefinition): Pattern {
  return mask.hex ? { ...mask, hex: Buffer.concat([new Uint8Array(skip * VECTOR_BYTES), mask.hex]) } : mask;
}

export class AclTables {
  private readonly graph: Graph;
  private readonly classifier: Classifier;
  private readonly fib: Fib;
  private readonly tables = new Map<ClassifyTable, AclTable>();
  private readonly applied = { input: new Map<Interface, ByKind>(), output: new Map<Interface, ByKind>() };

  constructor(router: Router) {
    this.graph = router.graph;
    this.classifier = router.get(Classifier);
    this.fib = router.get(Fib);
    router.get(Interfaces).deleting.on((deleted) => {
      for (const direction of DIRECTIONS)
        if (this.applied[direction].has(deleted)) this.publish(deleted, direction, {});
    });
    this.graph.blockOwners.push(() => Array.from(this.tables.keys(), ({ block }) => block));
  }

  /** In order of index. */
  all(): AclTable[] {
    return [...this.tables.values()].sort((a, b) => a.table.index - b.table.index);
  }

  require(index: number): AclTable {
    const table = this.classifier.at(index);
    const found = table && this.tables.get(table);
    if (found) return found;
    throw new ApiError(
      "NO_SUCH_TABLE",
      table ? `table ${index} belongs to a filter` : `no such classifier table ${index}`,
    );
  }

  sessionOf(table: ClassifyTable, match: Uint8Array): ClassifySession | undefined {
    return this.tables.get(table)?.sessions.get(table.masked(match).toHex());
  }

  appliedTo(target: Interface, direction: Direction): ByKind {
    return this.applied[direction].get(target) ?? {};
  }

  create(definition: TableDefinition, index?: number): AclTable {
    const { buckets, memoryBytes, isFromCurrent, shift } = definition;
    if (buckets < 1 || buckets > MAX_BUCKETS) throw new UserError(`a table has from 1 to ${MAX_BUCKETS} buckets`);
    if (memoryBytes > MAX_MEMORY_MIB << 20) throw new UserError(`a table can take ${MAX_MEMORY_MIB} MiB at most`);
    if ((definition.skip ?? 0) + (definition.matchVectors ?? 0) > MAX_VECTORS) {
      throw new UserError(`a mask can reach over ${MAX_VECTORS} vectors at most`);
    }
    const placed = placedMask(definition);
    const mask = maskOf(placed);
    const least = leastVectors(mask);
    const { skip = least.skip, matchVectors: match = least.skip + least.match - skip } = definition;
    if (mask.some(Boolean) && (skip > least.skip || skip + match < least.skip + least.match)) {
      throw new UserError(`the mask needs skip ${least.skip} match ${least.match}`);
    }
    const place = isFromCurrent ? { origin: "current" as const, shift } : { origin: originOf(placed) };
    const options = { mask, ...place, vectors: { skip, match }, buckets, memoryBytes, isRoomy: true };
    const created = { table: this.classifier.create(options, index), definition, mask: placed, sessions: new Map() };
    this.tables.set(created.table, created);
    return created;
  }

  /** Where packets that match nothing in `first` are looked up next. */
  link(first: AclTable, next: AclTable | undefined): void {
    if (next && this.chainFrom(next).includes(first)) {
      throw new UserError(`table ${next.table.index} leads back to table ${first.table.index}`);
    }
    first.table.linkTo(next?.table);
  }

  /** With `isChain`, also all that follow it. */
  delete(first: AclTable, isChain: boolean): void {
    const doomed = isChain ? this.chainFrom(first) : [first];
    for (const each of doomed) this.requireUnused(each, doomed);
    for (const { table, sessions } of doomed) {
      this.tables.delete(table);
      this.classifier.delete(table);
      for (const { fib } of sessions.values()) if (fib) this.fib.releaseTable(fib);
    }
  }

  /** Takes the place of a session with the same match. */
  addSession({ table, mask, sessions }: AclTable, request: SessionRequest): void {
    const match = table.masked(matchOf(request.match, mask));
    const old = sessions.get(match.toHex());
    const fib = request.fib && this.fib.holdTable(request.fib.family, request.fib.id);
    try {
      table.add(match, verdictOf(request.isDenied, fib));
    } catch (error) {
      if (fib) this.fib.releaseTable(fib);
      throw error;
    }
    sessions.set(match.toHex(), { ...request, fib });
    if (old?.fib) this.fib.releaseTable(old.fib);
  }

  deleteSession({ table, mask, sessions }: AclTable, pattern: Pattern): void {
    const match = table.masked(matchOf(pattern, mask));
    const session = sessions.get(match.toHex());
    if (!session) throw new ApiError("NO_SUCH_ENTRY", `table ${table.index} has no such session`);
    sessions.delete(match.toHex());
    this.graph.barrier(() => table.remove(match));
    if (session.fib) this.fib.releaseTable(session.fib);
  }

  /** The kinds that are left out stay as they are. */
  setApplied(target: Interface, direction: Direction, tables: ByKind, isApplied: boolean): void {
    const changed = { ...this.appliedTo(target, direction) };
    for (const kind of KINDS) {
      const wanted = tables[kind];
      if (wanted && !isApplied && changed[kind] !== wanted) {
        throw new ApiError(
          "NO_SUCH_TABLE",
          `table ${wanted.table.index} is not the ${kind} ${direction} ACL of ${target.name}`,
        );
      }
      if (wanted) changed[kind] = isApplied ? wanted : undefined;
    }
    this.publish(target, direction, changed);
  }

  private chainFrom(first: AclTable): AclTable[] {
    const { next } = first.table;
    return [first, ...(next ? this.chainFrom(this.require(next.index)) : [])];
  }

  private requireUnused(doomed: AclTable, others: readonly AclTable[]): void {
    const { index } = doomed.table;
    const before = this.all().find((each) => each.table.next === doomed.table && !others.includes(each));
    if (before) throw new UserError(`table ${index} is the next table of table ${before.table.index}`);
    for (const direction of DIRECTIONS) {
      for (const [user, tables] of this.applied[direction]) {
        if (Object.values(tables).includes(doomed))
          throw new UserError(`table ${index} is in use on the ${direction} of ${user.name}`);
      }
    }
  }

  private publish(target: Interface, direction: Direction, tables: ByKind): void {
    if (Object.values(tables).some(Boolean)) this.applied[direction].set(target, tables);
    else this.applied[direction].delete(target);
    this.graph.barrier(() => {
      for (const kind of KINDS) {
        const handle = tables[kind]?.table.handle ?? NO_TABLE;
        firstTablesOf(this.graph.attach(aclTables).firstTable, direction, kind)[target.index] = handle;
        this.graph.arcs.set(aclNodes[direction][kind], target.index, handle !== NO_TABLE);
      }
    });
  }
}
