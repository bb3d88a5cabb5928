import type { GraphThread } from "../graph/thread.ts";
import { currentThreadId } from "../system/cpu.ts";
import { createThread, type Router, type ThreadHost } from "./router.ts";

/** Keeps the graph threads on the calling thread, where they make a pass only when asked to. */
export class InlineHost implements ThreadHost {
  private threads: GraphThread[] = [];
  private router: Router | undefined;

  async start(router: Router): Promise<void> {
    this.router = router;
    this.threads = router.graph.setups.map((setup) => createThread(setup, router.features, router.clock));
    for (const thread of this.threads) thread.onNodeFault = (_, error) => router.reportFault(error);
  }

  makePass(thread: number): void {
    try {
      this.threads[thread].step();
    } finally {
      this.router?.graph.signals.leave(thread);
    }
  }

  threadId(): number {
    return currentThreadId();
  }

  async stopped(): Promise<void> {
    this.threads = [];
  }
}
