/** Keeps the statistics segment up to date, from the moment when the first client asks for it. */
import { STATS_SOCKET_NAME } from "../../api/stats/layout.ts";
import { Segment } from "../../api/stats/segment.ts";
import { defineSection } from "../../config/section.ts";
import type { Process } from "../../runtime/process.ts";
import { openProgramSocket, type SocketSettings, socketKeys } from "../../runtime/program-socket.ts";
import type { Router } from "../../runtime/router.ts";
import { nanoseconds } from "../../system/clock.ts";
import { offerDescriptor } from "../../system/descriptor-socket.ts";
import { parseNumber } from "../../text/numbers.ts";

interface SegmentSettings extends SocketSettings {
  hasNodeCounters: boolean;
  /** Over which the rates are measured, and between two heartbeats. */
  intervalSeconds: number;
}

const MIN_INTERVAL_SECONDS = 0.01;
const MAX_INTERVAL_SECONDS = 3600;

function parseInterval(word: string): number | undefined {
  const seconds = parseNumber(word) ?? 0;
  return seconds >= MIN_INTERVAL_SECONDS && seconds <= MAX_INTERVAL_SECONDS ? seconds : undefined;
}

export const segmentSection = defineSection<SegmentSettings>({
  name: "statseg",
  defaults: () => ({ hasNodeCounters: false, intervalSeconds: 10 }),
  keys: {
    ...socketKeys(STATS_SOCKET_NAME),
    "per-node-counters": (settings, values) => {
      settings.hasNodeCounters = values.onOrOff();
    },
    "update-interval": (settings, values) => {
      settings.intervalSeconds = values.parsed(
        `${MIN_INTERVAL_SECONDS} to ${MAX_INTERVAL_SECONDS} seconds`,
        parseInterval,
      );
    },
  },
  ignored: "size= page-size=",
});

const COPY_INTERVAL_SECONDS = 0.1;
/** Copying may take this share of the control plane's time, and run this far ahead of it. */
const TIME_SHARE = 0.1;
const CREDIT_NANOSECONDS = 2e9;

export class StatsPublisher {
  /** Undefined until a client has asked. */
  segment: Segment | undefined;
  private readonly router: Router;
  private paidUntilNanoseconds = -Infinity;

  constructor(router: Router) {
    this.router = router;
    // A program that acts and then reads the counters finds what its action did.
    router.replying.on(() => this.update());
    router.onStop(() => {
      this.segment?.close();
      this.segment = undefined;
    });
  }

  /** Listens until the router stops. */
  listen(): Promise<void> {
    return openProgramSocket(this.router, this.router.config.get(segmentSection), STATS_SOCKET_NAME, (path, group) =>
      offerDescriptor(path, group, () => this.open().fd),
    );
  }

  open(): Segment {
    if (!this.segment) {
      this.segment = new Segment(this.router.statistics);
      this.router.spawn("statseg-collector-process", (process) => this.keepUpdating(process));
    }
    this.router.graph.catchUp();
    this.update();
    return this.segment;
  }

  private async keepUpdating(process: Process): Promise<void> {
    const seconds = Math.min(COPY_INTERVAL_SECONDS, this.router.config.get(segmentSection).intervalSeconds);
    for (;;) {
      await process.wait(seconds);
      this.update();
    }
  }

  private update(): void {
    if (!this.segment) return;
    const start = nanoseconds();
    if (start < this.paidUntilNanoseconds) return;
    this.segment.update();
    const paidFrom = Math.max(this.paidUntilNanoseconds, start - CREDIT_NANOSECONDS);
    this.paidUntilNanoseconds = paidFrom + (nanoseconds() - start) / TIME_SHARE;
  }
}
