/** Reading the tracer's records back as the way of each packet. */
import { META_WORDS, readMeta, wordOf } from "./buffer.ts";
import type { TraceRecord } from "./node.ts";
import type { GraphNode, NodeRegistry } from "./registry.ts";
import * as layout from "./trace-tables.ts";

export interface TraceStep extends TraceRecord {
  readonly node: GraphNode;
  readonly thread: number;
  readonly microseconds: number;
}

interface Place {
  readonly thread: number;
  readonly record: Int32Array;
}

function microsecondsOf({ record }: Place): number {
  return record[layout.RECORD_SECONDS] * 1e6 + record[layout.RECORD_MICROSECONDS];
}

/** One packet's records, whichever threads it crossed. It is valid until the traces are cleared. */
export class Trace {
  readonly number: number;
  /** The thread that the packet came in on. */
  readonly thread: number;
  readonly isVerbose: boolean;
  private readonly nodes: NodeRegistry;
  private readonly places: readonly Place[];

  constructor(nodes: NodeRegistry, number: number, places: readonly Place[]) {
    const first = places.find(({ record }) => record[layout.RECORD_OPTIONS] !== 0) ?? places[0];
    const isLater = ({ thread }: Place): number => Number(thread !== first.thread);
    this.nodes = nodes;
    this.number = number;
    this.thread = first.thread;
    this.isVerbose = (first.record[layout.RECORD_OPTIONS] & layout.VERBOSE) !== 0;
    this.places = places.toSorted((a, b) => microsecondsOf(a) - microsecondsOf(b) || isLater(a) - isLater(b));
  }

  passes(node: number): boolean {
    return this.places.some(({ record }) => record[layout.RECORD_NODE] === node);
  }

  /** In order of time. */
  steps(): TraceStep[] {
    return this.places.flatMap((place) => {
      const { record, thread } = place;
      const node = this.nodes.at(record[layout.RECORD_NODE]);
      if (!node) return [];
      const meta = readMeta(record.subarray(layout.RECORD_META, layout.RECORD_META + META_WORDS));
      const dataOffset = record.byteOffset + layout.RECORD_DATA * 4 + (meta.start & 3);
      const length = Math.max(0, Math.min(meta.length, layout.RECORD_DATA_BYTES));
      return {
        node,
        thread,
        meta,
        buffer: record[layout.RECORD_BUFFER],
        data: new Uint8Array(record.buffer, dataOffset, length).slice(),
        nextNode: this.nodes.at(record[layout.RECORD_NEXT_NODE])?.name ?? "",
        microseconds: microsecondsOf(place),
      };
    });
  }
}

/** The traces in the tables of each thread, oldest first. */
export function readTraces(nodes: NodeRegistry, rows: readonly layout.TraceColumns[]): Trace[] {
  const places = rows.flatMap(({ progress, records }, thread) =>
    Array.from({ length: Atomics.load(progress, layout.RECORD_COUNT) }, (_, i) => ({
      thread,
      record: records.subarray(i * layout.RECORD_WORDS, (i + 1) * layout.RECORD_WORDS),
    })),
  );
  const byTrace = Map.groupBy(places, ({ record }) => record[layout.RECORD_META + wordOf("trace")]);
  return Array.from(byTrace, ([number, own]) => new Trace(nodes, number, own)).sort(
    (a, b) => (a.number - b.number) | 0,
  );
}
