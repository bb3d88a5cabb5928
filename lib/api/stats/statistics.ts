/** What features publish as statistics. They only say where their counters lie, so nothing runs until a client asks. */

export type Labels = Readonly<Record<string, string>>;

/** One number for the whole router. */
export interface Gauge {
  /** VPP tells its three `/sys` scalars apart from gauges. */
  readonly kind: "gauge" | "scalar";
  readonly name: string;
  value(): number;
}

/** For each thread, one number (simple) or packets and bytes (combined) for each index. */
export interface Counter {
  readonly kind: "simple" | "combined";
  readonly name: string;
  /** One more than the highest index. */
  length(): number;
  /** One for each thread, as `Graph.rows` gives them. A further one, the control plane's, counts for thread 0. */
  rows(): readonly ArrayLike<number>[];
  /** Index N lies at `first + N * stride` of a row, with the bytes after the packets. By default rows are dense. */
  readonly first?: number;
  readonly stride?: number;
  /** What an index stands for in Prometheus, or undefined for one that is not in use. Without it, the index is the label. */
  labels?(index: number): Labels | undefined;
  /** Prometheus gets the indices that have counted nothing, too. */
  readonly showsZeros?: boolean;
  /** It rises and falls. VPP keeps some gauges in counters, to have one for each thread. Prometheus does not get it. */
  readonly isLevel?: boolean;
}

/** The name of each index of some counters. */
export interface Names {
  readonly kind: "names";
  readonly name: string;
  readonly names: readonly string[];
}

/** A name of its own for one index of a counter. */
export interface Link {
  readonly kind: "link";
  readonly name: string;
  readonly target: Counter;
  readonly index: number;
}

export type Entry = Gauge | Counter | Names | Link;

export interface Source {
  entries(): Iterable<Entry>;
  /** Changes whenever `entries` would give other ones. */
  revision?(): number;
  /** Fetches what is counted elsewhere, before the entries are read. */
  collect?(): void;
}

/** Stands in `Names` for an index that is not in use. */
export const DELETED = "deleted";

export function widthOf(counter: Counter): number {
  return counter.kind === "combined" ? 2 : 1;
}

/** A name as one step of a path. */
export function pathStep(name: string): string {
  return name.replaceAll("/", "_");
}

export class Statistics {
  readonly threadCount: number;
  private readonly sources: Source[] = [];

  constructor(threadCount: number) {
    this.threadCount = threadCount;
  }

  get revision(): number {
    return this.sources.reduce((sum, source) => sum + (source.revision?.() ?? 0), this.sources.length);
  }

  add(source: Source): void {
    this.sources.push(source);
  }

  entries(): Entry[] {
    return this.sources.flatMap((source) => [...source.entries()]);
  }

  collect(): void {
    for (const source of this.sources) source.collect?.();
  }
}
