import { threadName } from "../graph/placement.ts";
import { describeFault, importPlugin } from "../plugin/load.ts";
import { createThread, nodesOf } from "../runtime/router.ts";
import { AdjustableClock, SystemClock } from "../system/clock.ts";
import { currentThreadId, nameThread, setAffinity } from "../system/cpu.ts";
import { BUILT_IN_FEATURES } from "./features.ts";
import type { WorkerReport, WorkerStart } from "./worker-protocol.ts";

/** The life of a graph thread. Once it is ready, it never returns to the event loop until the router stops. */
export async function runGraphThread(start: WorkerStart, report: (message: WorkerReport) => void): Promise<void> {
  const plugins = await Promise.all(start.pluginPaths.map(importPlugin));
  const all = [...BUILT_IN_FEATURES, ...plugins];
  const features = start.features.flatMap((name) => all.filter((feature) => feature.name === name));
  const nodes = nodesOf(features).map(({ name }) => name);
  if (!Bun.deepEquals(nodes, start.nodes)) throw new Error("a plugin declares other nodes each time that it is loaded");
  const clock = new AdjustableClock(new SystemClock(start.clockOrigin), start.clockAdjustment);
  const thread = createThread(start.setup, features, clock);
  thread.onNodeFault = (node, error) => {
    const owner = plugins.findIndex((plugin) => plugin.nodes?.some(({ name }) => name === node));
    report({ kind: "nodeFault", node, reason: describeFault(start.pluginPaths[owner], error) });
  };
  nameThread(threadName(thread.index, thread));
  if (start.core !== undefined && !setAffinity(0, [start.core])) throw new Error(`cannot run on core ${start.core}`);
  report({ kind: "ready", threadId: currentThreadId() });
  thread.run();
}
