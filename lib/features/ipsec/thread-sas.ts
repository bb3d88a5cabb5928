/** A graph thread's hold on the SAs: which of them it owns, their contexts, and their counters. */
import { CONSUMED } from "../../graph/frame.ts";
import type { GraphThread } from "../../graph/thread.ts";
import {
  FIRST_SA_ERROR,
  type IpsecColumns,
  indexOfHandle,
  ipsecTables,
  NO_SA,
  SA_COUNTERS,
  SA_ERROR_KEYS,
  SA_WORDS,
  Sa,
  type SaError,
  SCRATCH_BYTES,
} from "./tables.ts";
import { createTransform, REHEARSED, type Transform } from "./transform.ts";

/** The position of each of an SA's counters of faults. */
export const saError = Object.fromEntries(SA_ERROR_KEYS.map((key, i) => [key, FIRST_SA_ERROR + i])) as Readonly<
  Record<SaError, number>
>;

const perThread = new WeakMap<GraphThread, ThreadSas>();

export class ThreadSas {
  readonly columns: IpsecColumns;
  /** An offset in the arena. */
  readonly scratch: number;
  private readonly thread: GraphThread;
  private readonly contexts = new Map<number, { revision: number; transform: Transform }>();
  private latestRevision = 0;
  private latest = REHEARSED;

  /** All nodes of a thread share one. */
  static of(thread: GraphThread): ThreadSas {
    const found = perThread.get(thread) ?? new ThreadSas(thread);
    perThread.set(thread, found);
    return found;
  }

  private constructor(thread: GraphThread) {
    this.thread = thread;
    this.columns = thread.attach(ipsecTables);
    this.scratch = this.columns.scratch.byteOffset + thread.index * SCRATCH_BYTES;
    thread.onReconfigure(() => {
      for (const sa of this.contexts.keys()) this.freeIfStale(sa);
    });
  }

  isLive(handle: number): boolean {
    return handle !== NO_SA && this.columns.sas[indexOfHandle(handle) * SA_WORDS + Sa.HANDLE] === handle;
  }

  /** The first worker that needs an SA gets it. Any other thread picks one, since it is not there to forward. */
  owns(sa: number): boolean {
    const { index, workerCount, isRehearsal } = this.thread;
    const at = sa * SA_WORDS + Sa.THREAD;
    if (workerCount === 0 || isRehearsal) return index === 0 || isRehearsal;
    if (this.columns.sas[at] === 0) {
      const isWorker = index > 0 && index <= workerCount;
      Atomics.compareExchange(this.columns.sas, at, 0, isWorker ? index : 1 + (sa % workerCount));
    }
    return this.columns.sas[at] === index;
  }

  /** Sends a packet to the running node on the SA's thread, and returns its target here. */
  handOff(buffer: number, sa: number, congestion: number): number {
    const { handoff, frame } = this.thread;
    if (handoff.send(this.columns.sas[sa * SA_WORDS + Sa.THREAD], buffer, frame.node)) return CONSUMED;
    return this.reject(buffer, sa, saError.handoff, congestion);
  }

  /** It is made for the SA's first packet on this thread. */
  transformOf(sa: number): Transform {
    const revision = this.columns.sas[sa * SA_WORDS + Sa.REVISION];
    if (revision === this.latestRevision || this.thread.isRehearsal) return this.latest;
    this.latest = this.contexts.get(sa)?.transform ?? this.create(sa, revision);
    this.latestRevision = revision;
    return this.latest;
  }

  countPackets(sa: number, count: number, byteCount: number): void {
    const { saCounters } = this.columns;
    saCounters[sa * SA_COUNTERS] += count;
    saCounters[sa * SA_COUNTERS + 1] += byteCount;
  }

  countFault(sa: number, fault: number, amount: number): void {
    this.columns.saCounters[sa * SA_COUNTERS + fault] += amount;
  }

  /** Counts a drop on the SA as well as on the node. */
  reject(buffer: number, sa: number, fault: number, error: number): number {
    this.countFault(sa, fault, 1);
    return this.thread.frame.reject(buffer, error);
  }

  private create(sa: number, revision: number): Transform {
    const transform = createTransform(this.columns, sa, this.scratch);
    this.contexts.set(sa, { revision, transform });
    return transform;
  }

  private freeIfStale(sa: number): void {
    const context = this.contexts.get(sa);
    if (context?.revision === this.columns.sas[sa * SA_WORDS + Sa.REVISION]) return;
    context?.transform.free();
    this.contexts.delete(sa);
  }
}
