/** Starting the Workers of graph threads. It imports little, so that the first can load while the control plane does. */
import { arenaSource } from "../system/arena-source.ts";

/** It lies beside the entry point, in bin/ and in the compiled binary alike. */
const THREAD_ENTRY = new URL("./graph-thread.ts", Bun.pathToFileURL(Bun.main)).href;

let spare: Worker | undefined;

/** A Worker that has the arena, and waits for its `WorkerStart`. */
export function takeWorker(): Worker {
  const taken = spare;
  spare = undefined;
  if (taken) return taken;
  const worker = new Worker(THREAD_ENTRY);
  worker.postMessage(arenaSource());
  return worker;
}

export function prepareWorker(): void {
  spare = takeWorker();
}
