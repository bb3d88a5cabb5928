/** The control plane's side of the packet tracer. */
import { META_WORDS, readMeta } from "./buffer.ts";
import type { Graph } from "./graph.ts";
import type { TraceRecord } from "./node.ts";
import type { GraphNode } from "./registry.ts";
import * as layout from "./trace-recorder.ts";

export interface TraceStep extends TraceRecord {
  readonly node: GraphNode;
  readonly thread: number;
  readonly microseconds: number;
}

function readStep(graph: Graph, record: Int32Array, thread: number): TraceStep | undefined {
  const node = graph.nodes.at(record[layout.RECORD_NODE]);
  const meta = readMeta(record.subarray(layout.RECORD_META, layout.RECORD_META + META_WORDS));
  const dataOffset = record.byteOffset + layout.RECORD_DATA * 4 + (meta.start & 3);
  const length = Math.max(0, Math.min(meta.length, layout.RECORD_DATA_BYTES));
  return (
    node && {
      node,
      thread,
      meta,
      buffer: record[layout.RECORD_BUFFER],
      data: new Uint8Array(record.buffer, dataOffset, length).slice(),
      nextNode: graph.nodes.at(record[layout.RECORD_NEXT_NODE])?.name ?? "",
      microseconds: record[layout.RECORD_SECONDS] * 1e6 + record[layout.RECORD_MICROSECONDS],
    }
  );
}

/** Each traced packet's steps in order of time, whichever threads it crossed. The oldest packet comes first. */
export function readTraces(graph: Graph): TraceStep[][] {
  const traces = new Map<number, TraceStep[]>();
  for (const [thread, { progress, records }] of graph.rows(layout.traceTables).entries()) {
    const count = Atomics.load(progress, layout.RECORD_COUNT);
    for (let at = 0; at < count * layout.RECORD_WORDS; at += layout.RECORD_WORDS) {
      const step = readStep(graph, records.subarray(at, at + layout.RECORD_WORDS), thread);
      if (!step) continue;
      const steps = traces.get(step.meta.trace) ?? [];
      steps.push(step);
      traces.set(step.meta.trace, steps);
    }
  }
  const inOrder = [...traces].sort(([a], [b]) => (a - b) | 0);
  return inOrder.map(([, steps]) => steps.sort((a, b) => a.microseconds - b.microseconds));
}

export function isTraceBufferFull(graph: Graph): boolean {
  return graph.rows(layout.traceTables).some(({ progress }) => progress[layout.LOST_RECORDS] !== 0);
}

/** Makes each thread trace `count` more of the packets that an input node brings in. */
export function addTrace(graph: Graph, node: GraphNode, count: number): void {
  graph.barrier(() => {
    for (const { wanted } of graph.rows(layout.traceTables)) {
      wanted[node.index] = Math.min(wanted[node.index] + count, layout.MAX_TRACE_RECORDS);
    }
  });
}

export function clearTraces(graph: Graph): void {
  graph.barrier(() => {
    for (const { numbers, wanted, progress } of graph.rows(layout.traceTables)) {
      numbers[layout.FIRST_LIVE_TRACE] = numbers[layout.NEXT_TRACE];
      wanted.fill(0, 0, graph.nodes.size);
      progress.fill(0);
    }
  });
}
