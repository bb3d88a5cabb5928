import type { Item } from "../config/syntax.ts";
import { InlineHost } from "../runtime/inline-host.ts";
import type { PluginFile } from "../runtime/plugins.ts";
import { Router } from "../runtime/router.ts";
import type { Clock } from "../system/clock.ts";
import { BUILT_IN_FEATURES } from "./features.ts";

/** No time passes, so no process ever sends anything. */
const STOPPED_CLOCK: Clock = { now: () => 0, setAlarm() {} };

/** Lends `use` a router that takes configuration, and has no threads and no devices. It is not started yet. */
export async function withDryRouter<T>(
  startup: readonly Item[],
  pluginFiles: readonly PluginFile[],
  use: (router: Router) => Promise<T>,
): Promise<T> {
  const parts = { features: BUILT_IN_FEATURES, clock: STOPPED_CLOCK, host: new InlineHost() };
  const router = new Router({ ...parts, startup, pluginFiles, isDryRun: true });
  try {
    return await use(router);
  } finally {
    await router.stop();
    router.graph.release();
  }
}
