import type { Section } from "../config/section.ts";
import type { NodeDefinition } from "../graph/node.ts";
import type { Constraints } from "../graph/order.ts";
import type { Tables } from "../graph/shared.ts";
import type { GraphThread } from "../graph/thread.ts";
import type { Router } from "./router.ts";

/** One part of the router. The constraints name other features, and order the calls of `init` and `start`. */
export interface Feature extends Constraints {
  readonly name: string;
  readonly description: string;
  /** Makes it one that `plugins` can switch off, by its name or as VPP's file `NAME_plugin.so`. */
  readonly isOptional?: boolean;
  readonly sections?: readonly Section<unknown>[];
  readonly tables?: readonly Tables[];
  readonly nodes?: readonly NodeDefinition[];
  /** Runs once on each graph thread, for what the feature does there outside its nodes. */
  initThread?(thread: GraphThread): void;
  /** Sets up the control plane: services, commands, processes. It touches nothing outside the router. */
  init?(router: Router): void;
  /** Runs once all features are initialised and the graph threads are up, before the first command. */
  start?(router: Router): void | Promise<void>;
}

export function defineFeature(feature: Feature): Feature {
  return feature;
}
