import type { ThreadSetup } from "../graph/thread.ts";

/** What a graph thread gets after the arena. All else reaches it through shared memory. */
export interface WorkerStart {
  readonly setup: ThreadSetup;
  /** The enabled features, in order. */
  readonly features: readonly string[];
  readonly pluginPaths: readonly string[];
  /** A plugin whose file has changed, or whose declarations vary, would number the nodes differently. */
  readonly nodes: readonly string[];
  readonly clockOrigin: number;
  readonly clockAdjustment: Float64Array;
  readonly core: number | undefined;
}

export type WorkerReport =
  | { readonly kind: "ready"; readonly threadId: number }
  | { readonly kind: "stopped" }
  | { readonly kind: "nodeFault"; readonly node: string; readonly reason: string }
  | { readonly kind: "failed"; readonly reason: string };
