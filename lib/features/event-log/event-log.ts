/** The event log: what each thread did and when, in a bounded ring each. */
import { threadName } from "../../graph/placement.ts";
import type { Router } from "../../runtime/router.ts";
import * as layout from "./dispatches.ts";

export const EVENT_KINDS = ["dispatch", "barrier", "cli", "api", "process"] as const;
export type EventKind = (typeof EVENT_KINDS)[number];

export const DEFAULT_RING_SIZE = 1 << 16;
const MAX_NAME_LENGTH = 200;

export interface LogEvent {
  readonly kind: EventKind;
  /** An index into `trackNames`. */
  readonly track: number;
  readonly name: string;
  readonly startSeconds: number;
  /** Undefined for a command or message, which is logged as it starts. */
  readonly seconds?: number;
  readonly vectors?: number;
}

export class EventLog {
  /** The graph threads, and then the control plane. */
  readonly trackNames: readonly string[];
  ringSize = DEFAULT_RING_SIZE;
  isRunning = false;
  private readonly router: Router;
  private kinds: readonly EventKind[] = EVENT_KINDS;
  private controlEvents: LogEvent[] = [];
  private controlTotal = 0;

  constructor(router: Router) {
    const { graph, clock } = router;
    this.router = router;
    this.trackNames = [...graph.setups.map(({ index }) => threadName(index, graph)), "control"];
    graph.onBarrier = (startSeconds) => this.log("barrier", "barrier", startSeconds, clock.now() - startSeconds);
    router.commandRun.on((line) => {
      if (this.isLogging("cli")) this.log("cli", line(), clock.now());
    });
    router.messageRun.on((name) => this.log("api", name, clock.now()));
    router.processRan.on(({ name, nanoseconds }) =>
      this.log("process", name, clock.now() - nanoseconds / 1e9, nanoseconds / 1e9),
    );
  }

  /** Goes on after the events that are there. Without `kinds`, it logs the same kinds as last time. */
  start(kinds = this.kinds): void {
    this.kinds = kinds;
    this.change(() => {
      this.isRunning = true;
    });
  }

  stop(): void {
    this.change(() => {
      this.isRunning = false;
    });
  }

  /** Also forgets the events. */
  resize(ringSize: number): void {
    this.change(() => {
      this.ringSize = ringSize;
      for (const { total } of this.router.graph.rows(layout.dispatchTables)) total[0] = 0;
    });
    this.controlEvents = [];
    this.controlTotal = 0;
  }

  clear(): void {
    this.resize(this.ringSize);
  }

  /** Of all tracks, oldest first. */
  events(): LogEvent[] {
    const { graph } = this.router;
    const control = [...this.controlEvents];
    const rings = graph.barrier(() =>
      graph
        .rows(layout.dispatchTables)
        .map(({ total, events }) => events.slice(0, Math.min(total[0], this.ringSize) * layout.EVENT_WORDS)),
    );
    const dispatches = rings.flatMap((ring, track) =>
      Array.from({ length: ring.length / layout.EVENT_WORDS }, (_, i): LogEvent => {
        const at = i * layout.EVENT_WORDS;
        const seconds = ring[at + layout.NANOSECONDS] / 1e9;
        const name = graph.nodes.at(ring[at + layout.NODE])?.name ?? "";
        const startSeconds = ring[at + layout.END_SECONDS] - seconds;
        return { kind: "dispatch", track, name, startSeconds, seconds, vectors: ring[at + layout.VECTORS] };
      }),
    );
    return [...control, ...dispatches].sort((a, b) => a.startSeconds - b.startSeconds);
  }

  private change(apply: () => void): void {
    const { graph } = this.router;
    graph.reconfigure(() => {
      apply();
      graph.attach(layout.dispatchTables).ringSize[0] = this.isLogging("dispatch") ? this.ringSize : 0;
    });
  }

  private isLogging(kind: EventKind): boolean {
    return this.isRunning && this.kinds.includes(kind);
  }

  private log(kind: EventKind, text: string, startSeconds: number, seconds?: number): void {
    if (!this.isLogging(kind)) return;
    const name = text.slice(0, MAX_NAME_LENGTH).replace(/\s+/g, " ");
    const track = this.trackNames.length - 1;
    this.controlEvents[this.controlTotal++ % this.ringSize] = { kind, track, name, startSeconds, seconds };
  }
}
