/** The graph thread's side of the packet tracer. It copies metadata and first bytes, and formats nothing. */
import { words } from "../system/arena.ts";
import type { Clock } from "../system/clock.ts";
import { META_WORDS, meta, TRACED, wordOf } from "./buffer.ts";
import * as layout from "./trace-tables.ts";

const { RECORD_WORDS, RECORD_COUNT } = layout;
const RECORD_TRACE = layout.RECORD_META + wordOf("trace");

/** What one pass saw of a trace that began in it. */
interface Sighting {
  passesNode: boolean;
  lastNode: number;
}

export class TraceRecorder {
  /** Whether this pass has met a traced packet. Until it does, the tracer costs one test per frame. */
  isActive = false;
  /** The classifier's filter, for `trace add ... filter`. */
  accepts: (buffer: number) => boolean = () => false;
  private readonly columns: layout.TraceColumns;
  private readonly clock: Clock;
  private readonly isLastNode: (node: number) => boolean;
  /** The records of this pass, which follow those of RECORD_COUNT. */
  private fresh = 0;

  /** `isLastNode` tells the nodes after which a packet is gone for good. */
  constructor(columns: layout.TraceColumns, clock: Clock, isLastNode: (node: number) => boolean) {
    this.columns = columns;
    this.clock = clock;
    this.isLastNode = isLastNode;
  }

  /** Whether an input node's next packets may be traced, and so need what only its trace shows. */
  isWanted(node: number): boolean {
    return this.columns.wanted[node] !== 0;
  }

  /** Starts a trace on as many of an input node's packets as were asked for. */
  mark(node: number, buffers: Int32Array, count: number): void {
    const { wanted, numbers, options } = this.columns;
    for (let i = 0; wanted[node] > 0 && i < count; i++) {
      if (options[node] & layout.CLASSIFIED && !this.accepts(buffers[i])) continue;
      wanted[node]--;
      meta.flags[buffers[i]] |= TRACED;
      meta.trace[buffers[i]] = Atomics.add(numbers, layout.NEXT_TRACE, 1);
      this.isActive = true;
    }
  }

  record(node: number, buffer: number, nextNode: number): void {
    const { numbers, progress, records, options } = this.columns;
    if (!(meta.flags[buffer] & TRACED) || ((meta.trace[buffer] - numbers[layout.FIRST_LIVE_TRACE]) | 0) < 0) return;
    if (progress[RECORD_COUNT] + this.fresh === layout.MAX_TRACE_RECORDS) {
      progress[layout.LOST_RECORDS] = 1;
      return;
    }
    const at = (progress[RECORD_COUNT] + this.fresh++) * RECORD_WORDS;
    const now = this.clock.now();
    records[at + layout.RECORD_NODE] = node;
    records[at + layout.RECORD_BUFFER] = buffer;
    records[at + layout.RECORD_NEXT_NODE] = nextNode;
    records[at + layout.RECORD_SECONDS] = now;
    records[at + layout.RECORD_MICROSECONDS] = (now - Math.floor(now)) * 1e6;
    records[at + layout.RECORD_OPTIONS] = options[node];
    for (let i = 0; i < META_WORDS; i++) records[at + layout.RECORD_META + i] = words[buffer + i];
    const data = meta.start[buffer] >> 2;
    for (let i = 0; i < RECORD_WORDS - layout.RECORD_DATA; i++) records[at + layout.RECORD_DATA + i] = words[data + i];
  }

  /** Lets the control plane read what this pass recorded. */
  endPass(): void {
    if (!this.isActive) return;
    const { progress, nodeFilter, wanted } = this.columns;
    const limit = nodeFilter[layout.FILTER_LIMIT];
    if (limit > 0) this.discard(this.rejectedTraces());
    if (progress[layout.LOST_RECORDS] || (limit > 0 && progress[layout.KEPT_TRACES] >= limit)) wanted.fill(0);
    Atomics.add(progress, RECORD_COUNT, this.fresh);
    this.fresh = 0;
    this.isActive = false;
  }

  /**
   * Applies the node filter to the traces that began and ended in this pass, so that it can sift millions of packets.
   * The others are kept, and judged when they are shown.
   */
  private rejectedTraces(): Set<number> {
    const { progress, nodeFilter, records } = this.columns;
    const sightings = new Map<number, Sighting>();
    for (let i = 0, at = progress[RECORD_COUNT] * RECORD_WORDS; i < this.fresh; i++, at += RECORD_WORDS) {
      const trace = records[at + RECORD_TRACE];
      if (records[at + layout.RECORD_OPTIONS] !== 0) sightings.set(trace, { passesNode: false, lastNode: 0 });
      const sighting = sightings.get(trace);
      if (!sighting) continue;
      sighting.lastNode = records[at + layout.RECORD_NODE];
      sighting.passesNode ||= sighting.lastNode === nodeFilter[layout.FILTER_NODE];
    }
    const rejected = new Set<number>();
    for (const [trace, { passesNode, lastNode }] of sightings) {
      if (!this.isLastNode(lastNode)) continue;
      const isWanted = Number(passesNode) === nodeFilter[layout.FILTER_INCLUDES];
      if (isWanted && progress[layout.KEPT_TRACES] < nodeFilter[layout.FILTER_LIMIT]) progress[layout.KEPT_TRACES]++;
      else rejected.add(trace);
    }
    return rejected;
  }

  private discard(traces: ReadonlySet<number>): void {
    const { progress, records } = this.columns;
    const first = progress[RECORD_COUNT] * RECORD_WORDS;
    let kept = 0;
    for (let i = 0, at = first; i < this.fresh; i++, at += RECORD_WORDS) {
      if (!traces.has(records[at + RECORD_TRACE]))
        records.copyWithin(first + kept++ * RECORD_WORDS, at, at + RECORD_WORDS);
    }
    this.fresh = kept;
  }
}
