import type { Item } from "../config/syntax.ts";
import { InlineHost } from "../runtime/inline-host.ts";
import { Router } from "../runtime/router.ts";
import type { Clock } from "../system/clock.ts";
import { BUILT_IN_FEATURES } from "./features.ts";

/** No time passes, so no process ever sends anything. */
const STOPPED_CLOCK: Clock = { now: () => 0, setAlarm() {} };

/** A router that takes configuration, and has no threads and no devices. */
export function dryRouter(startup: readonly Item[]): Router {
  return new Router({
    features: BUILT_IN_FEATURES,
    startup,
    clock: STOPPED_CLOCK,
    host: new InlineHost(),
    isDryRun: true,
  });
}
