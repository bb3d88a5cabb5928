import { afterEach, setDefaultTimeout } from "bun:test";
import * as fc from "fast-check";
import { cleanUpAfterTest } from "./binary.ts";
import { closeTestRouters } from "./router.ts";

// Seeded, so that a failure comes back. SEED tries other cases.
fc.configureGlobal({ seed: Number(process.env.SEED ?? 1) });
// No test measures time, so this only ends one that hangs. It reaches just the first file: `npm test` sets it for all.
setDefaultTimeout(120_000);
afterEach(closeTestRouters);
afterEach(cleanUpAfterTest);
