import { BUILT_IN_FEATURES } from "../lib/app/features.ts";
import { WorkerHost } from "../lib/app/worker-host.ts";
import { Session } from "../lib/cli/session.ts";
import { parseItems } from "../lib/config/syntax.ts";
import { Router } from "../lib/runtime/router.ts";
import { monotonicSeconds, SystemClock } from "../lib/system/clock.ts";

const clockOrigin = monotonicSeconds();
const entry = new URL("./graph-thread.ts", import.meta.url).href;
const host = new WorkerHost({ entry, clockOrigin, onDeath: (reason) => process.stderr.write(reason) });
const startup = parseItems(process.argv.slice(3).join(" "), undefined);
const router = new Router({ features: BUILT_IN_FEATURES, startup, clock: new SystemClock(clockOrigin), host });
await router.start();
await router.cli.execute(new Session({ write: (text) => void process.stdout.write(text) }), process.argv[2]);
await router.stop();
process.exit(0);
