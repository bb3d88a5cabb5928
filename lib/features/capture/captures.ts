/** The captures that are running, or that have ended and not yet been turned off. */
import { Interfaces } from "../../net/interface/interfaces.ts";
import type { Process } from "../../runtime/process.ts";
import type { Router } from "../../runtime/router.ts";
import { messageOf, quoted, UserError } from "../../text/errors.ts";
import { Capture, type CaptureOptions } from "./capture.ts";
import type { Slot } from "./tables.ts";

export const DEFAULT_MAX_PACKETS = 1000;
export const MAX_PACKETS = 2 ** 30;
export const DEFAULT_SNAP_BYTES = 512;
export const MIN_SNAP_BYTES = 32;
export const MAX_SNAP_BYTES = 9000;
const WATCH_SECONDS = 0.1;

export function commandOf(slot: Slot): string {
  return slot === "trace" ? "pcap trace" : `pcap ${slot} trace`;
}

export class Captures {
  private readonly router: Router;
  private readonly bySlot = new Map<Slot, Capture>();
  private watcher: Process<"started"> | undefined;

  constructor(router: Router) {
    this.router = router;
    router.commandRun.on(() => this.saveWhere(({ isFull }) => isFull));
    // Its index may soon be another interface's.
    router.get(Interfaces).deleting.on((deleted) => this.saveWhere(({ options }) => options.interface === deleted));
    router.onStop(() => {
      this.saveWhere(() => true);
      for (const capture of this.bySlot.values()) capture.discard();
    });
  }

  at(slot: Slot): Capture | undefined {
    return this.bySlot.get(slot);
  }

  start(slot: Slot, options: CaptureOptions): void {
    const earlier = this.bySlot.get(slot);
    const off = `${commandOf(slot)} off`;
    if (earlier?.state === "running") throw new UserError("a capture is already enabled", `end it with ${quoted(off)}`);
    if (earlier?.state === "stopped") {
      throw new UserError("the last capture has not been saved", `run ${quoted(off)} or ${quoted(`${off} discard`)}`);
    }
    const rival = [...this.bySlot.values()].find(({ state, path }) => state !== "saved" && path === options.path);
    if (rival) throw new UserError(`${quoted(commandOf(rival.slot))} is already capturing to ${options.path}`);
    this.bySlot.set(slot, new Capture(this.router, slot, options));
    this.watcher ??= this.router.spawn("pcap-process", (process) => this.watch(process));
    this.watcher.signal("started");
  }

  /** Writes the file unless that has been done. If it fails, the capture is kept. */
  finish(capture: Capture, path?: string): void {
    this.router.graph.settle();
    capture.save(path);
    this.bySlot.delete(capture.slot);
  }

  discard(capture: Capture): void {
    capture.discard();
    this.bySlot.delete(capture.slot);
  }

  private async watch(process: Process<"started">): Promise<void> {
    for (;;) {
      const isAnyRunning = [...this.bySlot.values()].some(({ state }) => state === "running");
      await process.wait(isAnyRunning ? WATCH_SECONDS : Infinity);
      this.saveWhere(({ isFull }) => isFull);
    }
  }

  /** For saves that nobody asked for, and whose failure can only be logged. */
  private saveWhere(isDue: (capture: Capture) => boolean): void {
    for (const capture of this.bySlot.values()) {
      try {
        if (isDue(capture)) capture.save();
      } catch (error) {
        if (!(error instanceof UserError)) throw error;
        this.router.log.logger("pcap")("error", messageOf(error));
      }
    }
  }
}
