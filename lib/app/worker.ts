import { threadName } from "../graph/placement.ts";
import { createThread } from "../runtime/router.ts";
import { AdjustableClock, SystemClock } from "../system/clock.ts";
import { currentThreadId, nameThread, setAffinity } from "../system/cpu.ts";
import { BUILT_IN_FEATURES } from "./features.ts";
import type { WorkerStart } from "./worker-protocol.ts";

/** The life of a graph thread. It never returns to the event loop until the router stops. */
export function runGraphThread(start: WorkerStart, onReady: (threadId: number) => void): void {
  const features = start.features.flatMap((name) => BUILT_IN_FEATURES.filter((feature) => feature.name === name));
  const clock = new AdjustableClock(new SystemClock(start.clockOrigin), start.clockAdjustment);
  const thread = createThread(start.setup, features, clock);
  nameThread(threadName(thread.index));
  if (start.core !== undefined && !setAffinity(0, [start.core])) throw new Error(`cannot run on core ${start.core}`);
  onReady(currentThreadId());
  thread.run();
}
