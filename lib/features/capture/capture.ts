/** One capture, from its start until its file is written. */
import { writeDocument } from "../../graph/documents.ts";
import type { NodeError } from "../../graph/registry.ts";
import type { Interface } from "../../net/interface/interface.ts";
import type { Router } from "../../runtime/router.ts";
import { writeTmpFile } from "../../runtime/tmp-file.ts";
import { type ArenaBlock, freeBlock } from "../../system/arena.ts";
import { messageOf } from "../../text/errors.ts";
import { createArrivals } from "./arrivals.ts";
import { createLog, isLogFull, recordCountOf } from "./log.ts";
import { fileParts } from "./records.ts";
import { ANY, type CapturePlan, captureTables, type Point, SLOTS, type Slot } from "./tables.ts";

export interface CaptureOptions {
  readonly points: readonly Point[];
  readonly path: string;
  readonly maxPackets: number;
  readonly snapBytes: number;
  /** Only packets that match the `pcap` filter. */
  readonly isFiltered: boolean;
  readonly interface?: Interface;
  /** Only drops for this reason. */
  readonly error?: NodeError;
  /** For a dispatch capture: the traces that were added for it. */
  readonly traced?: { readonly node: string; readonly count: number };
}

export class Capture {
  readonly slot: Slot;
  readonly options: CaptureOptions;
  path: string;
  /** A capture that is `stopped` still has its packets in memory. */
  state: "running" | "stopped" | "saved" = "running";
  /** Why the last attempt to save it failed. */
  failure: string | undefined;
  private readonly router: Router;
  private readonly blocks: ArenaBlock[] = [];
  private readonly log: number;
  private finalCount = 0;

  constructor(router: Router, slot: Slot, options: CaptureOptions) {
    const { points, maxPackets, snapBytes, isFiltered, interface: chosen } = options;
    this.router = router;
    this.slot = slot;
    this.options = options;
    this.path = options.path;
    try {
      this.log = this.hold(createLog(maxPackets, snapBytes));
      const plan: CapturePlan = {
        points,
        snapBytes,
        isFiltered,
        log: this.log,
        interfaceIndex: chosen?.index ?? ANY,
        error: options.error?.index ?? ANY,
        hardwareIndex: chosen?.parent?.index ?? ANY,
        vlanIds: chosen?.tags.map(({ id }) => id) ?? [],
        arrivals: points.includes("drop") ? this.hold(createArrivals(snapBytes)) : 0,
      };
      this.publish(this.hold(writeDocument(plan)));
    } catch (error) {
      this.freeBlocks();
      throw error;
    }
  }

  get packetCount(): number {
    return this.state === "running" ? recordCountOf(this.log) : this.finalCount;
  }

  get isFull(): boolean {
    return this.state === "running" && isLogFull(this.log);
  }

  stop(): void {
    if (this.state !== "running") return;
    this.publish(0);
    this.finalCount = recordCountOf(this.log);
    this.state = "stopped";
  }

  /** Stops the capture and writes its file, if it has any packets. After a failure it can be called again. */
  save(path = this.path): void {
    this.stop();
    if (this.state === "saved") return;
    try {
      if (this.finalCount > 0) writeTmpFile(path, fileParts(this.router, this.log, this.slot === "dispatch"));
    } catch (error) {
      this.failure = messageOf(error);
      throw error;
    }
    this.path = path;
    this.failure = undefined;
    this.state = "saved";
    this.freeBlocks();
  }

  discard(): void {
    this.stop();
    this.freeBlocks();
  }

  private publish(plan: number): void {
    const { graph } = this.router;
    graph.reconfigure(() => {
      graph.attach(captureTables).plans[SLOTS.indexOf(this.slot)] = plan;
    });
  }

  private hold(block: ArenaBlock): number {
    this.blocks.push(block);
    return block.offset;
  }

  private freeBlocks(): void {
    for (const block of this.blocks.splice(0)) freeBlock(block);
  }
}
