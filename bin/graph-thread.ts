/** The entry point of a graph thread's Worker. */
import type { WorkerReport, WorkerStart } from "../lib/app/worker-protocol.ts";
import { type ArenaSource, adoptArena } from "../lib/system/arena-source.ts";

declare const self: Worker;

function report(message: WorkerReport): void {
  self.postMessage(message);
}

self.onmessage = ({ data: arena }: MessageEvent<ArenaSource>): void => {
  // The modules of the data plane make their views of the arena as they load.
  adoptArena(arena);
  const loading = import("../lib/app/worker.ts");
  self.onmessage = async ({ data: start }: MessageEvent<WorkerStart>): Promise<void> => {
    try {
      await (await loading).runGraphThread(start, report);
      report({ kind: "stopped" });
    } catch (error) {
      report({ kind: "failed", reason: error instanceof Error ? (error.stack ?? error.message) : String(error) });
    }
  };
};
