/** The entry point of a graph thread's Worker. */
import type { WorkerReport, WorkerStart } from "../lib/app/worker-protocol.ts";
import { adoptArena } from "../lib/system/arena-source.ts";

declare const self: Worker;

function report(message: WorkerReport): void {
  self.postMessage(message);
}

self.onmessage = async ({ data: start }: MessageEvent<WorkerStart>): Promise<void> => {
  try {
    // The modules of the data plane make their views of the arena as they load.
    adoptArena(start.arena);
    const { runGraphThread } = await import("../lib/app/worker.ts");
    await runGraphThread(start, report);
    report({ kind: "stopped" });
  } catch (error) {
    report({ kind: "failed", reason: error instanceof Error ? (error.stack ?? error.message) : String(error) });
  }
};
